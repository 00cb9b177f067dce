//! From a radio's samples to baseband: fc/2 samples a second, with the carrier on the I axis.

use nfcscope_dsp::{CarrierSearch, Mixer, PhaseTracker, Planar, Resampler, mend};

use super::signal::SAMPLE;
use crate::phy::cycles::{Cycles, sample_rate};
use crate::{Complex32, SampleRate};

/// Envelope samples per block.
const ENVELOPE_BLOCK: usize = 4096;

/// What a stream's samples are.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
#[non_exhaustive]
pub enum Layout {
    /// Complex samples, I then Q, with the carrier anywhere in the band.
    Iq,
    /// Real samples of the carrier's magnitude.
    Envelope,
}

impl Layout {
    /// Values per sample.
    pub const fn channels(self) -> usize {
        match self {
            Self::Iq => 2,
            Self::Envelope => 1,
        }
    }
}

/// Works in blocks of a fixed size, so its output cannot depend on how the input was split.
pub struct FrontEnd {
    rate: SampleRate,
    /// The values of the block being filled.
    block: Vec<f32>,
    block_len: usize,
    samples_done: u64,
    mended: u64,
    resampler: Resampler,
    quadrature: Option<Quadrature>,
}

/// The stages that only I/Q needs.
struct Quadrature {
    search: CarrierSearch,
    mixer: Mixer,
    resampler: Resampler,
    tracker: PhaseTracker,
    dc: Complex32,
    mixed: Planar,
    resampled: Planar,
}

/// The front end's output.
#[derive(Default)]
pub struct Baseband {
    pub samples: Planar,
    /// The stream index of the first of `samples`.
    pub first: u64,
    /// When the estimate of the DC spike last jumped, which moves the level with no change in the field.
    pub dc_jumps: Vec<Cycles>,
}

impl FrontEnd {
    pub fn new(rate: SampleRate, layout: Layout) -> Self {
        let baseband = sample_rate(SAMPLE.0);
        // Below the baseband rate a subcarrier's image lies close to it, and takes a sharper filter.
        let resampler = Resampler::new(rate, baseband, if rate < baseband { 24 } else { 7 });
        let quadrature = (layout == Layout::Iq).then(|| Quadrature {
            search: CarrierSearch::new(rate),
            mixer: Mixer::new(rate),
            resampler: resampler.clone(),
            tracker: PhaseTracker::default(),
            dc: Complex32::ZERO,
            mixed: Planar::default(),
            resampled: Planar::default(),
        });
        let block_len = quadrature.as_ref().map_or(ENVELOPE_BLOCK, |stages| 2 * stages.search.block_len());
        Self { rate, block: Vec::new(), block_len, samples_done: 0, mended: 0, resampler, quadrature }
    }

    /// How many samples have been converted.
    pub fn samples(&self) -> u64 {
        self.samples_done
    }

    /// How many values were not usable numbers.
    pub fn mended(&self) -> u64 {
        self.mended
    }

    /// Takes values from the front of `values` until a block is full, and then converts it and returns true.
    pub fn process(&mut self, values: &mut &[f32], out: &mut Baseband) -> bool {
        let (taken, rest) = values.split_at(values.len().min(self.block_len - self.block.len()));
        self.block.extend_from_slice(taken);
        *values = rest;
        let full = self.block.len() == self.block_len;
        if full {
            self.convert(out);
        }
        full
    }

    pub fn finish(&mut self, out: &mut Baseband) {
        self.convert(out);
        let Some(stages) = &mut self.quadrature else { return self.resampler.finish(&mut out.samples.i) };
        stages.resampled.clear();
        self.resampler.finish(&mut stages.resampled.i);
        stages.resampler.finish(&mut stages.resampled.q);
        stages.tracker.process(&stages.resampled, &mut out.samples);
        stages.tracker.finish(&mut out.samples);
    }

    fn convert(&mut self, out: &mut Baseband) {
        let channels = if self.quadrature.is_some() { 2 } else { 1 };
        let count = self.block.len() / channels;
        self.mended += mend(&mut self.block, channels) as u64;
        if let Some(stages) = &mut self.quadrature {
            let samples: &[Complex32] = bytemuck::cast_slice(&self.block[..2 * count]);
            let tuning = stages.search.process(samples);
            if (tuning.dc - stages.dc).norm() > 0.9 * tuning.dc.norm().max(stages.dc.norm()) {
                out.dc_jumps.push(self.rate.duration_of(self.samples_done).into());
            }
            stages.dc = tuning.dc;
            stages.mixer.tune(tuning);
            // Pieces of this size stay in the first-level cache from one stage to the next.
            for piece in samples.chunks(2048) {
                stages.mixed.clear();
                stages.resampled.clear();
                stages.mixer.process(piece, &mut stages.mixed);
                self.resampler.process(&stages.mixed.i, &mut stages.resampled.i);
                stages.resampler.process(&stages.mixed.q, &mut stages.resampled.q);
                stages.tracker.process(&stages.resampled, &mut out.samples);
            }
        } else {
            self.resampler.process(&self.block, &mut out.samples.i);
        }
        self.samples_done += count as u64;
        self.block.clear();
    }
}
