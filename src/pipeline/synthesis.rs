//! A script as a radio would record it.

use crate::{Band, Channel, Complex32, Hertz, Impairments, RateTooLow, SampleRate, Script, Transmitter};

/// The carrier's amplitude as a share of full scale, which leaves room for overshoot and noise.
const CARRIER: f32 = 0.5;

/// How a script becomes samples, with the carrier at half of full scale.
#[derive(Debug, Clone, Copy, PartialEq)]
#[non_exhaustive]
pub struct Synthesis {
    /// The sample rate.
    pub rate: SampleRate,
    /// How far above the centre of the band the carrier is.
    pub offset: Hertz,
    /// The carrier-to-noise ratio in dB over the whole band, if white noise is wanted.
    pub cnr_db: Option<f32>,
    /// The seed of that noise.
    pub seed: u64,
}

/// Why samples cannot be made. Each message ends with what to do.
#[derive(Debug, Clone, PartialEq, thiserror::Error)]
#[non_exhaustive]
pub enum SynthesisError {
    /// The sample rate cannot hold the script's band.
    #[error(transparent)]
    RateTooLow(#[from] RateTooLow),
    /// The offset puts the carrier outside the band of this rate.
    #[error("the offset is outside the band of {0}; keep it below half of the rate")]
    Offset(SampleRate),
    /// The carrier-to-noise ratio is infinite, or no number.
    #[error("the carrier-to-noise ratio is unusable; give one such as 30 dB")]
    Noise,
}

impl Synthesis {
    /// With the carrier at the centre, and no noise.
    pub fn new(rate: SampleRate) -> Self {
        Self { rate, offset: Hertz(0.0), cnr_db: None, seed: 1 }
    }

    /// Fails if these settings cannot make samples of `band`.
    pub fn check(&self, band: Band) -> Result<(), SynthesisError> {
        let is_in_band = self.offset.0.abs() < 0.5 * self.rate.hz();
        if !is_in_band {
            return Err(SynthesisError::Offset(self.rate));
        } else if self.cnr_db.is_some_and(|db| !db.is_finite()) {
            return Err(SynthesisError::Noise);
        }
        Ok(band.check_rate(self.rate)?)
    }

    /// The samples of `script` in blocks, if the settings pass their [check](Self::check).
    pub fn blocks(
        &self,
        script: Script,
    ) -> Result<impl Iterator<Item = Vec<Complex32>> + Send + use<>, SynthesisError> {
        self.check(script.band())?;
        let mut impairments = Impairments::default();
        (impairments.offset, impairments.seed) = (self.offset, self.seed);
        impairments.noise_rms = self.cnr_db.map_or(0.0, |db| CARRIER * 10f32.powf(-db / 20.0));
        let mut channel = Channel::new(self.rate, impairments);
        Ok(Transmitter::new(script, self.rate).map(move |mut block| {
            block.iter_mut().for_each(|sample| *sample *= CARRIER);
            channel.process(&mut block);
            block
        }))
    }
}
