//! What a demodulator is given, and what it hands back.

use super::noise::Noise;
use super::repair::{is_odd, repair};
use super::signal::{Signal, Tone};
use crate::frame::Cycles;
use crate::{Fault, Frame, Reception, Status, Tech};

/// The SNR below which a frame that fails its checks is more likely noise. Noise scores about 3 dB,
/// and more by chance the fewer bits there are.
fn plausible_db(bits: usize) -> f32 {
    5.0 + 18.0 / (bits.max(8) as f32).sqrt()
}

/// How much less clear a reply may be if it is just what was expected.
const EXPECTED_DB: f32 = 3.0;

/// A place where a frame may start.
pub struct Scene<'a> {
    pub signal: &'a Signal<'a>,
    pub noise: Noise,
    /// The start of the frame is sought from here...
    pub from: Cycles,
    /// ...to here.
    pub to: Cycles,
    /// The end of the last good frame. Nothing new starts before it.
    pub clear: Cycles,
    /// When the reply to that frame would start, if the standard says and the scene holds that time.
    pub due: Option<(Tech, Cycles)>,
    /// The highest frequency of modulation that the stream holds, as its period.
    pub finest: Cycles,
    pub may_repair: bool,
}

impl Scene<'_> {
    /// When a reply in `tech` is due.
    pub fn due(&self, tech: Tech) -> Option<Cycles> {
        self.due.filter(|due| due.0 == tech).map(|due| due.1)
    }

    /// Whether to look for a reply that has lost its subcarrier: the band is too narrow for `tone`, or a reply is due.
    pub fn may_lack(&self, tech: Tech, tone: Tone) -> bool {
        self.finest > tone.period() * 0.9 || self.due(tech).is_some()
    }

    /// `reading`, repaired if it is damaged and that is allowed. `softs` holds its decisions in the order of its
    /// data, each byte's lowest bit first, and in NFC-A then its parity bit. There a one is positive.
    pub fn repaired(&self, mut reading: Candidate, softs: &[f32]) -> Candidate {
        let Reception { frame, status, repaired_bits, snr_db, .. } = &mut reading.reception;
        let has_parity = frame.tech == Tech::A;
        let is_mendable = status.faults().iter().all(|fault| matches!(fault, Fault::Crc | Fault::Parity))
            && frame.data.len() > 2
            && softs.len() == frame.data.len() * (8 + usize::from(has_parity));
        if self.may_repair && reading.proof == Proof::Failed && is_mendable {
            let bad: Option<Vec<bool>> =
                has_parity.then(|| softs.chunks(9).map(|byte| !is_odd(byte)).collect());

            if let Some(flipped) =
                repair(frame.tech, &mut frame.data, softs, snr_db.unwrap_or(0.0), bad.as_deref())
            {
                (*status, *repaired_bits, reading.proof) = (Status::Ok, flipped, Proof::Crc);
            }
        }
        reading
    }
}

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
#[derive(Debug, Clone)]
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

impl Candidate {
    pub fn new(frame: Frame, status: Status, measures: Measures) -> Self {
        let Measures { start, end, power, snr_db } = measures;
        let proof = match status {
            Status::Ok if frame.tech.crc_matches(&frame.data) => Proof::Crc,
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
        let least =
            plausible_db(self.reception.frame.bits) - if self.is_expected { EXPECTED_DB } else { 0.0 };
        self.proof == Proof::Crc || self.reception.snr_db >= Some(least)
    }

    /// A reading of a frame that ends in a CRC. `well_framed` says whether its delimiters were in order.
    pub fn checked(frame: Frame, well_framed: bool, measures: Measures) -> Self {
        let crc = (!frame.tech.crc_matches(&frame.data)).then_some(Fault::Crc);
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
            let weight = if reading.proof == Proof::Failed { 1.0 } else { 2.0 };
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

/// Collects soft decisions, scaled so that a perfect one is 1, into a signal-to-noise ratio.
#[derive(Debug, Clone, Copy, Default)]
pub struct Scatter {
    squares: f32,
    count: f32,
}

impl Scatter {
    pub fn add(&mut self, soft: f32) {
        // One wild value, from a click or a level step, is one bad decision and no more.
        self.squares += (soft - 1.0).powi(2).min(2.0);
        self.count += 1.0;
    }

    pub fn snr_db(&self) -> f32 {
        if self.count == 0.0 { 0.0 } else { -10.0 * (self.squares / self.count).max(1e-6).log10() }
    }
}

impl FromIterator<f32> for Scatter {
    fn from_iter<I: IntoIterator<Item = f32>>(softs: I) -> Self {
        let mut scatter = Self::default();
        softs.into_iter().for_each(|soft| scatter.add(soft));
        scatter
    }
}

/// Where `score` is highest among the times from `from` to `to`, and its value there.
pub fn peak(from: Cycles, to: Cycles, step: Cycles, score: impl Fn(Cycles) -> f32) -> (Cycles, f32) {
    let scores = from.up_to(to, step).map(|at| (at, score(at)));
    scores.fold((from, f32::MIN), |best, next| if next.1 > best.1 { next } else { best })
}

/// Like [`peak`], but prefers an earlier maximum that is nearly as high: a frame's data may well
/// repeat the pattern that starts it.
pub fn first_peak(from: Cycles, to: Cycles, step: Cycles, score: impl Fn(Cycles) -> f32) -> (Cycles, f32) {
    let scores: Vec<(Cycles, f32)> = from.up_to(to, step).map(|at| (at, score(at))).collect();
    let highest = scores.iter().fold(0.0, |highest, &(_, score)| score.max(highest));
    let rising = scores.into_iter().skip_while(|&(_, score)| score < 0.75 * highest);
    let mut best = (from, f32::MIN);
    for next in rising {
        if next.1 < 0.7 * highest {
            break;
        } else if next.1 > best.1 {
            best = next;
        }
    }
    best
}
