//! Finds where a listener's subcarrier starts.

use super::scene::{Scene, first_peak};
use super::signal::{Signal, Tone};
use crate::phy::cycles::Cycles;
use crate::phy::vector::{Sidebands, Vector};

/// A tone over a stretch of signal, summed once so that any window of it costs one subtraction.
pub struct Track {
    start: Cycles,
    step: Cycles,
    /// Running sums of the tone, a `step` apart.
    sums: Vec<Sidebands>,
}

impl Track {
    /// `step` is a whole number of the tone's periods. Windows are rounded to it.
    pub fn new(signal: &Signal, tone: Tone, start: Cycles, end: Cycles, step: Cycles) -> Self {
        let mut total = Vector::ZERO;
        let running = start.up_to(end, step).map(|at| {
            total = total + signal.tone(tone, at, step);
            total
        });
        Self { start, step, sums: std::iter::once(Vector::ZERO).chain(running).collect() }
    }

    /// The tone over `len` from `at`.
    pub fn over(&self, at: Cycles, len: Cycles) -> Sidebands {
        let sum_to = |at: Cycles| {
            self.sums[(((at - self.start) / self.step + 0.5) as u32 as usize).min(self.sums.len() - 1)]
        };
        (sum_to(at + len) - sum_to(at)) * (self.step / len) as f32
    }
}

/// The start of a burst of fc/16.
#[derive(Debug, Clone, Copy)]
pub struct Onset {
    /// To within about 64 cycles for a clear signal.
    pub at: Cycles,
    /// The noise density at fc/16, allowing for whatever was on the air just before.
    pub density: f32,
}

const STEP: Cycles = Cycles(64.0);
/// Power over one component's variance that noise alone seldom reaches in a scene.
const SIGNIFICANT: f32 = 20.0;

/// The first steep rise of fc/16 in the scene, comparing the `reach` after each time with the same before it.
pub fn onset(scene: &Scene, reach: Cycles) -> Option<Onset> {
    // Looking a little past the scene shows when the rise is really in the next one.
    let last = scene.to + STEP * 2.0;
    let track = Track::new(scene.signal, Tone::Fc16, scene.from - reach - STEP, last + reach, STEP);
    let noise = 2.0 * scene.noise.variance(Tone::Fc16, reach).sqrt();
    // A reply that grows out of a fade rises fastest later on, so signal before the rise weighs extra.
    let rise = |at: Cycles| {
        let (before, after) = (track.over(at - reach, reach), track.over(at, reach));
        let size = after.size();
        let alike = before.along(after) * size;
        size - alike.max(-noise) - 4.0 * (alike.abs() - noise).max(0.0)
    };
    let (at, _) = first_peak(scene.from, last, STEP, rise);
    let (before, after) = (track.over(at - reach - STEP, reach), track.over(at, reach));

    let chips = (at - reach - STEP).up_to(at - STEP * 2.0, STEP).map(|at| track.over(at, STEP).power());
    let chips: Vec<f32> = chips.collect();
    // One edge of a level step must not count as noise, so the loudest chip is left out.
    let typical =
        (chips.iter().sum::<f32>() - chips.iter().fold(0.0, |a, &b| b.max(a))) / (chips.len() - 1) as f32;
    let local = typical * STEP.0 as f32 / (2.0 * scene.signal.components());
    let floor = scene.noise.variance(Tone::Fc16, Cycles(1.0));
    let density = if local > 2.0 * floor { local } else { floor };
    let stands_out =
        after.power() > SIGNIFICANT * density / reach.0 as f32 && before.along(after).abs() < 0.55;
    (stands_out && at < last).then_some(Onset { at, density })
}
