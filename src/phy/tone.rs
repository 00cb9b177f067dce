//! The frequencies at which something is modulated.

use std::f32::consts::{SQRT_2, TAU};

use crate::frame::Cycles;

/// A frequency at which something is modulated, named by its divisor of fc.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Tone {
    /// The subcarrier of NFC-A and NFC-B.
    Fc16,
    /// NFC-V's second subcarrier.
    Fc28,
    /// NFC-V's subcarrier, and NFC-F's preamble at 424 kbps.
    Fc32,
    /// NFC-F's preamble at 212 kbps.
    Fc64,
}

impl Tone {
    pub const ALL: [Self; 4] = [Self::Fc16, Self::Fc28, Self::Fc32, Self::Fc64];

    /// Carrier cycles per period.
    pub const fn divisor(self) -> u32 {
        match self {
            Self::Fc16 => 16,
            Self::Fc28 => 28,
            Self::Fc32 => 32,
            Self::Fc64 => 64,
        }
    }

    /// Which of the three bands that the burst detector measures it lies in.
    pub const fn band(self) -> usize {
        match self {
            Self::Fc16 => 0,
            Self::Fc28 | Self::Fc32 => 1,
            Self::Fc64 => 2,
        }
    }

    pub const fn period(self) -> Cycles {
        Cycles(self.divisor() as f64)
    }

    /// Baseband samples per period.
    pub const fn samples(self) -> usize {
        self.divisor() as usize / 2
    }

    /// Cosine and sine of a harmonic at sample `n`, each with a mean power of 1.
    pub fn wave(self, harmonic: usize, n: usize) -> [f32; 2] {
        let (sin, cos) = (TAU * (harmonic * n % self.samples()) as f32 / self.samples() as f32).sin_cos();
        [SQRT_2 * cos, SQRT_2 * sin]
    }
}
