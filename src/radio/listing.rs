//! The radios that are there, and what each can do.

use super::RadioError;
use crate::{Band, Hertz};

/// A radio that was found.
#[derive(Debug)]
#[non_exhaustive]
pub struct Listing {
    /// Its name, as its driver gives it.
    pub label: String,
    /// The arguments that open it.
    pub arguments: String,
    /// What it can do, or why it could not be opened.
    pub abilities: Result<Abilities, RadioError>,
}

/// What a radio's first channel can do at 13.56 MHz.
#[derive(Debug, Clone, Copy, PartialEq)]
#[non_exhaustive]
pub struct Abilities {
    /// How it hears the carrier, if it has a receiver.
    pub receives: Option<Route>,
    /// The width of the band that it receives by default.
    pub bandwidth: Hertz,
    /// How it sends the carrier, if it has a transmitter.
    pub transmits: Option<Route>,
    /// Whether it can do both at once.
    pub is_full_duplex: bool,
}

/// A way to reach the carrier.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
#[non_exhaustive]
pub enum Route {
    /// It tunes to it.
    Direct,
    /// An RTL-SDR's Q branch, which bypasses the tuner.
    DirectSampling,
    /// It tunes to this multiple of it.
    Harmonic(u32),
    /// Only a frequency converter brings it within reach.
    Converter,
}

impl Route {
    /// The frequency on the air that it uses.
    pub fn frequency(self) -> Hertz {
        let multiple = if let Self::Harmonic(number) = self { number } else { 1 };
        Hertz(Band::Nfc.carrier().0 * f64::from(multiple))
    }
}
