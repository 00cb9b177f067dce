//! Applies the receiver's checks to frames that another tool has demodulated.

use crate::frame::{Cycles, msip_crc};
use crate::phy::a;
use crate::phy::demod::Measures;
use crate::{BitRate, Fault, Frame, Reception, Seconds, Sender, Status, Tech, Transmission};

/// How long a frame lasts on the air; 0 if it could not be sent.
pub fn air_time(frame: &Frame) -> Seconds {
    let transmission = Transmission::from(frame.clone());
    Cycles(transmission.validate().map_or(0, |()| transmission.duration()).into()).into()
}

/// Judges the frames of one conversation, in order.
#[derive(Debug, Default)]
pub struct FrameChecker {
    nfc_a: a::Session,
}

impl FrameChecker {
    /// `parity` holds the parity bit of each NFC-A byte, where the other tool kept them.
    pub fn status(&mut self, frame: &Frame, parity: &[bool]) -> Status {
        let framing = || Status::Damaged(vec![Fault::Framing]);
        let status = match frame.tech {
            Tech::V if frame.data.is_empty() && frame.sender == Sender::Poller => Status::Ok,
            _ if Transmission::from(frame.clone()).validate().is_err() => framing(),
            Tech::A => self.nfc_a(frame, parity).unwrap_or_else(framing),
            Tech::F if usize::from(frame.data[0]) + 2 != frame.data.len() => framing(),
            Tech::Msip => {
                Status::from_faults((!msip_crc::is_intact(frame.sender, &frame.data)).then_some(Fault::Crc))
            }
            tech => Status::from_faults((!tech.crc_matches(&frame.data)).then_some(Fault::Crc)),
        };
        // With every time at zero, each reply follows its command at once.
        self.nfc_a.note_frame(&Reception::new(frame.clone(), Seconds(0.0), Seconds(0.0), status.clone()));
        status
    }

    fn nfc_a(&self, frame: &Frame, parity: &[bool]) -> Option<Status> {
        let mut air = a::emit(frame);
        if frame.skipped_bits() == 0 {
            air.iter_mut()
                .skip(a::BYTE - 1)
                .step_by(a::BYTE)
                .zip(parity)
                .for_each(|(bit, &kept)| *bit = kept);
        }
        let measures = Measures { start: Cycles(0.0), end: Cycles(0.0), power: 0.0, snr_db: f32::MAX };
        let reading = match (frame.sender, frame.rate) {
            (Sender::Listener, BitRate::Kbps106) => self.nfc_a.reply(&air, None, measures),
            (_, rate) => self.nfc_a.command(&air, rate, measures),
        };
        Some(reading?.reception.status)
    }
}
