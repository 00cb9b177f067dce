//! The noise floor in each band that the receiver listens to.

use std::collections::VecDeque;

use super::signal::Tone;
use crate::phy::cycles::Cycles;
use crate::phy::vector::Vector;

/// Spans per block: few enough to fit in the gap between two frames.
const BLOCK_SPANS: usize = 3;
/// Blocks remembered, 2.7 ms of them. A floor that rises is believed after that long.
const BLOCKS: usize = 48;
/// The spans that fill the memory.
pub const MEMORY_SPANS: usize = BLOCKS * BLOCK_SPANS;
/// A block with more than this times the quietest one's power holds a signal.
const QUIET: f32 = 5.0;

/// The same for its step, over the lower quartile's.
const QUIET_STEP: f32 = 30.0;

/// Power in the watched bands: at fc/16, fc/32 and fc/64, then in the step from one span to the next.
pub type Bands = Vector<4>;

/// Noise densities, which say how far to trust a filter's output.
#[derive(Debug, Clone, Copy)]
pub struct Noise {
    /// At fc/16, fc/32 and fc/64: one component's variance in a filter one carrier cycle long.
    pub densities: [f32; 3],
}

impl Noise {
    /// The variance of each component of [`Signal::tone`](super::signal::Signal::tone) over `len`.
    pub fn variance(&self, tone: Tone, len: Cycles) -> f32 {
        let band = match tone {
            Tone::Fc16 => 0,
            Tone::Fc28 | Tone::Fc32 => 1,
            Tone::Fc64 => 2,
        };
        self.densities[band] / len.0 as f32
    }

    /// The standard deviation of a level measured over `len`. It is taken at fc/64, the lowest band
    /// that slow changes of the carrier do not reach.
    pub fn deviation(&self, len: Cycles) -> f32 {
        self.variance(Tone::Fc64, len).sqrt()
    }
}

/// Averages the quietest stretches of the recent past. It falls at once and rises slowly, so frames
/// that nobody decodes do not deafen the receiver to the next one.
pub struct Floor {
    blocks: VecDeque<Bands>,
    filling: Bands,
    spans: usize,
    mean: Bands,
}

impl Default for Floor {
    fn default() -> Self {
        Self { blocks: VecDeque::new(), filling: Vector::ZERO, spans: 0, mean: Vector::ZERO }
    }
}

impl Floor {
    /// The mean power of a quiet span.
    pub fn mean(&self) -> Bands {
        self.mean
    }

    pub fn learn(&mut self, span: Bands) {
        self.filling = self.filling + span * (1.0 / BLOCK_SPANS as f32);
        self.spans += 1;
        if !self.spans.is_multiple_of(BLOCK_SPANS) {
            return;
        }
        if self.blocks.len() == BLOCKS {
            self.blocks.pop_front();
        }
        let block = std::mem::replace(&mut self.filling, Vector::ZERO);
        self.blocks.push_back(block);
        let due = self.spans.is_multiple_of(4 * BLOCK_SPANS) || self.blocks.len() < BLOCKS;
        if due || loudness(&block) * QUIET < loudness(&self.mean) {
            let limit = QUIET * self.blocks.iter().map(loudness).fold(f32::MAX, f32::min);
            let mut quiet: Vec<Bands> =
                self.blocks.iter().filter(|block| loudness(block) <= limit).copied().collect();
            // Edges that fall on the tones' period leave no trace in them, so steps are weeded out as well.
            let quartile = quiet.len() / 4;
            let usual_step = quiet.select_nth_unstable_by(quartile, |a, b| a.0[3].total_cmp(&b.0[3])).1.0[3];
            let quiet = quiet.iter().filter(|block| block.0[3] <= QUIET_STEP * usual_step);
            let (total, count) =
                quiet.fold((Vector::ZERO, 0.0), |(total, count), block| (total + *block, count + 1.0));
            self.mean = total * (1.0 / f32::max(count, 1.0));
        }
    }
}

fn loudness(bands: &Bands) -> f32 {
    bands.0[..3].iter().sum()
}

#[cfg(test)]
mod tests {
    use super::*;

    fn feed(floor: &mut Floor, power: f32, spans: usize) -> f32 {
        (0..spans).for_each(|_| floor.learn(Vector([power; 4])));
        floor.mean().0[0].round()
    }

    #[test]
    fn ignores_a_frame_believes_a_lasting_rise_and_falls_at_once() {
        let mut floor = Floor::default();
        assert_eq!(feed(&mut floor, 1.0, MEMORY_SPANS), 1.0);
        assert_eq!(feed(&mut floor, 1000.0, MEMORY_SPANS - 12), 1.0);
        assert_eq!(feed(&mut floor, 1000.0, 24), 1000.0);
        assert_eq!(feed(&mut floor, 1.0, BLOCK_SPANS), 1.0);
    }
}
