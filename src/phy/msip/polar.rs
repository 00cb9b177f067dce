//! Samples as amplitude and phase. In that form a carrier's offset and spreading leave the amplitude alone,
//! and add only a slow curve to the phase.

use std::f32::consts::{FRAC_PI_2, PI, TAU};

use crate::Layout;

/// A whole turn is 2^32, so that phases wrap as integers do.
const PER_RADIAN: f32 = 4_294_967_296.0 / TAU;

const LANES: usize = 4;
pub const OVERREACH: usize = 2 * LANES;

pub fn radians(phase: i32) -> f32 {
    phase as f32 * (1.0 / PER_RADIAN)
}

pub fn turned(phase: i32, radians: f32) -> i32 {
    phase.wrapping_add((radians * PER_RADIAN) as i64 as i32)
}

/// Within 2e-4 rad. It has no branches, so a loop over it is vectorised.
#[inline(always)]
fn angle(i: f32, q: f32) -> i32 {
    let (across, up) = (i.abs(), q.abs());
    let (small, large) = if up > across { (across, up) } else { (up, across) };
    let ratio = small / (large + f32::MIN_POSITIVE);
    let square = ratio * ratio;
    let octant = ratio * (0.999_214 + square * (-0.321_175 + square * (0.146_264 - square * 0.038_986_5)));
    let quadrant = if up > across { FRAC_PI_2 - octant } else { octant };
    let half = if i < 0.0 { PI - quadrant } else { quadrant };
    // Adding 1.5 × 2^23 leaves the rounded value in the lowest bits, with no conversion that must saturate.
    ((half.copysign(q) * (PER_RADIAN / 2048.0) + 12_582_912.0).to_bits() << 11) as i32
}

#[derive(Debug, Default)]
pub struct Polar {
    pub amplitude: Vec<f32>,
    pub phase: Vec<i32>,
    /// The index in the stream of the first sample here.
    pub first: u64,
}

impl Polar {
    /// Takes whole samples.
    pub fn extend(&mut self, values: &[f32], layout: Layout) {
        if layout == Layout::Envelope {
            self.amplitude.extend(values);
            return self.phase.resize(self.amplitude.len(), 0);
        }
        let pairs = values.as_chunks().0;
        self.amplitude.extend(pairs.iter().map(|[i, q]| (i * i + q * q).sqrt()));
        self.phase.extend(pairs.iter().map(|&[i, q]| angle(i, q)));
    }

    pub fn end(&self) -> u64 {
        self.first + self.phase.len() as u64
    }

    pub fn discard_before(&mut self, index: u64) {
        let count = (index - self.first) as usize;
        self.amplitude.drain(..count);
        self.phase.drain(..count);
        self.first = index;
    }

    /// The mean amplitude within `reach` samples of `at`, and the mean phase beside a line that is at `phase`
    /// there and rises by `slope` radians a sample. It reads up to [`OVERREACH`] samples further.
    #[inline(always)]
    pub fn mean(&self, at: f64, reach: f32, phase: i32, slope: f32) -> [f32; 2] {
        // Conversions to and from 64 unsigned bits are several times slower than these.
        let centre = at - self.first as i64 as f64;
        let from = (centre - f64::from(reach) + 0.5) as i32;
        let (mut start, mut sums) = ((f64::from(from) - centre) as f32, [[0.0; LANES]; 2]);
        let (amplitudes, phases) = (
            self.amplitude[from as usize..].as_chunks::<LANES>().0,
            self.phase[from as usize..].as_chunks::<LANES>().0,
        );
        // The same number of whole vectors every time, since a branch that follows the clock cannot be predicted.
        for (amplitudes, phases) in
            amplitudes.iter().zip(phases).take((2.0 * reach + 1.0) as i32 as usize / LANES + 1)
        {
            for lane in 0..LANES {
                let offset = start + lane as f32;
                let weight = (reach + 0.5 - offset.abs()).clamp(0.0, 1.0);
                sums[0][lane] += weight * amplitudes[lane];
                sums[1][lane] += weight * (radians(phases[lane].wrapping_sub(phase)) - slope * offset);
            }
            start += LANES as f32;
        }
        sums.map(|[a, b, c, d]| ((a + c) + (b + d)) * (0.5 / reach))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_angle_is_as_close_as_it_says() {
        for turn in (0..1000).map(|n| n as f32 * TAU / 1000.0) {
            assert!(radians(turned(angle(3.0 * turn.cos(), 3.0 * turn.sin()), -turn)).abs() < 2e-4, "{turn}");
        }
    }
}
