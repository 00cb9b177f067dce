//! What a demodulator is given.

use crate::frame::Cycles;
use crate::phy::demod::chase::{PARITY_BYTE, is_odd, repair};
use crate::phy::demod::{Candidate, Proof};
use crate::phy::detect::{Noise, SPAN};
use crate::phy::filter::Signal;
use crate::phy::frontend::CELL;
use crate::phy::tone::Tone;
use crate::{Fault, Reception, Status, Tech};

/// The share of a subcarrier's period from which a stream's finest period may have filtered it away.
/// Empirical: sensitivity sweep.
const BAND_EDGE: f64 = 0.9;
/// How long a frame's last edge lingers in the samples. Derived: a period of the narrowest band that holds fc/16.
const SETTLING: Cycles = Cycles(16.0);
/// The furthest that a search goes back. Derived: the scanner keeps 2.5 ms, of which a window and a lead take some.
const LATEST_ALARM: Cycles = Cycles::from_micros(1_700.0);

/// A place where a frame may start.
pub struct SearchWindow<'a> {
    pub signal: &'a Signal<'a>,
    pub noise: Noise,
    /// The start of the frame is sought from here...
    pub from: Cycles,
    /// ...to here.
    pub to: Cycles,
    /// The end of the last good frame. Nothing new starts before it.
    pub clear: Cycles,
    /// When the reply to that frame would start, if the standard says and the search window holds that time.
    pub due: Option<(Tech, Cycles)>,
    /// The highest frequency of modulation that the stream holds, as its period.
    pub finest: Cycles,
    pub may_repair: bool,
}

impl SearchWindow<'_> {
    /// The time from which the samples hold nothing of the last frame, whose final edges may outweigh a whole reply.
    pub fn settled(&self) -> Cycles {
        self.clear + SETTLING
    }

    /// The first cell of a search from `from` that lies after that time.
    pub fn first_cell(&self, from: Cycles) -> Cycles {
        from.max(self.settled() + CELL).floor_to(CELL)
    }

    /// Where to search from for a frame so weak that it may have raised the alarm `late` after its start.
    pub fn back_by(&self, late: Cycles) -> Cycles {
        self.first_cell(self.from - late.min(LATEST_ALARM))
    }

    /// Whether a reading from such a search lasts up to the alarm. One that ends before it has had its own.
    pub fn is_current(&self, reading: &Candidate) -> bool {
        reading.end() > self.to - SPAN * 2.0
    }

    /// When a reply in `tech` is due.
    pub fn due(&self, tech: Tech) -> Option<Cycles> {
        self.due.filter(|due| due.0 == tech).map(|due| due.1)
    }

    /// Whether to look for a reply that has lost its subcarrier: the band is too narrow for `tone`, or a reply is due.
    pub fn may_lack(&self, tech: Tech, tone: Tone) -> bool {
        self.finest > tone.period() * BAND_EDGE || self.due(tech).is_some()
    }

    /// `reading`, repaired if it is damaged and that is allowed. `softs` holds its decisions in the order of its
    /// data, each byte's lowest bit first.
    pub fn repaired(&self, reading: Candidate, softs: &[f32]) -> Candidate {
        self.chase(reading, softs, Parity::None)
    }

    /// The same where each byte's decisions are followed by its parity bit's, and a one is positive.
    pub fn repaired_with_parity(&self, reading: Candidate, softs: &[f32]) -> Candidate {
        self.chase(reading, softs, Parity::Odd)
    }

    fn chase(&self, mut reading: Candidate, softs: &[f32], parity: Parity) -> Candidate {
        let Reception { frame, status, repaired_bits, snr_db, .. } = &mut reading.reception;
        let per_byte = if parity == Parity::Odd { PARITY_BYTE } else { 8 };
        let is_repairable = status.faults().iter().all(|fault| matches!(fault, Fault::Crc | Fault::Parity))
            && frame.data.len() > 2
            && softs.len() == frame.data.len() * per_byte;
        if self.may_repair && reading.proof == Proof::Failed && is_repairable {
            let bad: Option<Vec<bool>> =
                (parity == Parity::Odd).then(|| softs.chunks(per_byte).map(|byte| !is_odd(byte)).collect());
            if let Some(flipped) =
                repair(frame.crc_tech(), &mut frame.data, softs, snr_db.unwrap_or(0.0), bad.as_deref())
            {
                (*status, *repaired_bits, reading.proof) = (Status::Ok, flipped, Proof::Crc);
            }
        }
        reading
    }
}

#[derive(Clone, Copy, PartialEq)]
enum Parity {
    None,
    Odd,
}
