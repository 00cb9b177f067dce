//! NFC-A, and NFCIP-1 at 106 kbps.

mod bpsk;
mod framing;
mod manchester;
mod miller;
mod session;
mod type1;

use session::Session;

use crate::frame::Cycles;
use crate::phy::demod::{Candidate, Demodulator, Mode};
use crate::phy::modulate::Keying;
use crate::phy::technology::{Allowed, Demodulation, Framing, Technology};
use crate::{BitRate, Coding, FieldChange, Flaws, Frame, Reception, Sender, Status, Tech};

pub struct NfcA;

impl Technology for NfcA {
    fn tech(&self) -> Tech {
        Tech::A
    }

    fn allowed(&self, frame: &Frame) -> Allowed {
        let at_106 = frame.rate == BitRate::Kbps106;
        let pauses = frame.sender == Sender::Poller || frame.active;
        if frame.coding == Coding::Type1 {
            let (coding, parity) = (at_106.then_some(Coding::Type1), frame.sender == Sender::Listener);
            return Allowed { coding, parity, pauses, ..Allowed::default() };
        }
        Allowed { partial_bytes: at_106, parity: true, pauses, active: at_106, ..Allowed::default() }
    }

    fn modulate(&self, frame: &Frame, flaws: &Flaws) -> Keying {
        self.modulate_as(frame, flaws, Framing::default())
    }

    fn modulate_as(&self, frame: &Frame, flaws: &Flaws, Framing { parity, .. }: Framing) -> Keying {
        if frame.is_type1_command() {
            return type1::modulate(&frame.data);
        }
        let mut bits =
            parity.map_or_else(|| framing::emit(frame), |parity| framing::emit_with(frame, parity));
        if let Some(byte) = flaws.parity {
            bits[(byte + 1) * framing::BYTE - 1 - frame.skipped_bits()] ^= true;
        }
        match (frame.sender, frame.rate) {
            (Sender::Listener, BitRate::Kbps106) if !frame.active => manchester::modulate(&bits),
            (Sender::Listener, rate) if !frame.active => bpsk::modulate(&bits, rate),
            // In Active mode the target uses the initiator's coding (NFCIP-1 9.2).
            (_, rate) => miller::modulate(&bits, rate),
        }
    }

    fn demodulation(&self) -> Demodulation {
        Demodulation::shared::<Session>()
    }
}

impl Demodulator for Session {
    const MODES: &[Mode<Self>] = &[
        Mode {
            rank: 20,
            read: |session, window| {
                miller::demodulate(window, &|pauses| type1::read(&pauses).or_else(|| pauses.read(session)))
            },
        },
        Mode { rank: 70, read: |_, window| bpsk::demodulate(window) },
        Mode { rank: 80, read: |session, window| manchester::demodulate(window, session) },
    ];

    fn note_frame(&mut self, reading: &mut Candidate) {
        let Reception { frame, status, parity, .. } = &mut reading.reception;
        *parity = parity.take().and_then(|heard| frame.kept_parity(status, heard));
        self.follow(&reading.reception);
    }

    fn note_field(&mut self, _change: FieldChange) {
        *self = Self::default();
    }

    fn forget_before(&mut self, time: Cycles) {
        self.expire(time);
    }

    fn resumed(&self) -> Self {
        self.lasting()
    }

    fn check(&self, frame: &Frame, parity: &[bool]) -> Option<Status> {
        (frame.tech == Tech::A).then(|| self.status_of(frame, parity))
    }
}
