//! Works out who sent an NFC-F frame, which the line code does not say.

use super::demodulator::demodulate;
use crate::frame::Cycles;
use crate::phy::demod::{Candidate, Demodulator, Measures, Mode};
use crate::{FieldChange, Sender, Tech};

/// Frames further apart than this may come from devices that have moved in between. Empirical: recordings.
const RECENT: Cycles = Cycles::from_micros(100_000.0);
/// A field that is up for less than this before a reply is the target's own.
/// Derived: a card that draws power from the field needs a command first, and that takes 5 ms (T_IRFG, NFCIP-1
/// 11.1.1).
const OWN_FIELD: Cycles = Cycles::from_micros(2_000.0);
/// The ratios of power at which two frames are taken to be from one side. Empirical: recordings.
const SAME_POWER: std::ops::Range<f32> = 0.7..1.4;

/// The last frame and field change.
#[derive(Debug, Clone, Default, PartialEq)]
pub struct Session {
    last: Option<Last>,
    field_on: Option<Cycles>,
}

#[derive(Debug, Clone, Copy, PartialEq)]
struct Last {
    sender: Sender,
    end: Cycles,
    power: f32,
}

impl Demodulator for Session {
    const MODES: &[Mode<Self>] = &[Mode { rank: 10, read: |session, window| demodulate(window, session) }];

    /// Also marks the frame if it is an Active target's, which is known only once the field
    /// changes before it have been noted.
    fn note_frame(&mut self, reading: &mut Candidate) {
        let (start, end) = (reading.start(), reading.end());
        let (frame, power) = (&mut reading.reception.frame, reading.energy / (end - start).0 as f32);
        let own_field = self.field_on.take().is_some_and(|at| start - at < OWN_FIELD);
        frame.active |= own_field && (frame.tech, frame.sender) == (Tech::F, Sender::Listener);
        self.last = (frame.tech == Tech::F).then_some(Last { sender: frame.sender, end, power });
    }

    fn forget_before(&mut self, time: Cycles) {
        self.last.take_if(|last| time - last.end >= RECENT);
        self.field_on.take_if(|on| time - *on >= OWN_FIELD);
    }

    fn note_field(&mut self, change: FieldChange) {
        self.field_on = change.on.then_some(change.at.into());
    }
}

impl Session {
    /// The command code decides if it is a known one. Failing that, a frame as strong as the last
    /// comes from the same side and any other from the other side. With no last frame, the shape decides.
    pub fn sender(&self, data: &[u8], measures: Measures, like_a_poller: bool) -> Sender {
        let from_poller = match (data.get(1), self.last) {
            // FeliCa's and NFC-DEP's commands are even, and each response is its command plus one.
            (Some(code @ (0x00..=0x17 | 0x32 | 0x33 | 0x38..=0x4D | 0xD4 | 0xD5)), _) => code % 2 == 0,
            (_, Some(last)) if measures.start - last.end < RECENT => {
                let same_strength = SAME_POWER.contains(&(measures.power / last.power));
                (last.sender == Sender::Poller) == same_strength
            }
            _ => like_a_poller,
        };
        if from_poller { Sender::Poller } else { Sender::Listener }
    }
}
