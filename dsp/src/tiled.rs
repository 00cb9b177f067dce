//! Rate conversion for long streams, several times faster than [`Resampler`](crate::Resampler) at the price of some delay.
//!
//! Outputs that lie a whole period of the ratio apart use the same filter. So a tile of 16 periods is
//! transposed to put each period in a vector lane of its own, and then filtered with no work across lanes.

use fearless_simd::prelude::*;
use fearless_simd::{Level, dispatch};

use crate::SampleRate;
use crate::planar::grow;
use crate::resample::{FRACTION_BITS, Polyphase};

/// Periods in a tile, which is also the most lanes that a vector has.
const PERIODS: usize = 16;
/// The most outputs that a period may have, and the fewest that are efficient.
const LONGEST: usize = 1280;
const EFFICIENT: usize = 256;
/// Outputs per period that are computed together, so that their inputs stay in the first-level cache.
const STRIP: usize = 128;

/// Converts a real signal to another rate, a tile of up to 20,480 outputs at a time.
///
/// The response is that of a [`Resampler`](crate::Resampler) of the same span. Where the ratio is no simple
/// fraction, an output's time is off by more: as a rule 1/64 of an input sample, and close beside a simple one up to 1/5.
#[derive(Debug, Clone)]
pub struct TiledResampler {
    level: Level,
    filters: Polyphase,
    /// Inputs and outputs per period.
    inputs: usize,
    outputs: usize,
    /// The next tile.
    tile: u64,
    /// Where the waiting input starts, counted from half a filter before the first sample. `None` before it has.
    first: Option<u64>,
}

impl TiledResampler {
    /// `span` is the least length of the filter, in samples of the slower rate.
    pub fn new(from: SampleRate, to: SampleRate, span: usize) -> Self {
        let ratio = from.hz() / to.hz();
        let misfit = |outputs: &usize| misfit(ratio, *outputs);
        let outputs = (EFFICIENT..=LONGEST)
            .find(|outputs| misfit(outputs) < 1e-3)
            .or_else(|| (PERIODS..=LONGEST).min_by(|a, b| misfit(a).total_cmp(&misfit(b))))
            .unwrap_or(EFFICIENT);
        let (filters, inputs) = (Polyphase::new(ratio, span, 4), (ratio * outputs as f64).round() as usize);
        Self { level: Level::new(), filters, inputs, outputs, tile: 0, first: None }
    }

    /// Makes the input start at sample `index` of a stream, which is not its first. Returns the index of the first
    /// output, a multiple of 32. From there on the outputs are the same to the bit as for the whole stream.
    pub fn start_at(&mut self, index: u64) -> u64 {
        let first = *self.first.insert(index + self.filters.lead() as u64);
        let pair = u128::from(self.filters.step) * (2 * PERIODS * self.outputs) as u128;
        self.tile = 2 * (u128::from(first) << FRACTION_BITS).div_ceil(pair) as u64;
        self.tile * (PERIODS * self.outputs) as u64
    }

    /// Appends to `out` every whole tile that `input` determines, and removes from it what is done with.
    /// Append the next samples to what is left there, which saves a copy of each.
    pub fn process(&mut self, input: &mut Vec<f32>, out: &mut Vec<f32>) {
        let Some(&oldest) = input.first() else { return };
        let first = *self.first.get_or_insert_with(|| {
            input.splice(..0, std::iter::repeat_n(oldest, self.filters.lead()));
            0
        });
        loop {
            let position =
                u128::from(self.tile * (PERIODS * self.outputs) as u64) * u128::from(self.filters.step);
            let start = ((position >> FRACTION_BITS) as u64 - first) as usize;
            let Some(samples) = input.get(start..start + self.reach()) else {
                // The last sample stays, for `finish` to continue.
                let used = start.min(input.len() - 1);
                input.drain(..used);
                self.first = Some(first + used as u64);
                return;
            };
            let out = grow(out, PERIODS * self.outputs);
            dispatch!(self.level, simd => self.convert(simd, samples, u64::from(position as u32), out));
            self.tile += 1;
        }
    }

    /// Appends the outputs that were waiting for later input.
    pub fn finish(&mut self, input: &mut Vec<f32>, out: &mut Vec<f32>) {
        self.process(input, out);
        let Some((first, &last)) = self.first.zip(input.last()) else { return };
        let inputs = first + input.len() as u64 - self.filters.lead() as u64;
        let outputs = (u128::from(inputs) << FRACTION_BITS).div_ceil(self.filters.step.into()) as u64;
        let len = out.len() + outputs.saturating_sub(self.tile * (PERIODS * self.outputs) as u64) as usize;
        input.resize(input.len() + self.reach(), last);
        self.process(input, out);
        out.truncate(len);
    }

    /// The inputs that a tile reads, with the slack of a whole vector.
    fn reach(&self) -> usize {
        PERIODS * self.inputs + self.filters.taps + PERIODS + 2
    }

    #[inline(always)]
    fn convert<S: Simd>(&self, simd: S, samples: &[f32], fraction: u64, out: &mut [f32]) {
        // A constant length lets the compiler unroll the filters that the common rates use.
        match self.filters.taps {
            8 => self.filter(simd, 8, samples, fraction, out),
            16 => self.filter(simd, 16, samples, fraction, out),
            24 => self.filter(simd, 24, samples, fraction, out),
            taps => self.filter(simd, taps, samples, fraction, out),
        }
    }

    #[inline(always)]
    fn filter<S: Simd>(&self, simd: S, taps: usize, samples: &[f32], fraction: u64, out: &mut [f32]) {
        let (lanes, zero) = (S::f32s::LEN, S::f32s::splat(simd, 0.0));
        let position = |output: usize| fraction + output as u64 * self.filters.step;
        let input = |output: usize| (position(output) >> FRACTION_BITS) as usize;
        let mut rows = vec![zero; input(STRIP + lanes) + taps + 2 * lanes];
        for period in (0..PERIODS).step_by(lanes) {
            let (samples, out) = (&samples[period * self.inputs..], &mut out[period * self.outputs..]);
            for strip in (0..self.outputs).step_by(STRIP) {
                // The last vector of a period overlaps the one before it, rather than the next period.
                let (end, last) = (self.outputs.min(strip + STRIP), self.outputs - lanes);
                let first_row = input(strip.min(last));
                for (row, rows) in
                    (first_row..input(end - 1) + taps).step_by(lanes).zip(rows.chunks_exact_mut(lanes))
                {
                    let mut block = [zero; PERIODS];
                    for (lane, vector) in block[..lanes].iter_mut().enumerate() {
                        *vector = S::f32s::from_slice(simd, &samples[lane * self.inputs + row..][..lanes]);
                    }
                    rows.iter_mut().zip(transposed::<S>(block)).for_each(|(row, vector)| *row = vector);
                }
                for first in (strip..end).step_by(lanes) {
                    let (first, mut block) = (first.min(last), [zero; PERIODS]);
                    for (output, vector) in (first..).zip(&mut block[..lanes]) {
                        let rows = rows[input(output) - first_row..][..taps].as_chunks::<2>().0;
                        let weights = self.filters.at(position(output), taps).as_chunks::<2>().0;
                        let mut sums = [zero; 2];
                        for (rows, weights) in rows.iter().zip(weights) {
                            sums =
                                [rows[0].mul_add(weights[0], sums[0]), rows[1].mul_add(weights[1], sums[1])];
                        }
                        *vector = sums[0] + sums[1];
                    }
                    for (lane, vector) in transposed::<S>(block)[..lanes].iter().enumerate() {
                        vector.store_slice(&mut out[lane * self.outputs + first..][..lanes]);
                    }
                }
            }
        }
    }
}

/// How far so many outputs are from lasting a whole number of inputs.
fn misfit(ratio: f64, outputs: usize) -> f64 {
    ((ratio * outputs as f64 + 0.5).fract() - 0.5).abs()
}

/// Transposes as many vectors as each has lanes, by interleaving their two halves again and again.
#[inline(always)]
fn transposed<S: Simd>(mut block: [S::f32s; PERIODS]) -> [S::f32s; PERIODS] {
    let half = S::f32s::LEN / 2;
    for _ in 0..S::f32s::LEN.ilog2() {
        let before = block;
        for n in 0..half {
            (block[2 * n], block[2 * n + 1]) = before[n].interleave(before[n + half]);
        }
    }
    block
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::testing::{levels, random, rate};

    const RATES: [f64; 7] = [250e3, 2.048e6, 6.78e6, 9_999_937.0, 10e6, 20e6, 56e6];

    fn run(mut resampler: TiledResampler, input: &[f32], block: usize) -> Vec<f32> {
        let (mut waiting, mut out) = (Vec::new(), Vec::new());
        for block in input.chunks(block) {
            waiting.extend(block);
            resampler.process(&mut waiting, &mut out);
        }
        resampler.finish(&mut waiting, &mut out);
        out
    }

    #[test]
    fn matches_a_plain_loop_at_every_short_length_and_over_several_tiles() {
        for (level, from) in levels().into_iter().flat_map(|level| RATES.map(|from| (level, from))) {
            let resampler = TiledResampler { level, ..TiledResampler::new(rate(from), rate(6.78e6), 5) };
            let filters = &resampler.filters;
            for len in (0..20).chain([2 * resampler.reach() - 30]) {
                // A slow wave, so that the timing error which is allowed stays small.
                let input: Vec<f32> = (0..len).map(|n| (0.3 * n as f64).sin() as f32).collect();
                let out = run(resampler.clone(), &input, 1000);
                assert!((out.len() as f64 - len as f64 * 6.78e6 / from).abs() <= 1.001, "{from} {len}");
                for (k, got) in out.into_iter().enumerate() {
                    assert!((got - filters.plain(&input, k)).abs() < 0.02, "{from} {k}");
                }
            }
        }
    }

    #[test]
    fn the_timing_error_is_within_its_bound_at_any_rate() {
        for from in
            (0..400).map(|n| 6.78e6 + 47.0 * f64::from(n)).chain((0..400).map(|n| 250e3 * 1.02f64.powi(n)))
        {
            let outputs = TiledResampler::new(rate(from), rate(6.78e6), 1).outputs;
            assert!((PERIODS - 1) as f64 * misfit(from / 6.78e6, outputs) < 0.2, "{from}");
        }
    }

    #[test]
    fn neither_block_size_nor_a_late_start_changes_a_bit() {
        for from in RATES {
            let mut resampler = TiledResampler::new(rate(from), rate(6.78e6), 5);
            let input = random(5 * resampler.reach());
            let whole = run(resampler.clone(), &input, input.len());
            assert!(
                [1, 17, 5000].iter().all(|&block| run(resampler.clone(), &input, block) == whole),
                "{from}"
            );
            let first = resampler.start_at(77) as usize;
            assert!(
                first.is_multiple_of(32) && run(resampler, &input[77..], 300) == whole[first..],
                "{from}"
            );
        }
    }
}
