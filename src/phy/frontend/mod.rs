//! From a radio's samples to baseband: fc/2 samples a second, with the carrier on the I axis.

mod baseband;
mod blocks;

use std::collections::VecDeque;

pub use baseband::{Baseband, CELL, SAMPLE, Summary};
pub use blocks::{Blocks, Input};
use nfcscope_dsp::{CarrierSearch, Mixer, PhaseTracker, Planar, TiledResampler, Tuning};

use crate::frame::sample_rate;
use crate::{Complex32, Layout, SampleRate};

/// Where each block's tuning comes from.
pub enum Tuner {
    Search(Box<CarrierSearch>),
    /// A search that has run ahead, as it does when a file is shared among threads.
    Planned(VecDeque<Tuning>),
}

pub struct FrontEnd {
    pub blocks: Blocks,
    stages: Stages,
}

struct Stages {
    rate: SampleRate,
    /// The stream index of the next sample.
    position: u64,
    /// The samples that wait for the resampler.
    waiting: Planar,
    resampler: TiledResampler,
    quadrature: Option<Quadrature>,
}

/// The stages that only I/Q needs.
struct Quadrature {
    tuner: Tuner,
    mixer: Mixer,
    resampler: TiledResampler,
    tracker: PhaseTracker,
    resampled: Planar,
}

impl FrontEnd {
    pub fn new(rate: SampleRate, layout: Layout) -> Self {
        let search = (layout == Layout::Iq).then(|| CarrierSearch::new(rate));
        let blocks = Blocks::new(layout, search.as_ref().map(CarrierSearch::block_len));
        Self::of(rate, blocks, search.map(|search| (Tuner::Search(search.into()), Mixer::new(rate))))
    }

    /// `tuned` is for I/Q only.
    pub fn of(rate: SampleRate, blocks: Blocks, tuned: Option<(Tuner, Mixer)>) -> Self {
        let baseband = sample_rate(SAMPLE.0);
        // Below the baseband rate a subcarrier's image lies close to it, and takes a sharper filter.
        let resampler = TiledResampler::new(rate, baseband, if rate < baseband { 24 } else { 5 });
        let quadrature = tuned.map(|(tuner, mixer)| {
            let (tracker, resampled) = Default::default();
            Quadrature { tuner, mixer, resampler: resampler.clone(), tracker, resampled }
        });
        Self {
            blocks,
            stages: Stages { rate, position: 0, waiting: Planar::default(), resampler, quadrature },
        }
    }

    /// A front end for another stream of the same kind.
    pub fn restarted(&self) -> Self {
        Self::new(self.stages.rate, self.blocks.layout)
    }

    /// Makes the input start at this sample of a stream. Returns the index of the first sample of baseband.
    pub fn start_at(&mut self, sample: u64) -> u64 {
        self.stages.position = sample;
        if let Some(quadrature) = &mut self.stages.quadrature {
            quadrature.resampler.start_at(sample);
        }
        self.stages.resampler.start_at(sample)
    }

    /// Takes the next blocks' tunings from here.
    pub fn follow(&mut self, tunings: &[Tuning]) {
        if let Some(quadrature) = &mut self.stages.quadrature {
            quadrature.tuner = Tuner::Planned(tunings.iter().copied().collect());
        }
    }

    /// The stream index of the next sample to be converted.
    pub fn samples(&self) -> u64 {
        self.stages.position
    }

    /// Takes values from the front of `input` until a block is full, and then converts it and returns true.
    pub fn process(&mut self, input: &mut Input, out: &mut Baseband) -> bool {
        let is_full = self.blocks.fill(input);
        if is_full {
            self.blocks.drain(|block| self.stages.convert(block, out));
        }
        is_full
    }

    pub fn finish(&mut self, out: &mut Baseband) {
        self.blocks.drain(|block| self.stages.convert(block, out));
        let Stages { waiting, resampler, quadrature, .. } = &mut self.stages;
        let Some(stages) = quadrature else { return resampler.finish(&mut waiting.i, &mut out.samples.i) };
        stages.resampled.clear();
        resampler.finish(&mut waiting.i, &mut stages.resampled.i);
        stages.resampler.finish(&mut waiting.q, &mut stages.resampled.q);
        stages.tracker.process(&stages.resampled, &mut out.samples);
        stages.tracker.finish(&mut out.samples);
    }
}

impl Stages {
    fn convert(&mut self, block: &[f32], out: &mut Baseband) {
        let Some(stages) = &mut self.quadrature else {
            self.waiting.i.extend_from_slice(block);
            self.position += block.len() as u64;
            return self.resampler.process(&mut self.waiting.i, &mut out.samples.i);
        };
        let (samples, before): (&[Complex32], _) = (bytemuck::cast_slice(block), stages.mixer.tuning());
        let tuning = match &mut stages.tuner {
            Tuner::Search(search) => search.process(samples),
            Tuner::Planned(tunings) => tunings.pop_front().unwrap_or(before),
        };
        if (tuning.dc - before.dc).norm() > 0.9 * tuning.dc.norm().max(before.dc.norm()) {
            out.dc_jumps.push(self.rate.duration_of(self.position).into());
        }
        stages.mixer.tune(tuning);
        // Small pieces leave the resampler little to move down after each tile.
        for piece in samples.chunks(2048) {
            stages.resampled.clear();
            stages.mixer.process(piece, &mut self.waiting);
            self.resampler.process(&mut self.waiting.i, &mut stages.resampled.i);
            stages.resampler.process(&mut self.waiting.q, &mut stages.resampled.q);
            if !stages.resampled.i.is_empty() {
                stages.tracker.process(&stages.resampled, &mut out.samples);
            }
        }
        self.position += samples.len() as u64;
    }
}
