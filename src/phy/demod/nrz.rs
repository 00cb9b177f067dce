//! Two-level signals, whether the levels are amplitudes or phases.

use crate::frame::Cycles;
use crate::phy::filter::peak;
use crate::phy::frontend::SAMPLE;

/// A demodulator that follows a two-level signal.
pub trait NrzSlicer {
    /// The mean over `len` from `at`: 1 for logic one, -1 for logic zero.
    fn soft(&self, at: Cycles, len: Cycles) -> f32;

    /// Adapts to the signal, given that it holds `one` over `len` from `at`.
    fn learn(&mut self, at: Cycles, len: Cycles, one: bool);

    /// The variance of [`Self::soft`] over `len`.
    fn noise(&self, len: Cycles) -> f32;

    /// The power of the modulation.
    fn power(&self) -> f32;

    /// The soft value of a bit, after which the line adapts to it.
    fn decide(&mut self, at: Cycles, len: Cycles) -> f32 {
        let soft = self.soft(at, len);
        self.learn(at, len, soft > 0.0);
        soft
    }

    /// The first change to logic zero between `from` and `to` that lasts about `len`.
    fn falling_edge(&self, from: Cycles, to: Cycles, len: Cycles) -> Option<Cycles> {
        // The filter turns negative when half of it has passed the edge.
        let near = (from - len * 0.25).up_to(to, len * 0.25).find(|&at| self.soft(at, len) < 0.0)?;
        let fall = |at: Cycles| self.soft(at - len, len) - self.soft(at, len);
        Some(peak(near - len * 0.25, near + len * 0.75, (len * 0.0625).max(SAMPLE), fall).0)
    }
}
