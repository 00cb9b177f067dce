//! What the receiver can tell about a frame besides its content.

mod shape;

use crate::frame::Cycles;
use crate::phy::detect::Noise;
use crate::phy::filter::Signal;
use crate::phy::frontend::SAMPLE;
use crate::{Details, Event, Overview, Reception, SampleRate, Sender, Tech, Waveform};

/// Baseband samples per point of an overview.
const OUTLINE_STEP: usize = 64;
/// Points of an overview that are gathered before it is reported.
const OUTLINE_LEN: f64 = 256.0;
/// Signal kept on each side of a frame's waveform.
const MARGIN: Cycles = Cycles::from_micros(15.0);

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
