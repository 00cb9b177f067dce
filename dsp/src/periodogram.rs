//! The power spectrum of one segment.

use std::f32::consts::{LN_2, TAU};
use std::sync::Arc;

use num_complex::Complex32;
use rustfft::{Fft, FftPlanner};

use crate::{Hertz, SampleRate};

/// The least duration of a segment in seconds.
const SEGMENT: f64 = 250e-6;

/// A Hann-windowed FFT with bins 2 to 4 kHz wide. A line centred in a bin reads its own power there.
pub struct Periodogram {
    rate: SampleRate,
    fft: Arc<dyn Fft<f32>>,
    window: Vec<f32>,
    bins: Vec<Complex32>,
    scratch: Vec<Complex32>,
    power: Vec<f32>,
}

impl Periodogram {
    /// White noise puts this many bins' worth of its density into each bin.
    pub const NOISE_BANDWIDTH: f32 = 1.5;

    /// A periodogram of silence, for samples at `rate`.
    pub fn new(rate: SampleRate) -> Self {
        let len = ((rate.hz() * SEGMENT) as usize).next_power_of_two();
        let fft = FftPlanner::new().plan_fft_forward(len);
        Self {
            rate,
            window: (0..len).map(|n| (1.0 - (TAU * n as f32 / len as f32).cos()) / len as f32).collect(),
            bins: vec![Complex32::ZERO; len],
            scratch: vec![Complex32::ZERO; fft.get_inplace_scratch_len()],
            power: vec![0.0; len],
            fft,
        }
    }

    /// Transforms a segment of one sample per bin. A shorter one is padded with zeros.
    pub fn process(&mut self, segment: &[Complex32]) {
        self.bins[segment.len()..].fill(Complex32::ZERO);
        for ((bin, sample), weight) in self.bins.iter_mut().zip(segment).zip(&self.window) {
            *bin = sample * weight;
        }
        self.fft.process_with_scratch(&mut self.bins, &mut self.scratch);
        for (power, bin) in self.power.iter_mut().zip(&self.bins) {
            *power = bin.norm_sqr();
        }
    }

    /// The power in each bin: 0 Hz first, and the negative frequencies in the upper half.
    pub fn power(&self) -> &[f32] {
        &self.power
    }

    pub(crate) fn bin(&self, index: usize) -> Complex32 {
        self.bins[index]
    }

    /// The windowed mean of the segment.
    pub fn mean(&self) -> Complex32 {
        self.bins[0]
    }

    /// The mean noise power in a bin, from the median of a sample of them.
    pub fn noise(&self) -> f32 {
        let mut sample: Vec<f32> = self.power.iter().step_by(self.power.len() / 64).copied().collect();
        *sample.select_nth_unstable_by(32, f32::total_cmp).1 / LN_2
    }

    /// The frequency and power of the strongest line within `reach` of `near`. For a lone line the
    /// errors are under 1 % of a bin and 1 % of its power.
    pub fn line(&self, near: Hertz, reach: Hertz) -> (Hertz, f32) {
        let len = self.power.len() as i64;
        let nearest = |hz: f64| (hz / self.rate.hz() * len as f64).round() as i64;
        let power = |bin: i64| self.power[bin.rem_euclid(len) as usize];
        let bins = nearest(near.0 - reach.0)..=nearest(near.0 + reach.0);
        let bin = bins.max_by(|&a, &b| power(a).total_cmp(&power(b))).unwrap_or(0);
        let powers = [bin - 1, bin, bin + 1].map(power);
        let [below, peak, above] = powers.map(|power| f64::from(power).sqrt());
        let between = 2.0 * (above - below) / (below + 2.0 * peak + above).max(f64::MIN_POSITIVE);
        let turns = (bin as f64 + between) / len as f64;
        let spread: f32 = (bin - 2..=bin + 2).map(power).sum();
        (Hertz((turns - turns.round()) * self.rate.hz()), spread / Self::NOISE_BANDWIDTH)
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::testing::{rate, tone};

    #[test]
    fn a_line_is_measured_within_the_documented_error() {
        let mut periodogram = Periodogram::new(rate(10e6));
        for hz in [-4_321_000.0, -60.0, 1220.0, 37e3] {
            periodogram.process(&tone(hz / 10e6, 4096));
            let (found, power) = periodogram.line(Hertz(hz + 9e3), Hertz(20e3));
            assert!((found.0 - hz).abs() < 24.0 && (power - 1.0).abs() < 0.01, "{hz}: {found:?} {power}");
        }
    }
}
