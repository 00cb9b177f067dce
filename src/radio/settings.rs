//! What is asked of a radio, and what it took.

use super::RadioError;
use super::knob::GainKnob;
use super::stages::Stages;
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
    /// Gains, each for a named stage in its driver's units, or in dB for all together. A HackRF's `AMP` comes on only by
    /// name. With none, a receiver's gain is [automatic](GainControl::Automatic) and a transmitter's is the lowest.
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

/// What sets a radio's gain while it streams.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum GainControl {
    /// It stays as it was set.
    #[default]
    Manual,
    /// It comes down at once when the samples clip, and goes up slowly while the carrier is weak. Each step is an
    /// [`Event::Gain`](crate::Event::Gain). Only a receiver does this.
    Automatic,
    /// There is no gain to set.
    Absent,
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
    /// The antenna port, which is empty if the radio does not name it.
    pub antenna: String,
    /// What sets the gain. Make it [`GainControl::Manual`] to keep a receiver at its starting gain.
    pub gain_control: GainControl,
    pub(super) stages: Stages,
    pub(crate) knob: GainKnob,
}

impl Setup {
    /// Whether its port can both send and receive, though not at once. Any other port needs a coil for each direction.
    pub fn shares_port(&self) -> bool {
        self.antenna == "TX/RX"
    }

    #[cfg(feature = "view")]
    pub(crate) fn can_turn_gain(&self) -> bool {
        self.stages.can_move()
    }

    pub(super) fn require(&self, direction: Direction) -> Result<(), RadioError> {
        if self.direction == direction { Ok(()) } else { Err(RadioError::NotConfigured(direction)) }
    }
}
