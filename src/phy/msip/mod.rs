//! MSIP-1 (ECMA-391) at 2 442 MHz: 10 million symbols a second.
//!
//! ```text
//! Passive initiator   AM, Manchester code   40 zeros | 555551 | 1616 | data
//! Passive target      load, NRZ             64 bits of 01     | 1616 | whitened data
//! Active, both sides  AM, NRZ               64 bits of 01     | 1616 | whitened data
//! ```

mod details;
mod framing;
mod polar;
mod preamble;
mod reading;
mod scanner;
mod tracker;

use scanner::Scanner;

use crate::frame::msip_crc;
use crate::phy::modulate::{Action, Keying};
use crate::phy::technology::{Allowed, Demodulation, Technology};
use crate::{Band, Coding, Fault, Flaws, Frame, Sender, Tech};

/// Symbols per second.
const SYMBOL_RATE: f64 = 10e6;
/// A 13.56 MHz cycle, in which scripts count, is too coarse to draw with. This many ticks divide it.
const TICKS: u32 = 16;
/// 37 ns, within T_transition (table 6).
const EDGE: u32 = 8;
/// P_max and P_min as amplitudes beside P_mid: +1.6 and -2 dB (table 6).
const AM: Action = Action::Swing { high: 1.202, low: 0.794 };
/// The longest frame in bytes: a full payload, or a WriteSync with its padding.
pub const MOST_BYTES: usize = 200_000;

pub struct Msip;

impl Technology for Msip {
    fn tech(&self) -> Tech {
        Tech::Msip
    }

    fn allowed(&self, frame: &Frame) -> Allowed {
        let coding = (!frame.active).then_some(Coding::ReversePolarity);
        Allowed { lengths: 1..=MOST_BYTES, coding, active: true, clock_error: 0.25, ..Allowed::default() }
    }

    fn ticks(&self) -> u32 {
        TICKS
    }

    fn modulate(&self, frame: &Frame, flaws: &Flaws) -> Keying {
        let is_load = frame.sender == Sender::Listener && !frame.active;
        let symbol = Band::Nfc.carrier().0 * f64::from(TICKS) / SYMBOL_RATE * (1.0 + flaws.clock_error);
        let tick = |n: usize| (n as f64 * symbol).round() as u32;
        let (mut keying, mut sent) = (Keying::new(if is_load { Action::Load } else { AM }, EDGE), 0);
        for run in framing::symbols(frame).chunk_by(|a, b| a == b) {
            keying.pulses.extend((!run[0]).then(|| tick(sent)..tick(sent + run.len())));
            sent += run.len();
        }
        keying.len = tick(sent);
        keying
    }

    fn demodulation(&self) -> Demodulation {
        Demodulation::Own(|rate, layout, details| Box::new(Scanner::new(rate, layout, details)))
    }

    fn fault(&self, frame: &Frame) -> Option<Fault> {
        (!msip_crc::is_intact(frame.sender, &frame.data)).then_some(Fault::Crc)
    }
}
