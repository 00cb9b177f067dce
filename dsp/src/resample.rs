//! Rate conversion by any ratio, with a polyphase windowed sinc.

use std::f64::consts::PI;

use fearless_simd::prelude::*;
use fearless_simd::{Level, dispatch, f32x4, f32x8};

use crate::SampleRate;
use crate::planar::grow;

/// 128 filters between two input samples keep the timing error under -38 dB at the Nyquist frequency.
const PHASE_BITS: u32 = 7;
/// Positions in the input are fixed-point numbers with this many fractional bits.
pub(crate) const FRACTION_BITS: u32 = 32;
const LANES: usize = 8;

/// The filters for one ratio, by where an output falls between two inputs.
#[derive(Debug, Clone)]
pub(crate) struct Polyphase {
    weights: Vec<f32>,
    pub taps: usize,
    /// From one output to the next, as a position.
    pub step: u64,
}

impl Polyphase {
    /// `ratio` is inputs per output. The length is rounded up to a multiple of `granule`.
    pub fn new(ratio: f64, span: usize, granule: usize) -> Self {
        let stretch = ratio.max(1.0);
        let taps = ((span.max(1) as f64 * stretch).ceil() as usize).next_multiple_of(granule);
        let weights = (0..1 << PHASE_BITS).flat_map(|phase| filter(phase, taps, stretch)).collect();
        Self { weights, taps, step: (ratio * (1u64 << FRACTION_BITS) as f64).round() as u64 }
    }

    /// The inputs that a filter reads before its output's time.
    pub fn lead(&self) -> usize {
        self.taps / 2 - 1
    }

    /// The filter for `position`. `taps` is its length, which the caller may know as a constant.
    #[inline(always)]
    pub fn at(&self, position: u64, taps: usize) -> &[f32] {
        &self.weights[(position as u32 >> (FRACTION_BITS - PHASE_BITS)) as usize * taps..][..taps]
    }

    /// Output `k` by a plain loop.
    #[cfg(test)]
    pub fn plain(&self, input: &[f32], k: usize) -> f32 {
        let position = k as u64 * self.step;
        let at = |tap: usize| ((position >> FRACTION_BITS) as usize + tap).saturating_sub(self.lead());
        let weights = self.at(position, self.taps).iter().enumerate();
        weights.map(|(tap, weight)| weight * input[at(tap).min(input.len() - 1)]).sum()
    }
}

/// Converts a real signal to another rate. Use two for I and Q.
///
/// Output sample `k` is the signal at time `k / to`: there is no delay. The first and last input
/// values are taken to continue for ever, so the ends have no transient. Gain at 0 Hz is 1.
#[derive(Debug, Clone)]
pub struct Resampler {
    level: Level,
    filters: Polyphase,
    /// Where in `history` the next output's filter starts.
    position: u64,
    history: Vec<f32>,
}

impl Resampler {
    /// `span` is the least length of the filter, in samples of the slower rate. With that rate as 1,
    /// the response is within 2 % up to `0.5 - 1.6 / span` and 40 dB down from `0.5 + 1.6 / span`.
    pub fn new(from: SampleRate, to: SampleRate, span: usize) -> Self {
        let filters = Polyphase::new(from.hz() / to.hz(), span, LANES);
        Self { level: Level::new(), filters, position: 0, history: Vec::new() }
    }

    /// Appends to `out` every output that the input so far determines.
    pub fn process(&mut self, input: &[f32], out: &mut Vec<f32>) {
        let Some(&first) = input.first() else { return };
        if self.history.is_empty() {
            self.history.resize(self.filters.lead(), first);
        }
        self.history.extend_from_slice(input);
        let end = ((self.history.len() + 1).saturating_sub(self.filters.taps) as u64) << FRACTION_BITS;
        let count = end.saturating_sub(self.position).div_ceil(self.filters.step);
        let out = grow(out, count as usize);
        // A constant length lets the compiler unroll the filters that the common rates use.
        dispatch!(self.level, simd => match self.filters.taps {
            16 => self.convolve(simd, 16, out),
            24 => self.convolve(simd, 24, out),
            taps => self.convolve(simd, taps, out),
        });
        self.position += count * self.filters.step;
        let used = (self.position >> FRACTION_BITS).min(self.history.len() as u64 - 1);
        self.history.drain(..used as usize);
        self.position -= used << FRACTION_BITS;
    }

    /// Appends the outputs that were waiting for later input.
    pub fn finish(&mut self, out: &mut Vec<f32>) {
        if let Some(&last) = self.history.last() {
            self.process(&vec![last; self.filters.taps / 2], out);
        }
    }

    /// Computes four outputs at a time, so that one transposition replaces four horizontal sums.
    #[inline(always)]
    fn convolve<S: Simd>(&self, simd: S, taps: usize, out: &mut [f32]) {
        let mut position = self.position;
        let (groups, rest) = out.as_chunks_mut::<4>();
        for group in groups {
            let a = self.partial_sums(simd, taps, position);
            let b = self.partial_sums(simd, taps, position + self.filters.step);
            let c = self.partial_sums(simd, taps, position + 2 * self.filters.step);
            let d = self.partial_sums(simd, taps, position + 3 * self.filters.step);
            let (ab, cd) = (a.unzip_low(b) + a.unzip_high(b), c.unzip_low(d) + c.unzip_high(d));
            (ab.unzip_low(cd) + ab.unzip_high(cd)).store_slice(group);
            position += 4 * self.filters.step;
        }
        for value in rest {
            let [a, b, c, d] = self.partial_sums(simd, taps, position).to_array();
            *value = (a + b) + (c + d);
            position += self.filters.step;
        }
    }

    #[inline(always)]
    fn partial_sums<S: Simd>(&self, simd: S, taps: usize, position: u64) -> f32x4<S> {
        let start = (position >> FRACTION_BITS) as usize;
        let samples = self.history[start..start + taps].as_chunks::<LANES>().0;
        let weights = self.filters.at(position, taps).as_chunks::<LANES>().0;
        let mut sum = f32x8::splat(simd, 0.0);
        for (samples, weights) in samples.iter().zip(weights) {
            sum = f32x8::from_slice(simd, samples).mul_add(f32x8::from_slice(simd, weights), sum);
        }
        let (low, high) = sum.split();
        low + high
    }
}

/// A Hamming-windowed sinc for outputs that fall in the given phase between two inputs.
fn filter(phase: usize, taps: usize, stretch: f64) -> Vec<f32> {
    let centre = (taps / 2 - 1) as f64 + (phase as f64 + 0.5) / f64::from(1 << PHASE_BITS);
    let shape = |tap: usize| {
        let x = PI * (tap as f64 - centre);
        (x / stretch).sin() / x * (0.54 + 0.46 * (2.0 * x / taps as f64).cos())
    };
    let gain: f64 = (0..taps).map(shape).sum();
    (0..taps).map(|tap| (shape(tap) / gain) as f32).collect()
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::testing::{levels, random, rate, tone};

    fn run(mut resampler: Resampler, input: &[f32], block: usize) -> Vec<f32> {
        let mut out = Vec::new();
        input.chunks(block).for_each(|block| resampler.process(block, &mut out));
        resampler.finish(&mut out);
        out
    }

    #[test]
    fn matches_a_plain_loop_at_every_length() {
        for level in levels() {
            for from in [2e6, 10e6, 20e6, 56e6] {
                let resampler = Resampler { level, ..Resampler::new(rate(from), rate(6.78e6), 7) };
                for input in (0..70).map(random) {
                    let out = run(resampler.clone(), &input, 100);
                    assert_eq!(out.len(), (input.len() as f64 * 6.78e6 / from).ceil() as usize);
                    assert!(
                        out.iter()
                            .enumerate()
                            .all(|(k, y)| (y - resampler.filters.plain(&input, k)).abs() < 1e-5)
                    );
                }
            }
        }
    }

    #[test]
    fn block_size_does_not_change_a_bit() {
        let (input, resampler) = (random(2000), Resampler::new(rate(10e6), rate(6.78e6), 7));
        let whole = run(resampler.clone(), &input, input.len());
        for block in [1, 3, 17, 500] {
            assert_eq!(run(resampler.clone(), &input, block), whole);
        }
    }

    #[test]
    fn passband_and_stopband_are_as_documented() {
        for (from, to, span) in [(20e6, 6.78e6, 7), (2e6, 6.78e6, 24), (13.56e6, 768e3, 16)] {
            let worst_error = |hz: f64, gain: f32| {
                let input: Vec<f32> = tone(hz / from, 8000).iter().map(|sample| sample.re).collect();
                let out = run(Resampler::new(rate(from), rate(to), span), &input, 999);
                let errors =
                    out.iter().zip(tone(hz / to, out.len())).map(|(y, ideal)| (y - gain * ideal.re).abs());
                errors.skip(100).take(out.len() - 200).fold(0.0, f32::max)
            };
            let (slower, margin) = (f64::min(from, to), 1.6 / span as f64);
            assert!(worst_error(slower * (0.5 - margin), 1.0) < 0.02);
            assert!(to > from || worst_error(slower * (0.5 + margin), 0.0) < 0.01);
        }
    }
}
