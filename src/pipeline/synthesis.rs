//! A script as a radio would record it.

use crate::{Channel, Complex32, Hertz, Impairments, RateTooLow, SampleRate, Script, Transmitter};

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

impl Synthesis {
    /// With the carrier at the centre, and no noise.
    pub fn new(rate: SampleRate) -> Self {
        Self { rate, offset: Hertz(0.0), cnr_db: None, seed: 1 }
    }

    /// The samples of `script` in blocks, unless the rate is too low for its band.
    pub fn blocks(
        &self,
        script: Script,
    ) -> Result<impl Iterator<Item = Vec<Complex32>> + Send + use<>, RateTooLow> {
        script.band().check_rate(self.rate)?;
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
