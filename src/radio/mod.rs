//! Live radios. Without the feature `radio`, opening one fails with a message that says how to get it.

#![cfg_attr(
    not(feature = "radio"),
    allow(dead_code, reason = "only the SoapySDR back end reads the settings")
)]

#[cfg(not(feature = "radio"))]
mod absent;
mod clock;
mod plan;
#[cfg(feature = "radio")]
mod soapy;

#[cfg(not(feature = "radio"))]
pub use absent::{Radio, list};
use nfcscope::{Hertz, SampleRate};
pub use plan::CARRIER;
#[cfg(feature = "radio")]
pub use soapy::{Radio, list};

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Direction {
    Receive,
    Transmit,
}

/// What the user asks of a radio. Whatever is left out takes the driver's default.
#[derive(Debug, Clone, Default)]
pub struct Settings {
    pub rate: Option<SampleRate>,
    /// The carrier, or the harmonic of it, to tune to.
    pub frequency: Option<Hertz>,
    /// What an upconverter adds to that.
    pub upconverter: Option<Hertz>,
    /// How far above the centre of the band to put the carrier.
    pub offset: Option<Hertz>,
    /// Gains in dB, each for a named stage or for all together.
    pub gains: Vec<(Option<String>, f64)>,
    pub antenna: Option<String>,
    pub channel: usize,
    pub bandwidth: Option<Hertz>,
    pub bias_tee: bool,
    /// The driver's own settings, as keys and values.
    pub extra: Vec<(String, String)>,
}

/// What a radio really took, as read back from it.
#[derive(Debug, Clone)]
pub struct Setup {
    pub direction: Direction,
    pub channel: usize,
    pub rate: SampleRate,
    /// The centre of the band on the air, which is before any upconverter.
    pub centre: Hertz,
    /// Where the carrier is in the band.
    pub offset: Hertz,
    /// The radio and all of its settings, in a line.
    pub summary: String,
    /// Each setting that came out otherwise than asked.
    pub warnings: Vec<String>,
}

/// A radio that was found.
#[derive(Debug, Clone)]
pub struct Listing {
    pub label: String,
    /// The `--device` argument that selects it.
    pub arguments: String,
    /// What it can do at 13.56 MHz, a line each.
    pub abilities: Vec<String>,
}

#[derive(Debug, thiserror::Error)]
pub enum RadioError {
    #[cfg(not(feature = "radio"))]
    #[error(
        "this build has no radio support; install SoapySDR (Debian: apt install libsoapysdr-dev pkg-config \
         soapysdr-module-hackrf, or your radio's module), then run: cargo install --path . --features radio"
    )]
    NotBuilt,
    #[error("no radio found{0}; check the cable, and that the SoapySDR module for it is installed")]
    NotFound(String),
    #[error("the radio cannot {0}; {1}")]
    Cannot(String, String),
    #[error("the radio failed to {0}: {1}; check its cable, and that no other program is using it")]
    Driver(&'static str, String),
    #[error("the radio has gone silent; check its cable and power, then start again")]
    Silent,
}
