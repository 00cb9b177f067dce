//! A model of what a radio does to a signal.

use std::f64::consts::TAU;

use num_complex::{Complex32, Complex64};
use rand::{RngExt, SeedableRng};
use rand_distr::StandardNormal;
use rand_pcg::Pcg64Mcg;

use crate::{Hertz, SampleRate};

/// A radio's faults. The default is a perfect radio.
#[derive(Debug, Clone, Copy, Default, PartialEq)]
#[non_exhaustive]
pub struct Impairments {
    /// Where a carrier at 0 Hz ends up.
    pub offset: Hertz,
    /// The carrier's phase at the first sample, in radians.
    pub phase_rad: f64,
    /// The DC spike, in the samples' units.
    pub dc: Complex32,
    /// The RMS magnitude of white Gaussian noise over the whole band, in the samples' units.
    pub noise_rms: f32,
    /// The same seed gives the same noise, however the samples are split into blocks.
    pub seed: u64,
}

/// Applies [`Impairments`] to a stream.
#[derive(Debug, Clone)]
pub struct Channel {
    impairments: Impairments,
    phasor: Complex64,
    step: Complex64,
    rng: Pcg64Mcg,
}

impl Channel {
    /// A channel for samples at `rate`.
    pub fn new(rate: SampleRate, impairments: Impairments) -> Self {
        Self {
            impairments,
            phasor: Complex64::cis(impairments.phase_rad),
            step: Complex64::cis(TAU * impairments.offset.0 / rate.hz()),
            rng: Pcg64Mcg::seed_from_u64(impairments.seed),
        }
    }

    /// Impairs the next samples in place.
    pub fn process(&mut self, samples: &mut [Complex32]) {
        let sigma = self.impairments.noise_rms * std::f32::consts::FRAC_1_SQRT_2;
        for sample in samples {
            *sample =
                *sample * Complex32::new(self.phasor.re as f32, self.phasor.im as f32) + self.impairments.dc;
            self.phasor *= self.step;
            if sigma > 0.0 {
                *sample +=
                    Complex32::new(self.rng.sample(StandardNormal), self.rng.sample(StandardNormal)) * sigma;
            }
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::testing::{rate, tone};

    #[test]
    fn adds_the_offset_spike_and_noise_asked_for() {
        let dc = Complex32::new(0.1, 0.2);
        let impairments = Impairments { offset: Hertz(37e3), dc, noise_rms: 0.05, ..Default::default() };
        let mut samples = vec![Complex32::ONE; 50_000];
        Channel::new(rate(1e6), impairments).process(&mut samples);
        let noise = samples.iter().zip(tone(0.037, 50_000)).map(|(got, clean)| (got - clean - dc).norm_sqr());
        assert!(((noise.sum::<f32>() / 50_000.0).sqrt() - 0.05).abs() < 0.001);
    }
}
