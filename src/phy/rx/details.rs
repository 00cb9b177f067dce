//! What the receiver can tell about a frame besides its content.

use super::noise::Noise;
use super::shape;
use super::signal::{SAMPLE, Signal};
use crate::phy::cycles::Cycles;
use crate::{Event, Reception, SampleRate, Seconds, Sender, Tech};

/// Baseband samples per point of an overview.
const OUTLINE_STEP: usize = 64;
/// Points of an overview that are gathered before it is reported.
const OUTLINE_LEN: f64 = 256.0;
/// Signal kept on each side of a frame's waveform.
const MARGIN: Cycles = Cycles::from_micros(15.0);

/// Extra work for a [`Receiver`](crate::Receiver). The default is none.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq)]
#[non_exhaustive]
pub struct Details {
    /// Measure the modulation of each frame whose sender has its own field.
    pub shapes: bool,
    /// Keep each frame's samples, and report an overview of the whole signal.
    pub waveforms: bool,
    /// Flip the least certain bits of a damaged NFC frame if its CRC then matches, and count them in
    /// [`Reception::repaired_bits`].
    pub repair: bool,
}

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
    pub(in crate::phy) fn of(samples: &[f32], start: Seconds, period: Seconds, per_point: usize) -> Self {
        let range = |part: &[f32]| {
            part.iter().fold([f32::MAX, f32::MIN], |[low, high], &x| [low.min(x), high.max(x)])
        };
        let ranges = samples.chunks_exact(per_point).map(range).collect();
        Self { start, step: Seconds(period.0 * per_point as f64), ranges }
    }
}

/// Adds details to what the scanner finds.
#[derive(Debug, Clone, Copy, Default)]
pub struct Inspector {
    pub details: Details,
    /// The finest time that the samples resolve.
    pub resolution: Cycles,
}

impl Inspector {
    pub fn new(rate: SampleRate, details: Details) -> Self {
        Self { details, resolution: Cycles::from(rate.duration_of(1)).max(SAMPLE) }
    }

    pub fn inspect(&self, signal: &Signal, noise: &Noise, heard: &mut Reception) {
        // Edges are placed to a fraction of the filter that finds them, and NFC-V's are the longest.
        let placing = match (heard.frame.tech, heard.frame.sender) {
            (Tech::V, Sender::Listener) => 5.0,
            (Tech::F, _) | (Tech::B, Sender::Listener) => 2.5,
            _ => 0.8,
        };
        let noisy = if heard.snr_db < Some(15.0) { 3.0 } else { 1.0 };
        heard.precision = Some((Cycles::from_micros(placing * noisy) + self.resolution).into());
        if self.details.shapes {
            heard.shape = shape::measure(signal, noise, heard, self.resolution);
        }
        if self.details.waveforms {
            let (start, [i, q]) =
                signal.samples(Cycles::from(heard.start) - MARGIN, Cycles::from(heard.end) + MARGIN);
            heard.waveform = Some(Box::new(Waveform {
                start: start.into(),
                step: SAMPLE.into(),
                i: i.to_vec(),
                q: q.to_vec(),
            }));
        }
    }

    /// Reports the signal after `done`, and moves that on.
    pub fn outline(&self, signal: &Signal, done: &mut Cycles, ended: bool, events: &mut Vec<Event>) {
        let step = SAMPLE * OUTLINE_STEP as f64;
        if self.details.waveforms && (ended || signal.end() - *done > step * OUTLINE_LEN) {
            let (start, [i, _]) = signal.samples(*done, signal.end());
            let overview = Overview::of(i, start.into(), SAMPLE.into(), OUTLINE_STEP);
            *done = start + step * overview.ranges.len() as f64;
            events.push(Event::Overview(overview));
        }
    }
}
