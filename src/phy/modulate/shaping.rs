//! Pulse shaping: draws keyed pulses with raised-cosine edges.

use std::f32::consts::PI;
use std::ops::Range;

use nfcscope_dsp::Planar;

use crate::Complex32;

/// Pulses of one shape.
pub struct Pulses {
    /// What each adds to the envelope.
    pub amplitude: Complex32,
    /// The duration of each edge, in samples.
    pub edge: u32,
    /// In order of time.
    pub spans: Vec<Range<i64>>,
}

impl Pulses {
    pub fn one(amplitude: Complex32, edge: u32, span: Range<i64>) -> Self {
        Self { amplitude, edge, spans: Vec::from([span]) }
    }

    /// Adds the pulses to one block of the envelope. Returns whether they go on after it.
    pub fn draw(&self, block: &Range<i64>, envelope: &mut Planar) -> bool {
        let reach = i64::from(self.edge);
        let rise = |since: i64| match since as f32 / self.edge as f32 {
            ..=-0.5 => 0.0,
            0.5.. => 1.0,
            share => 0.5 + 0.5 * (PI * share).sin(),
        };
        let first = self.spans.partition_point(|span| span.end + reach < block.start);
        for span in self.spans[first..].iter().take_while(|span| span.start - reach < block.end) {
            for cycle in (span.start - reach).max(block.start)..(span.end + reach).min(block.end) {
                let value = self.amplitude * (rise(cycle - span.start) - rise(cycle - span.end));
                envelope.i[(cycle - block.start) as usize] += value.re;
                envelope.q[(cycle - block.start) as usize] += value.im;
            }
        }
        first < self.spans.len()
    }
}
