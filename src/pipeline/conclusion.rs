//! What decoding came to.

use super::{DecodeError, Recorded};
use crate::analyzer::{KeyChecks, Record, Severity, Summary};
use crate::diagnose::{Advice, Diagnosis, Spectrum};
use crate::{BitRate, EnvelopeForm, Frame, Measurement, Seconds, Sender, Status, Tech};

/// What [`Decoder::finish`](crate::Decoder::finish) returns.
#[derive(Debug)]
#[non_exhaustive]
pub struct Conclusion {
    /// Why the input ended.
    pub ending: Ending,
    /// The cause of [`Ending::Failed`], unless the iterator has yielded it already.
    pub error: Option<DecodeError>,
    /// The records that passed the filter, counted.
    pub counts: Counts,
    /// Who took part in the filter's time, whatever else it asks.
    pub devices: Summary,
    /// How the authentications compare with the [keys](super::DecoderBuilder::keys) in that time, if any were given.
    pub key_checks: Option<KeyChecks>,
    /// What the samples were like, unless the input held frames.
    pub signal: Option<Signal>,
    /// What to change, if NFC samples gave no listener's frame, or seem to be in another format.
    pub advice: Vec<Advice>,
    /// How many events met a [`Trigger`](super::Trigger)'s conditions, whatever the filter.
    pub trigger_events: usize,
    /// What the recording holds, if there was one and it did not fail.
    pub recorded: Option<Recorded>,
}

/// Why an input ended. Everything before that was decoded.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
#[non_exhaustive]
pub enum Ending {
    /// It was read to its end, to the end of the filter's time, or for the duration or the number of trigger events that was asked.
    Complete,
    /// The file ends inside a sample or a record, or sooner than its header says.
    CutShort,
    /// A stop was requested, or the decoder was finished early.
    Stopped,
    /// The input or the recording failed.
    Failed,
}

/// The samples that were decoded.
#[derive(Debug, Clone)]
#[non_exhaustive]
pub struct Signal {
    /// Their length, gaps included.
    pub duration: Seconds,
    /// How many values were NaN, infinite or huge, and so were replaced.
    pub unusable_values: u64,
    /// How they differed from the carrier's magnitude, if they were an envelope that did.
    pub envelope_form: Option<EnvelopeForm>,
    /// Their carrier, clipping and sidebands. Once a reply has been heard, these may go unmeasured unless
    /// [`full_diagnosis`](super::DecoderBuilder::full_diagnosis) was asked for.
    pub diagnosis: Diagnosis,
    /// Their spectrum, if at least 2 ms of them were measured.
    pub spectrum: Option<Spectrum>,
}

/// Records, counted.
#[derive(Debug, Clone, Default, PartialEq)]
#[non_exhaustive]
pub struct Counts {
    /// Frames that passed their checks.
    pub ok: usize,
    /// How many of those were repaired.
    pub repaired: usize,
    /// Frames of a MIFARE Classic session.
    pub encrypted: usize,
    /// Frames that have their [`plain`](crate::Reception::plain) bytes.
    pub deciphered: usize,
    /// Frames that failed a check.
    pub damaged: usize,
    /// Commands that [went unanswered](crate::analyzer::Meaning::is_unanswered).
    pub unanswered: usize,
    /// Commands that were [retries](crate::analyzer::Meaning::is_retry).
    pub retries: usize,
    /// Places where samples were lost.
    pub gaps: usize,
    /// The samples that were lost in them.
    pub lost_samples: u64,
    /// Proven departures from the standards, if findings were asked for.
    pub violations: usize,
    /// Likely ones.
    pub warnings: usize,
    /// The range of each measurement of the modulation, in order of first appearance.
    pub shapes: Vec<ShapeRange>,
}

/// The extremes of one quantity over the frames of one mode.
#[derive(Debug, Clone, Copy, PartialEq)]
#[non_exhaustive]
pub struct ShapeRange {
    /// The frames' technology.
    pub tech: Tech,
    /// The side that sent them.
    pub sender: Sender,
    /// Their bit rate.
    pub rate: BitRate,
    /// The lowest measurement.
    pub lowest: Measurement,
    /// The highest measurement.
    pub highest: Measurement,
}

impl Counts {
    /// All the frames.
    pub fn frames(&self) -> usize {
        self.ok + self.encrypted + self.damaged
    }

    pub(super) fn add(&mut self, record: &Record) {
        match record {
            Record::Frame(heard, meaning) => {
                match heard.status {
                    Status::Ok => self.ok += 1,
                    Status::Encrypted => self.encrypted += 1,
                    Status::Damaged(_) => self.damaged += 1,
                }
                self.deciphered += usize::from(heard.plain.is_some());
                self.unanswered += usize::from(meaning.as_ref().is_some_and(|meaning| meaning.is_unanswered));
                self.retries += usize::from(meaning.as_ref().is_some_and(|meaning| meaning.is_retry));
                self.repaired += usize::from(heard.repaired_bits > 0);
                heard.shape.iter().for_each(|&measured| self.add_shape(&heard.frame, measured));
            }
            Record::Gap(gap) => {
                (self.gaps, self.lost_samples) =
                    (self.gaps + 1, self.lost_samples.saturating_add(gap.samples))
            }
            Record::Finding(finding) if finding.severity == Severity::Violation => self.violations += 1,
            Record::Finding(_) => self.warnings += 1,
            _ => {}
        }
    }

    fn add_shape(&mut self, &Frame { tech, sender, rate, .. }: &Frame, measured: Measurement) {
        let is_same = |range: &&mut ShapeRange| {
            (range.tech, range.sender, range.rate, range.lowest.quantity)
                == (tech, sender, rate, measured.quantity)
        };
        match self.shapes.iter_mut().find(is_same) {
            Some(range) if measured.value < range.lowest.value => range.lowest = measured,
            Some(range) if measured.value > range.highest.value => range.highest = measured,
            Some(_) => {}
            None => self.shapes.push(ShapeRange { tech, sender, rate, lowest: measured, highest: measured }),
        }
    }
}
