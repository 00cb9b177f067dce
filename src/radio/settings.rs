//! What is asked of a radio, and what it took.

use super::RadioError;
use crate::{Band, Hertz, SampleRate};

/// Which of a radio's two chains is meant.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Direction {
    /// Its receiver.
    Receive,
    /// Its transmitter.
    Transmit,
}

/// What is asked of a radio. Whatever is left out takes the default for its driver.
#[derive(Debug, Clone, Default)]
#[non_exhaustive]
pub struct Settings {
    /// The band, which decides the defaults of the rate, the frequency and the offset.
    pub band: Band,
    /// The sample rate.
    pub rate: Option<SampleRate>,
    /// The carrier, or the harmonic of it, to tune to.
    pub frequency: Option<Hertz>,
    /// What a converter between coil and radio adds to that.
    pub upconverter: Option<Hertz>,
    /// How far above the centre of the band to put the carrier.
    pub offset: Option<Hertz>,
    /// Gains in dB, each for a named stage or for all together. A HackRF's `AMP` comes on only by name.
    pub gains: Vec<(Option<String>, f64)>,
    /// The antenna port.
    pub antenna: Option<String>,
    /// The channel, from 0.
    pub channel: usize,
    /// The width of the radio's filter.
    pub bandwidth: Option<Hertz>,
    /// Whether to power the antenna port. A bare coil would short it.
    pub bias_tee: bool,
    /// The driver's own settings, as keys and values.
    pub extra: Vec<(String, String)>,
}

impl Settings {
    /// These settings for the other direction of the radio that took `setup`. They get its channel, and its rate and
    /// upconverter unless they have their own.
    #[must_use]
    pub fn beside(self, setup: &Setup) -> Self {
        let (rate, upconverter) =
            (self.rate.or(Some(setup.rate)), self.upconverter.or(setup.settings.upconverter));
        Self { rate, upconverter, channel: setup.settings.channel, ..self }
    }
}

/// What a radio really took, as read back from it.
#[derive(Debug, Clone)]
#[non_exhaustive]
pub struct Setup {
    /// The direction that was set up.
    pub direction: Direction,
    /// What was asked.
    pub settings: Settings,
    /// The sample rate.
    pub rate: SampleRate,
    /// The centre of the band on the air, which is before any upconverter.
    pub centre: Hertz,
    /// How far above that the carrier is.
    pub offset: Hertz,
    /// The radio and all of its settings, in a line.
    pub summary: String,
    /// Each setting that came out otherwise than asked.
    pub warnings: Vec<String>,
}

impl Setup {
    pub(super) fn require(&self, direction: Direction) -> Result<(), RadioError> {
        if self.direction == direction { Ok(()) } else { Err(RadioError::NotConfigured(direction)) }
    }
}
