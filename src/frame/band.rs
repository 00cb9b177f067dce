//! The carriers, and what each asks of a stream of samples.

use super::cycles::CARRIER_HZ;
use crate::{Hertz, SampleRate};

/// Two samples for each of MSIP-1's symbols.
const LEAST_MSIP_RATE: f64 = 20e6;

/// A carrier with its technologies. One stream of samples holds one band.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum Band {
    /// 13.56 MHz: NFC-A, B, F and V.
    #[default]
    Nfc,
    /// 2 442 MHz: MSIP-1.
    Msip,
}

/// A sample rate that cannot hold MSIP-1.
#[derive(Debug, Clone, Copy, PartialEq, thiserror::Error)]
#[error("{0} is too slow for MSIP-1, which needs at least 20 MS/s; use that, or better 25 MS/s or more")]
pub struct RateTooLow(SampleRate);

impl Band {
    /// The carrier's frequency (NFCIP-1 clause 8, MSIP-1 7.1.1).
    pub const fn carrier(self) -> Hertz {
        match self {
            Self::Nfc => Hertz(CARRIER_HZ),
            Self::Msip => Hertz(2442e6),
        }
    }

    /// Whether its signals fit a stream at `rate`.
    pub fn check_rate(self, rate: SampleRate) -> Result<(), RateTooLow> {
        if self == Self::Msip && rate.hz() < LEAST_MSIP_RATE { Err(RateTooLow(rate)) } else { Ok(()) }
    }
}
