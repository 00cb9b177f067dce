//! What is measured on a frame's modulation.

use std::fmt;

/// Something that is measured on a frame's modulation.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
#[non_exhaustive]
pub enum Quantity {
    /// A pause, from 90 % falling to 5 % rising, in µs.
    T1,
    /// A pause, from 5 % falling to 5 % rising, in µs.
    T2,
    /// The end of a pause, from 5 % to 90 %, in µs.
    T3,
    /// The end of a pause, from 5 % to 60 %, in µs.
    T4,
    /// A falling edge between two levels, from 90 % to 10 % of their distance, in µs.
    FallTime,
    /// The same for a rising edge, in µs.
    RiseTime,
    /// The modulation index (a - b) / (a + b), in per cent.
    Index,
    /// How far a rising edge goes past the upper level, in per cent of the step.
    Overshoot,
}

/// A measured value, in its quantity's unit.
#[derive(Debug, Clone, Copy, PartialEq)]
#[non_exhaustive]
pub struct Measurement {
    /// What was measured.
    pub quantity: Quantity,
    /// The median over the frame's pulses.
    pub value: f32,
    /// How far the value at the sender's own antenna may be from it, given probe, sample rate and noise.
    pub uncertainty: f32,
}

impl Quantity {
    /// `µs` or `%`.
    pub fn unit(self) -> &'static str {
        if matches!(self, Self::Index | Self::Overshoot) { "%" } else { "µs" }
    }
}

impl fmt::Display for Quantity {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.pad(match self {
            Self::T1 => "t1",
            Self::T2 => "t2",
            Self::T3 => "t3",
            Self::T4 => "t4",
            Self::FallTime => "fall time",
            Self::RiseTime => "rise time",
            Self::Index => "modulation index",
            Self::Overshoot => "overshoot",
        })
    }
}
