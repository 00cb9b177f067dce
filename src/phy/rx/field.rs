//! Notices the operating field coming and going.

use super::noise::Noise;
use super::scene::peak;
use super::signal::Signal;
use super::watch::{Look, SPAN};
use crate::FieldChange;
use crate::phy::cycles::Cycles;

/// The field is on or off when its amplitude changes by this factor. A card's load reaches about 2.
const CONTRAST: f32 = 4.0;
/// Standard deviations of a span's level that set a carrier apart from noise.
const SIGNIFICANT: f32 = 8.0;
/// Spans that a change must last. Two outlast any pause, and fit into T_ADT (NFCIP-1 11.1.2).
const CONFIRM: u32 = 2;
/// The share per span by which the remembered level moves towards the present one: about 2 ms
/// when that brings it nearer to a change, and 80 ms when it does not, so that a slow fade counts.
const QUICK: f32 = 0.01;
const SLOW: f32 = 0.00025;

/// Reports changes only. A steady line at the start of a capture may be a carrier or a DC spike, and
/// nothing but a change tells which.
#[derive(Debug, Default)]
pub struct FieldTracker {
    on: Option<bool>,
    /// The lowest and highest lasting levels of late.
    range: Option<(f32, f32)>,
    streak: u32,
}

impl FieldTracker {
    /// Forgets the levels seen so far.
    pub fn restart(&mut self) {
        (self.range, self.streak) = (None, 0);
    }

    pub fn update(&mut self, signal: &Signal, noise: &Noise, look: &Look) -> Option<FieldChange> {
        let level = look.level.max(0.0);
        let (low, high) = self.range.get_or_insert((level, level));
        let least = SIGNIFICANT * noise.deviation(SPAN);
        let rose = level > CONTRAST * *low && level > least;
        let fell = level * CONTRAST < *high && *high > least;
        if !(rose && self.on != Some(true) || fell && self.on != Some(false)) {
            *low += (level - *low) * if level < *low { QUICK } else { SLOW };
            *high += (level - *high) * if level > *high { QUICK } else { SLOW };
            self.streak = 0;
            return None;
        }
        self.streak += 1;
        if self.streak < CONFIRM {
            return None;
        }
        let on = rose && self.on != Some(true);
        let reach = SPAN * 0.25;
        // The phase tracker may still be swinging round to a DC spike, so this measure ignores phase.
        let sizes = look.at.up_to(look.at + SPAN - reach, reach).map(|at| signal.mean(at, reach).size());
        let settled = 0.25 * sizes.sum::<f32>();
        *self = Self { on: Some(on), range: Some((settled, settled)), streak: 0 };
        let sign = if on { 1.0 } else { -1.0 };
        let step = |at: Cycles| sign * (signal.level(at, reach) - signal.level(at - reach, reach));
        let first = (look.at - SPAN * f64::from(CONFIRM)).max(Cycles(0.0));
        Some(FieldChange { at: peak(first, look.at, Cycles(2.0), step).0.into(), on })
    }
}
