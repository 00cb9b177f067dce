//! Matched filters, evaluated at one position at a time.

use fearless_simd::prelude::*;
use fearless_simd::{Level, dispatch, f32x8};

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
        if samples.len() < LANES {
            samples.iter().sum()
        } else {
            dispatch!(self.level, simd => sum(simd, samples))
        }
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
        let phase = (index % self.table.len() as u64) as usize;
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
