//! What the analyzer reports.

use std::fmt;
use std::ops::RangeInclusive;

use super::{Meaning, Rule};
use crate::{FieldChange, GainStep, Gap, Overview, Reception, Seconds, Sender, Tech};

/// One item of a report.
#[derive(Debug, Clone, PartialEq)]
#[non_exhaustive]
pub enum Record {
    /// A frame, and what it means if that is known.
    Frame(Box<Reception>, Option<Meaning>),
    /// The field switched on or off.
    Field(FieldChange),
    /// Samples were lost.
    Gap(Gap),
    /// The outline of the signal.
    Overview(Overview),
    /// Something that one or more frames carried.
    Message(Message),
    /// A departure from the standards.
    Finding(Finding),
    /// The radio's gain changed.
    Gain(GainStep),
}

/// A payload put together from its frames.
#[derive(Debug, Clone, PartialEq)]
#[non_exhaustive]
pub struct Message {
    /// The start of its first frame.
    pub start: Seconds,
    /// The end of its last frame.
    pub end: Seconds,
    /// The technology of its frames.
    pub tech: Tech,
    /// The side that sent it.
    pub sender: Sender,
    /// `ISO-DEP`, `NFC-DEP` or `Innovatron` for a transport's payload, and `SNEP` or `NDEF` for what is found inside.
    pub protocol: &'static str,
    /// Its bytes.
    pub data: Vec<u8>,
    /// How many frames carried it, counting a retransmission once.
    pub frames: usize,
    /// False if some of its frames were missed, or it was never finished.
    pub complete: bool,
    /// What it means, if that is known.
    pub meaning: Option<Meaning>,
}

/// How sure a finding is. It prints as its name in lower case.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum Severity {
    /// The rule was broken, whatever may have been missed.
    Violation,
    /// The rule was probably broken, but something that was not observed, such as a missed frame, could explain it.
    Warning,
}

impl fmt::Display for Severity {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.pad(match self {
            Self::Violation => "violation",
            Self::Warning => "warning",
        })
    }
}

/// A departure from the standards.
#[derive(Debug, Clone, PartialEq)]
#[non_exhaustive]
pub struct Finding {
    /// The start of the frame or the change of field that shows it.
    pub at: Seconds,
    /// The side that is at fault.
    pub sender: Sender,
    /// The rule that was broken.
    pub kind: Rule,
    /// That rule's [name](Rule::name), such as `frame-delay`.
    pub rule: &'static str,
    /// The standard and its clause.
    pub clause: &'static str,
    /// What was observed, such as `the delay before the reply`.
    pub subject: String,
    /// Its value, and the limit.
    pub evidence: Evidence,
    /// Whether it is proven.
    pub severity: Severity,
}

impl Finding {
    /// Whether its limit is from public data sheets and manuals, rather than from the standard's own text.
    pub fn is_from_data_sheets(&self) -> bool {
        !["NFCIP", "Activity", "MSIP"].iter().any(|text| self.clause.starts_with(text))
    }

    /// What it commonly does to the other device, as a sentence without a capital or a full stop.
    pub fn effect(&self) -> Option<&'static str> {
        self.kind.effect(self.sender)
    }

    /// Whether `other` is the same fault again, whatever its time and value.
    pub fn repeats(&self, other: &Self) -> bool {
        (self.kind, self.clause, self.sender, self.severity, &self.subject)
            == (other.kind, other.clause, other.sender, other.severity, &other.subject)
    }
}

/// What was found, beside what is allowed.
#[derive(Debug, Clone, PartialEq)]
#[non_exhaustive]
pub enum Evidence {
    /// A number that is outside its limits by more than its uncertainty.
    Number {
        /// The measured value.
        measured: f64,
        /// How far the true value may be from it.
        uncertainty: f64,
        /// The limits, either of which may be infinite.
        limits: RangeInclusive<f64>,
        /// The unit of all of these, which is empty for a plain number.
        unit: &'static str,
    },
    /// Something other than a number.
    Text {
        /// What was seen.
        measured: String,
        /// What the standard allows.
        allowed: String,
    },
}

impl Record {
    /// Splits records into groups: an event's own, with the messages and findings that follow from it.
    pub(crate) fn groups(records: &[Self]) -> impl Iterator<Item = &[Self]> {
        records.chunk_by(|_, next| matches!(next, Self::Message(_) | Self::Finding(_)))
    }

    /// From its start to its end.
    pub fn span(&self) -> RangeInclusive<Seconds> {
        match self {
            Self::Frame(heard, _) => heard.start..=heard.end,
            Self::Field(FieldChange { at, .. }) | Self::Finding(Finding { at, .. }) => *at..=*at,
            Self::Gap(Gap { start, end, .. })
            | Self::Gain(GainStep { start, end, .. })
            | Self::Message(Message { start, end, .. }) => *start..=*end,
            Self::Overview(outline) => {
                outline.start..=Seconds(outline.start.0 + outline.step.0 * outline.ranges.len() as f64)
            }
        }
    }
}

/// A number to two decimals at most.
pub(crate) fn rounded(value: f64) -> f64 {
    (value * 100.0).round() / 100.0 + 0.0
}

impl Evidence {
    /// The measured value with its uncertainty and unit.
    pub fn measured(&self) -> String {
        match self {
            Self::Number { measured, uncertainty, unit, .. } => {
                let doubt =
                    if *uncertainty > 0.0 { format!(" ± {}", rounded(*uncertainty)) } else { String::new() };
                format!("{}{doubt} {unit}", rounded(*measured)).trim_end().to_owned()
            }
            Self::Text { measured, .. } => measured.clone(),
        }
    }

    /// The limit, in words.
    pub fn limit(&self) -> String {
        match self {
            Self::Number { limits, unit, .. } => {
                let text = match [*limits.start(), *limits.end()].map(rounded) {
                    [low, high] if low == high => format!("{low} {unit}"),
                    [low, f64::INFINITY] => format!("at least {low} {unit}"),
                    [f64::NEG_INFINITY, high] => format!("at most {high} {unit}"),
                    [low, high] => format!("{low} to {high} {unit}"),
                };
                text.trim_end().to_owned()
            }
            Self::Text { allowed, .. } => allowed.clone(),
        }
    }
}

impl fmt::Display for Finding {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(
            f,
            "{} is {}; {} requires {}{}",
            self.subject,
            self.evidence.measured(),
            self.clause,
            self.evidence.limit(),
            if self.is_from_data_sheets() { ", by public data sheets" } else { "" }
        )
    }
}
