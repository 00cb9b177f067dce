//! Stretches of signal, for display.

use crate::Seconds;

/// The samples around a frame, in the input's units, with the carrier on the I axis.
#[derive(Debug, Clone, PartialEq)]
#[non_exhaustive]
pub struct Waveform {
    /// The time of the first sample.
    pub start: Seconds,
    /// The time between samples.
    pub step: Seconds,
    /// The part in phase with the carrier.
    pub i: Vec<f32>,
    /// The part in quadrature; empty for an envelope.
    pub q: Vec<f32>,
}

/// The outline of a stretch of signal.
#[derive(Debug, Clone, PartialEq)]
#[non_exhaustive]
pub struct Overview {
    /// The time of the first point.
    pub start: Seconds,
    /// The time between points.
    pub step: Seconds,
    /// The carrier's lowest and highest amplitude at each point, in the input's units.
    pub ranges: Vec<[f32; 2]>,
}

impl Overview {
    /// One point for every `per_point` of `samples`, which are `period` apart.
    pub(crate) fn of(samples: &[f32], start: Seconds, period: Seconds, per_point: usize) -> Self {
        let range = |part: &[f32]| {
            part.iter().fold([f32::MAX, f32::MIN], |[low, high], &x| [low.min(x), high.max(x)])
        };
        let ranges = samples.chunks_exact(per_point).map(range).collect();
        Self { start, step: Seconds(period.0 * per_point as f64), ranges }
    }
}
