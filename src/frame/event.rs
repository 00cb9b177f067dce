//! Everything that a receiver reports.

use super::Reception;
use crate::{Overview, Seconds};

/// The operating field coming or going.
#[derive(Debug, Clone, Copy, PartialEq)]
#[non_exhaustive]
pub struct FieldChange {
    /// When the amplitude was half way, from the first sample.
    pub at: Seconds,
    /// Whether the field is on afterwards.
    pub on: bool,
}

/// Samples that are missing from a stream, counted at its sample rate.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
#[non_exhaustive]
pub enum Skip {
    /// Exactly this many were lost.
    Lost(u64),
    /// About this many were lost. The radio has no clock to say for certain.
    Estimated(u64),
    /// This many were left out on purpose, because nothing happened in them.
    Idle(u64),
}

impl Skip {
    /// The number of samples.
    pub const fn samples(self) -> u64 {
        let (Self::Lost(samples) | Self::Estimated(samples) | Self::Idle(samples)) = self;
        samples
    }

    /// The same stretch at `ratio` times the sample rate.
    pub(crate) fn scaled(mut self, ratio: f64) -> Self {
        let (Self::Lost(samples) | Self::Estimated(samples) | Self::Idle(samples)) = &mut self;
        *samples = if ratio == 1.0 { *samples } else { (*samples as f64 * ratio).round() as u64 };
        self
    }
}

/// A stretch that the receiver did not hear.
#[derive(Debug, Clone, Copy, PartialEq)]
#[non_exhaustive]
pub struct Gap {
    /// When it starts, from the first sample.
    pub start: Seconds,
    /// When it ends, from the first sample.
    pub end: Seconds,
    /// How many samples were lost.
    pub samples: u64,
    /// Whether that number, and so every later time, is an estimate.
    pub estimated: bool,
}

/// A notice in a stream that the radio's gain changes somewhere in the next samples.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
#[non_exhaustive]
pub struct GainNotice {
    /// The change in whole dB, as far as the radio's driver knows it. It is negative for less gain.
    pub change_db: i32,
    /// It takes effect within this many samples. No radio says at which.
    pub within: u64,
}

impl GainNotice {
    /// A change of `change_db` that takes effect `within` the next so many samples.
    pub const fn new(change_db: i32, within: u64) -> Self {
        Self { change_db, within }
    }
}

/// A stretch somewhere in which the radio's gain changed. The modulation of frames in it is not measured.
#[derive(Debug, Clone, Copy, PartialEq)]
#[non_exhaustive]
pub struct GainStep {
    /// When it starts, from the first sample.
    pub start: Seconds,
    /// When it ends, from the first sample.
    pub end: Seconds,
    /// The change in whole dB. It is negative for less gain.
    pub change_db: i32,
}

impl GainStep {
    /// The same step on a clock that reads `by` more.
    pub(crate) fn delayed(self, by: Seconds) -> Self {
        Self { start: Seconds(self.start.0 + by.0), end: Seconds(self.end.0 + by.0), ..self }
    }
}

/// Something that the receiver heard.
#[derive(Debug, Clone, PartialEq)]
#[non_exhaustive]
#[allow(
    clippy::large_enum_variant,
    reason = "most events are frames, and the variant was released without a box"
)]
pub enum Event {
    /// A frame.
    Frame(Reception),
    /// The field switched on or off.
    Field(FieldChange),
    /// Samples were lost.
    Gap(Gap),
    /// The outline of the signal, if [`Details::waveforms`](crate::Details::waveforms) asked for it.
    /// It runs a little ahead of the other events.
    Overview(Overview),
    /// The radio's gain changed.
    Gain(GainStep),
}

impl Event {
    /// Its start and its end.
    pub(crate) fn span(&self) -> [Seconds; 2] {
        match self {
            Self::Frame(Reception { start, end, .. })
            | Self::Gap(Gap { start, end, .. })
            | Self::Gain(GainStep { start, end, .. }) => [*start, *end],
            Self::Field(change) => [change.at; 2],
            Self::Overview(outline) => {
                [outline.start, Seconds(outline.start.0 + outline.step.0 * outline.ranges.len() as f64)]
            }
        }
    }

    pub(crate) fn delay(&mut self, by: Seconds) {
        match self {
            Self::Frame(heard) => {
                let waveform = heard.waveform.as_mut().map(|waveform| &mut waveform.start);
                [&mut heard.start, &mut heard.end]
                    .into_iter()
                    .chain(waveform)
                    .for_each(|time| time.0 += by.0);
            }
            Self::Gap(gap) => (gap.start.0, gap.end.0) = (gap.start.0 + by.0, gap.end.0 + by.0),
            Self::Overview(outline) => outline.start.0 += by.0,
            Self::Field(change) => change.at.0 += by.0,
            Self::Gain(step) => *step = step.delayed(by),
        }
    }
}
