//! Signals and instruction sets shared by the unit tests.

use std::f64::consts::TAU;

use fearless_simd::Level;
use num_complex::Complex32;
use rand::{RngExt, SeedableRng};

use crate::SampleRate;

/// The instruction sets that this processor can run.
pub fn levels() -> Vec<Level> {
    let best = [Level::baseline(), Level::new()].into_iter();
    #[cfg(target_arch = "x86_64")]
    let best = best.chain(Level::new().as_avx2().map(Level::Avx2));
    best.collect()
}

/// Repeatable values in -1..1.
pub fn random(len: usize) -> Vec<f32> {
    let mut rng = rand_pcg::Pcg64Mcg::seed_from_u64(len as u64);
    (0..len).map(|_| rng.random_range(-1.0..1.0)).collect()
}

/// A complex tone of amplitude 1 that turns `turns` times per sample.
pub fn tone(turns: f64, len: usize) -> Vec<Complex32> {
    (0..len).map(|n| Complex32::cis((TAU * (turns * n as f64).fract()) as f32)).collect()
}

pub fn rate(hz: f64) -> SampleRate {
    SampleRate::new(hz).unwrap()
}
