//! Matched filters, evaluated at one position at a time.

use fearless_simd::prelude::*;
use fearless_simd::{Level, dispatch, f32x8, f32x16};

const LANES: usize = 8;

/// The filter matched to a rectangular pulse.
#[derive(Debug, Clone, Copy)]
pub struct Integrator {
    level: Level,
}

impl Default for Integrator {
    fn default() -> Self {
        Self { level: Level::new() }
    }
}

impl Integrator {
    /// The sum of `samples`.
    #[inline]
    pub fn sum(self, samples: &[f32]) -> f32 {
        if samples.len() > 8 * LANES {
            return dispatch!(self.level, simd => sum(simd, samples));
        }
        // Here a call would cost more than wider vectors save.
        let (fours, rest) = samples.as_chunks::<4>();
        let [a, b, c, d] =
            fours.iter().fold([0.0; 4], |sums, four| std::array::from_fn(|n| sums[n] + four[n]));
        (a + c) + (b + d) + rest.iter().sum::<f32>()
    }
}

#[inline(always)]
pub(crate) fn sum<S: Simd>(simd: S, samples: &[f32]) -> f32 {
    let (vectors, rest) = samples.as_chunks::<LANES>();
    let mut total = f32x8::splat(simd, 0.0);
    for vector in vectors {
        total += f32x8::from_slice(simd, vector);
    }
    total.reduce_sum() + rest.iter().sum::<f32>()
}

/// Correlates samples with `N` periodic waveforms in one pass.
#[derive(Debug, Clone)]
pub struct Correlator<const N: usize> {
    level: Level,
    /// For each phase, the next `LANES` values of every waveform.
    table: Vec<[[f32; LANES]; N]>,
}

impl<const N: usize> Correlator<N> {
    /// `waveforms(n)` gives their values at sample `n` of a period, which is at least 8 samples long.
    pub fn new(period: usize, waveforms: impl Fn(usize) -> [f32; N]) -> Self {
        assert!(period >= LANES, "the period must be at least {LANES} samples");
        let entry = |phase: usize| {
            std::array::from_fn(|row| std::array::from_fn(|lane| waveforms((phase + lane) % period)[row]))
        };
        Self { level: Level::new(), table: (0..period).map(entry).collect() }
    }

    /// The sum of `samples` times each waveform. `index` is the first sample's position in the
    /// stream, which fixes the waveforms' phase.
    #[inline]
    pub fn correlate(&self, samples: &[f32], index: u64) -> [f32; N] {
        let period = self.table.len() as u64;
        // A division would cost as much as a short filter.
        let phase = if period.is_power_of_two() { index & (period - 1) } else { index % period } as usize;
        dispatch!(self.level, simd => self.correlate_on(simd, samples, phase))
    }

    #[inline(always)]
    fn correlate_on<S: Simd>(&self, simd: S, samples: &[f32], mut phase: usize) -> [f32; N] {
        let (vectors, rest) = samples.as_chunks::<LANES>();
        let mut totals = [f32x8::splat(simd, 0.0); N];
        for vector in vectors {
            let vector = f32x8::from_slice(simd, vector);
            for (total, row) in totals.iter_mut().zip(&self.table[phase]) {
                *total = vector.mul_add(f32x8::from_slice(simd, row), *total);
            }
            phase += LANES;
            if phase >= self.table.len() {
                phase -= self.table.len();
            }
        }
        let mut sums = [0.0; N];
        for ((sum, total), row) in sums.iter_mut().zip(totals).zip(&self.table[phase]) {
            *sum = total.reduce_sum()
                + rest.iter().zip(row).map(|(sample, weight)| sample * weight).sum::<f32>();
        }
        sums
    }
}

/// Correlates each of many short cells with the same eight waveforms.
#[derive(Debug, Clone)]
pub struct CellCorrelator {
    level: Level,
    waveforms: [[f32; Self::CELL]; LANES],
}

impl CellCorrelator {
    /// Samples per cell.
    pub const CELL: usize = 32;

    /// `waveforms(n)` gives their values at sample `n` of a cell.
    pub fn new(waveforms: impl Fn(usize) -> [f32; LANES]) -> Self {
        Self {
            level: Level::new(),
            waveforms: std::array::from_fn(|row| std::array::from_fn(|n| waveforms(n)[row])),
        }
    }

    /// Appends the sums of each whole cell of `samples` times each waveform.
    pub fn process(&self, samples: &[f32], out: &mut Vec<[f32; LANES]>) {
        let (cells, old) = (samples.as_chunks().0, out.len());
        out.resize(old + cells.len(), [0.0; LANES]);
        dispatch!(self.level, simd => {
            let ((pairs, odd), (out, last)) = (cells.as_chunks(), out[old..].as_chunks_mut::<2>());
            for ([a, b], out) in pairs.iter().zip(out) {
                self.correlate_on(simd, [a, b]).store_slice(out.as_flattened_mut());
            }
            for (cell, out) in odd.iter().zip(last) {
                *out = self.correlate_on(simd, [cell, cell]).split().0.to_array();
            }
        });
    }

    /// Two cells at a time fill the widest vector.
    #[inline(always)]
    fn correlate_on<S: Simd>(&self, simd: S, cells: [&[f32; Self::CELL]; 2]) -> f32x16<S> {
        let mut sums = [f32x16::splat(simd, 0.0); 2 * LANES];
        for (cell, sums) in cells.into_iter().zip(sums.chunks_exact_mut(LANES)) {
            let (early, late) =
                (f32x16::from_slice(simd, &cell[..16]), f32x16::from_slice(simd, &cell[16..]));
            for (sum, waveform) in sums.iter_mut().zip(&self.waveforms) {
                *sum = early.mul_add(
                    f32x16::from_slice(simd, &waveform[..16]),
                    late * f32x16::from_slice(simd, &waveform[16..]),
                );
            }
        }
        // Adding neighbours four times over does all sixteen horizontal sums at once.
        for count in [8, 4, 2, 1] {
            for n in 0..count {
                let (even, odd) = sums[2 * n].deinterleave(sums[2 * n + 1]);
                sums[n] = even + odd;
            }
        }
        sums[0]
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::testing::{levels, random};

    #[test]
    fn integrator_matches_a_plain_loop() {
        for level in levels() {
            for samples in (0..70).map(random) {
                assert!((Integrator { level }.sum(&samples) - samples.iter().sum::<f32>()).abs() < 1e-5);
            }
        }
    }

    #[test]
    fn cell_correlator_matches_a_plain_loop() {
        let waveforms = |n: usize| std::array::from_fn(|row| ((row * n) as f32).cos());
        for (level, len) in levels().into_iter().flat_map(|level| (0..100).map(move |len| (level, len))) {
            let (samples, mut cells) = (random(len), Vec::new());
            CellCorrelator { level, ..CellCorrelator::new(waveforms) }.process(&samples, &mut cells);
            assert_eq!(cells.len(), len / 32);
            for (cell, sums) in samples.chunks(32).zip(cells) {
                let plain =
                    |row: usize| cell.iter().enumerate().map(|(n, x)| x * waveforms(n)[row]).sum::<f32>();
                assert!((0..LANES).all(|row| (sums[row] - plain(row)).abs() < 1e-4));
            }
        }
    }

    #[test]
    fn correlator_matches_a_plain_loop_at_every_length_and_phase() {
        for (level, period) in
            levels().into_iter().flat_map(|level| [8, 14, 32].map(|period| (level, period)))
        {
            let waveforms = |n: usize| [(n as f32).sin(), n as f32 / 32.0];
            let correlator = Correlator { level, ..Correlator::new(period, waveforms) };
            for (samples, index) in (0..70).flat_map(|len| (0..40).map(move |index| (random(len), index))) {
                for (row, got) in correlator.correlate(&samples, index as u64).into_iter().enumerate() {
                    let products =
                        samples.iter().enumerate().map(|(n, x)| x * waveforms((index + n) % period)[row]);
                    assert!((got - products.sum::<f32>()).abs() < 1e-4);
                }
            }
        }
    }
}
