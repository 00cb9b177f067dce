//! The outputs of a bank of matched filters, as one value.

use std::array::from_fn;
use std::iter::Sum;
use std::ops::{Add, Mul, Sub};

/// A point in signal space.
#[derive(Debug, Clone, Copy, PartialEq)]
pub struct Vector<const N: usize>(pub [f32; N]);

/// Both sidebands of a subcarrier: its cosine and sine parts in I, then in Q.
pub type Sidebands = Vector<4>;

impl<const N: usize> Vector<N> {
    pub const ZERO: Self = Self([0.0; N]);

    pub fn dot(self, other: Self) -> f32 {
        self.0.iter().zip(other.0).map(|(a, b)| a * b).sum()
    }

    pub fn power(self) -> f32 {
        self.dot(self)
    }

    pub fn size(self) -> f32 {
        self.power().sqrt()
    }

    /// How many times `reference` fits into this: 1 if they are equal, -1 if opposite.
    pub fn along(self, reference: Self) -> f32 {
        self.dot(reference) / reference.power().max(f32::MIN_POSITIVE)
    }

    /// Moves a share `gain` of the way to `target`.
    pub fn approach(&mut self, target: Self, gain: f32) {
        *self = *self + (target - *self) * gain;
    }
}

impl<const N: usize> Default for Vector<N> {
    fn default() -> Self {
        Self::ZERO
    }
}

impl<const N: usize> Add for Vector<N> {
    type Output = Self;

    fn add(self, other: Self) -> Self {
        Self(from_fn(|n| self.0[n] + other.0[n]))
    }
}

impl<const N: usize> Sub for Vector<N> {
    type Output = Self;

    fn sub(self, other: Self) -> Self {
        Self(from_fn(|n| self.0[n] - other.0[n]))
    }
}

impl<const N: usize> Mul<f32> for Vector<N> {
    type Output = Self;

    fn mul(self, factor: f32) -> Self {
        Self(self.0.map(|value| value * factor))
    }
}

impl<const N: usize> Sum for Vector<N> {
    fn sum<I: Iterator<Item = Self>>(vectors: I) -> Self {
        vectors.fold(Self::ZERO, Add::add)
    }
}
