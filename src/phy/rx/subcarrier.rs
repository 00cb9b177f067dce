//! Finds where a listener's subcarrier starts.

use super::baseband::CELL;
use super::scene::{Scene, first_peak};
use super::signal::Tone;
use super::track::Track;
use crate::frame::Cycles;

/// The start of a burst of fc/16.
#[derive(Debug, Clone, Copy)]
pub struct Onset {
    /// To within about 64 cycles for a clear signal.
    pub at: Cycles,
    /// The noise density at fc/16, allowing for whatever was on the air just before.
    pub density: f32,
    /// For how long the subcarrier was summed to find it.
    pub reach: Cycles,
}

/// Power over one component's variance that noise alone seldom reaches in a scene...
const SIGNIFICANT: f32 = 20.0;
/// ...and that places an onset well.
const CLEAR: f32 = 80.0;

/// The first steep rise of fc/16 in the scene. It is sought over the `short` time for which a reply is sure to
/// keep its phase, and if that is not clear, over the `long` one for which most do.
pub fn onset(scene: &Scene, short: Cycles, long: Cycles) -> Option<Onset> {
    let track =
        Track::tone(scene.signal, Tone::Fc16, scene.from - long - CELL * 2.0, scene.to + CELL * 2.0 + long);
    match rise(scene, &track, short) {
        Some((onset, clarity)) if clarity > CLEAR => Some(onset),
        weak => rise(scene, &track, long).or(weak).map(|(onset, _)| onset),
    }
}

/// A start that is known from elsewhere, if there is a subcarrier in the `reach` after it.
pub fn onset_at(scene: &Scene, at: Cycles, reach: Cycles) -> Option<Onset> {
    let density = scene.noise.variance(Tone::Fc16, Cycles(1.0));
    let is_there = scene.signal.tone(Tone::Fc16, at, reach).power() > SIGNIFICANT * density / reach.0 as f32;
    is_there.then_some(Onset { at, density, reach })
}

/// Compares the `reach` after each time with the same before it. Also returns the power over one component's variance.
fn rise(scene: &Scene, track: &Track<4>, reach: Cycles) -> Option<(Onset, f32)> {
    // Looking a little past the scene shows when the rise is really in the next one.
    let (first, last) = (scene.from.floor_to(CELL), scene.to + CELL * 2.0);
    let variance = scene.noise.variance(Tone::Fc16, reach);
    if first.up_to(last, CELL).all(|at| track.over(at, reach).power() <= SIGNIFICANT * variance) {
        return None;
    }
    // The last frame is no part of what came before this one.
    let lead = |at: Cycles| (at - scene.clear - CELL).floor_to(CELL).min(reach).max(CELL * 4.0);
    // A reply that grows out of a fade rises fastest later on, so signal before the rise weighs extra.
    let rise = |at: Cycles| {
        let (before, after) = (track.over(at - lead(at), lead(at)), track.over(at, reach));
        let (size, noise) = (after.size(), 2.0 * (variance * (reach / lead(at)) as f32).sqrt());
        let alike = before.along(after) * size;
        size - alike.max(-noise) - 4.0 * (alike.abs() - noise).max(0.0)
    };
    let (at, _) = first_peak(first, last, CELL, rise);
    let earliest = at - lead(at) - CELL;
    let (before, after) = (track.over(earliest, lead(at)), track.over(at, reach));

    let cells = earliest.up_to(at - CELL * 2.0, CELL).map(|at| track.over(at, CELL).power());
    let (total, loudest, count) = cells.fold((0.0, 0.0, 0.0), |(total, loudest, count), power| {
        (total + power, power.max(loudest), count + 1.0)
    });
    // One edge of a level step must not count as noise, so the loudest cell is left out.
    let local = (total - loudest) / (count - 1.0) * CELL.0 as f32 / (2.0 * scene.signal.components());
    let floor = scene.noise.variance(Tone::Fc16, Cycles(1.0));
    let density = if local > 2.0 * floor { local } else { floor };
    let clarity = after.power() * reach.0 as f32 / density;
    let stands_out = clarity > SIGNIFICANT && before.along(after).abs() < 0.55;
    (stands_out && at < last).then_some((Onset { at, density, reach }, clarity))
}
