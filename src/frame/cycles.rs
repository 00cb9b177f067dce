//! Protocol time, counted in carrier cycles as the standards count it.

use std::ops::{Add, AddAssign, Div, Mul, Sub};

use crate::{BitRate, SampleRate, Seconds};

/// fc, the carrier frequency in hertz (NFCIP-1 clause 8).
pub(super) const CARRIER_HZ: f64 = 13.56e6;

/// The rate that has one sample every `cycles` carrier cycles.
pub fn sample_rate(cycles: f64) -> SampleRate {
    SampleRate::new(CARRIER_HZ / cycles).expect("a small divisor of fc is a usable rate")
}

/// A duration, or a time since the first sample, in units of 1/fc.
#[derive(Debug, Clone, Copy, Default, PartialEq, PartialOrd)]
pub struct Cycles(pub f64);

impl Cycles {
    pub const fn from_micros(micros: f64) -> Self {
        Self(micros * 1e-6 * CARRIER_HZ)
    }

    /// The duration of one bit.
    pub const fn bit(rate: BitRate) -> Self {
        Self(rate.cycles() as f64)
    }

    pub fn max(self, other: Self) -> Self {
        Self(self.0.max(other.0))
    }

    pub fn min(self, other: Self) -> Self {
        Self(self.0.min(other.0))
    }

    /// The latest whole multiple of `step` that is not after this, for times from about 0 on.
    pub fn floor_to(self, step: Self) -> Self {
        step * (self / step).max(0.0).trunc()
    }

    /// The times from this one to `end` inclusive, `step` apart.
    pub fn up_to(self, end: Self, step: Self) -> impl Iterator<Item = Self> + Clone {
        (0..((end - self) / step + 1.0) as u32).map(move |n| self + step * f64::from(n))
    }
}

impl From<Seconds> for Cycles {
    fn from(time: Seconds) -> Self {
        Self(time.0 * CARRIER_HZ)
    }
}

impl From<Cycles> for Seconds {
    fn from(time: Cycles) -> Self {
        Self(time.0 / CARRIER_HZ)
    }
}

impl Add for Cycles {
    type Output = Self;

    fn add(self, other: Self) -> Self {
        Self(self.0 + other.0)
    }
}

impl AddAssign for Cycles {
    fn add_assign(&mut self, other: Self) {
        self.0 += other.0;
    }
}

impl Sub for Cycles {
    type Output = Self;

    fn sub(self, other: Self) -> Self {
        Self(self.0 - other.0)
    }
}

impl Mul<f64> for Cycles {
    type Output = Self;

    fn mul(self, factor: f64) -> Self {
        Self(self.0 * factor)
    }
}

impl Div for Cycles {
    type Output = f64;

    fn div(self, other: Self) -> f64 {
        self.0 / other.0
    }
}
