//! NFC-F, and NFCIP-1 at 212 and 424 kbps (9.2.2, 11.2.2.2). Both directions use the same code.
//!
//! ```text
//! 48 or more zeros | SYNC B2 4D | LEN | LEN - 1 bytes | CRC       highest bit first
//! zero: modulated, then not       one: not modulated, then modulated       or both reversed
//! ```

mod demodulator;
mod session;

use session::Session;

use super::bits::lsb_first;
use crate::phy::modulate::{Action, Keying, LOAD_EDGE, field_edge};
use crate::phy::technology::{Allowed, Demodulation, Technology};
use crate::{Coding, Fault, Flaws, Frame, Sender, Tech};

const PREAMBLE: [u8; 6] = [0; 6];
const SYNC: [u8; 2] = [0xB2, 0x4D];
/// How far from the truth a frame's edges are placed. Derived: about half a bit at 212 kbps.
const EDGE_ERROR_US: f64 = 2.5;

pub struct NfcF;

impl Technology for NfcF {
    fn tech(&self) -> Tech {
        Tech::F
    }

    fn allowed(&self, _frame: &Frame) -> Allowed {
        Allowed { coding: Some(Coding::ReversePolarity), active: true, ..Allowed::default() }
    }

    fn modulate(&self, frame: &Frame, _flaws: &Flaws) -> Keying {
        let mut keying = if frame.sender == Sender::Poller || frame.active {
            Keying::new(Action::Dip, field_edge(frame.rate.cycles()))
        } else {
            Keying::new(Action::Load, LOAD_EDGE)
        };
        for one in PREAMBLE.iter().chain(&SYNC).chain(&frame.data).flat_map(|&byte| lsb_first(byte).rev()) {
            let first = one == (frame.coding == Coding::ReversePolarity);
            keying.hold(first, frame.rate.cycles() / 2);
            keying.hold(!first, frame.rate.cycles() / 2);
        }
        keying
    }

    fn demodulation(&self) -> Demodulation {
        Demodulation::shared::<Session>()
    }

    fn edge_error_us(&self, _sender: Sender) -> f64 {
        EDGE_ERROR_US
    }

    fn fault(&self, frame: &Frame) -> Option<Fault> {
        if usize::from(frame.data[0]) + 2 != frame.data.len() {
            return Some(Fault::Framing);
        }
        (!Tech::F.crc_matches(&frame.data)).then_some(Fault::Crc)
    }
}
