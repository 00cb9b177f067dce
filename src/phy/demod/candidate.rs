//! What a demodulator hands back, and the choice among such readings.

use crate::frame::Cycles;
use crate::{Fault, Frame, Reception, Status};

/// How much less clear a reply may be if it is just what was expected. Empirical: sensitivity sweep.
const EXPECTED_DB: f32 = 3.0;
/// The SNR below which a frame that fails its checks is more likely noise: a constant, and a term that is divided
/// by the root of its bits. Noise scores about 3 dB, and more by chance the fewer bits there are.
/// Empirical: synthesised frames.
const PLAUSIBLE_DB: [f32; 2] = [5.0, 18.0];
/// How many times its energy counts if a reading passes its checks. Empirical: recordings.
const WELL_FORMED_WEIGHT: f32 = 2.0;

/// How far a frame's checks can be trusted, from least to most.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub enum Proof {
    /// A check failed.
    Failed,
    /// It is well formed, but has no CRC that can be checked.
    Form,
    /// Its CRC matches.
    Crc,
}

/// One reading of a stretch of signal.
#[derive(Debug, Clone, PartialEq)]
pub struct Candidate {
    pub reception: Reception,
    pub proof: Proof,
    /// The modulation that this reading explains, as power times carrier cycles. Among readings with
    /// no CRC to decide, the likeliest is the one that explains most.
    pub energy: f32,
    /// Whether it is of the length that the last command calls for, starts when that is due, and has good parity.
    pub is_expected: bool,
}

/// The extent and strength of a demodulated frame.
#[derive(Debug, Clone, Copy)]
pub struct Measures {
    pub start: Cycles,
    pub end: Cycles,
    /// The mean power of the modulation.
    pub power: f32,
    pub snr_db: f32,
}

impl Measures {
    /// For a frame whose bits are given rather than heard. With every time at zero, each reply follows its command at once.
    pub const CERTAIN: Self = Self { start: Cycles(0.0), end: Cycles(0.0), power: 0.0, snr_db: f32::MAX };
}

impl Candidate {
    pub fn new(frame: Frame, status: Status, measures: Measures) -> Self {
        let Measures { start, end, power, snr_db } = measures;
        // FF 00 FF passes CRC_B, and any slow wander reads as such bytes.
        let is_uniform = frame.data.iter().all(|byte| matches!(byte, 0x00 | 0xFF));
        let proof = match status {
            Status::Ok if frame.has_crc() && !is_uniform => Proof::Crc,
            Status::Ok | Status::Encrypted => Proof::Form,
            Status::Damaged(_) => Proof::Failed,
        };

        let reception = Reception {
            snr_db: Some(snr_db),
            ..Reception::new(frame, start.max(Cycles(0.0)).into(), end.into(), status)
        };
        let energy = power * (end - start).0 as f32;
        Self { reception, proof, energy, is_expected: false }
    }

    /// Whether it has a good CRC, or is clearer than noise.
    pub fn is_plausible(&self) -> bool {
        let least = PLAUSIBLE_DB[0] + PLAUSIBLE_DB[1] / (self.reception.frame.bits.max(8) as f32).sqrt()
            - if self.is_expected { EXPECTED_DB } else { 0.0 };
        self.proof == Proof::Crc || self.reception.snr_db >= Some(least)
    }

    /// A reading of a frame that ends in a CRC. `well_framed` says whether its delimiters were in order.
    pub fn checked(frame: Frame, well_framed: bool, measures: Measures) -> Self {
        let crc = (!frame.has_crc()).then_some(Fault::Crc);
        let status = Status::from_faults((!well_framed).then_some(Fault::Framing).into_iter().chain(crc));
        Self::new(frame, status, measures)
    }

    /// Marks a reading that passed its checks as damaged all the same.
    pub fn distrust(&mut self, fault: Fault) {
        (self.proof, self.reception.status) = (Proof::Failed, Status::Damaged(vec![fault]));
    }

    pub fn start(&self) -> Cycles {
        self.reception.start.into()
    }

    pub fn end(&self) -> Cycles {
        self.reception.end.into()
    }

    /// Whether this is the better of two readings of the same stretch.
    fn beats(&self, other: &Self) -> bool {
        let merit = |reading: &Self| {
            let weight = if reading.proof == Proof::Failed { 1.0 } else { WELL_FORMED_WEIGHT };
            (reading.proof == Proof::Crc, weight * reading.energy)
        };
        merit(self) > merit(other)
    }

    /// Whether this takes the place of a damaged reading that was found from further back. The same
    /// frame read again from its middle comes out less clearly, yet may pass weak checks.
    pub fn displaces(&self, earlier: &Self) -> bool {
        let mode = |reading: &Self| (reading.reception.frame.tech, reading.reception.frame.sender);
        let again = mode(self) == mode(earlier)
            && self.proof != Proof::Crc
            && self.reception.snr_db < earlier.reception.snr_db;
        !again && self.beats(earlier)
    }

    /// The best of the readings that are plausible. It stops drawing them at the first good CRC.
    pub fn best(readings: impl IntoIterator<Item = Option<Self>>) -> Option<Self> {
        let mut best: Option<Self> = None;
        for reading in readings.into_iter().flatten().filter(Self::is_plausible) {
            if reading.proof == Proof::Crc {
                return Some(reading);
            }
            if best.as_ref().is_none_or(|best| reading.beats(best)) {
                best = Some(reading);
            }
        }
        best
    }
}
