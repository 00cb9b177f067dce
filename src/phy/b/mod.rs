//! NFC-B (ISO 14443-2 and -3, type B).

mod framing;
mod listener;
mod poller;

use crate::phy::demod::{Demodulator, Mode};
use crate::phy::modulate::Keying;
use crate::phy::technology::{Demodulation, EDGE_ERROR_US, Framing, Technology};
use crate::{BitRate, Flaws, Frame, Sender, Tech};

/// How far from the truth a reply's edges are placed. Derived: about two periods of its subcarrier.
const REPLY_EDGE_ERROR_US: f64 = 2.5;

const RATES: [BitRate; 4] = [BitRate::Kbps106, BitRate::Kbps212, BitRate::Kbps424, BitRate::Kbps848];

/// It remembers nothing, and so is its own demodulator.
#[derive(Clone, Default, PartialEq)]
pub struct NfcB;

impl Technology for NfcB {
    fn tech(&self) -> Tech {
        Tech::B
    }

    fn modulate(&self, frame: &Frame, flaws: &Flaws) -> Keying {
        self.modulate_as(frame, flaws, Framing::default())
    }

    fn modulate_as(&self, frame: &Frame, _flaws: &Flaws, Framing { omits_sof, .. }: Framing) -> Keying {
        let runs = framing::emit(&frame.data, frame.rate, !omits_sof);
        match frame.sender {
            Sender::Poller => poller::modulate(&runs, frame.rate),
            Sender::Listener => listener::modulate(&runs),
        }
    }

    fn demodulation(&self) -> Demodulation {
        Demodulation::shared::<Self>()
    }

    fn edge_error_us(&self, sender: Sender) -> f64 {
        if sender == Sender::Listener { REPLY_EDGE_ERROR_US } else { EDGE_ERROR_US }
    }
}

impl Demodulator for NfcB {
    const MODES: &[Mode<Self>] = &[
        Mode { rank: 40, read: |_, window| poller::demodulate(window) },
        Mode { rank: 60, read: |_, window| listener::demodulate(window) },
    ];
}
