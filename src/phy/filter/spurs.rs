//! Leaves out a subcarrier's sideband that a spur covers.

use crate::phy::tone::Tone;
use crate::phy::vector::{Sidebands, Vector};

/// The power in the upper and in the lower sideband.
#[inline]
pub fn sides(tone: Sidebands) -> [f32; 2] {
    let [a, b, c, d] = tone.0;
    let (half, excess) = (0.5 * tone.power(), a * d - b * c);
    [half + excess, half - excess]
}

/// For fc/16 and fc/32: 1 if a spur covers the upper sideband, -1 for the lower, and 0 if both can be used.
#[derive(Debug, Clone, Copy, Default, PartialEq)]
pub struct Spurs(pub [i8; 2]);

impl Spurs {
    pub fn cover(self, tone: Tone) -> bool {
        self.side(tone) != 0
    }

    #[inline]
    fn side(self, tone: Tone) -> i8 {
        // fc/28 is too far from fc/32 to share its spur.
        if matches!(tone, Tone::Fc16 | Tone::Fc32) { self.0[tone.band()] } else { 0 }
    }

    /// Leaves out the sideband that is covered.
    #[inline]
    pub fn remove(self, tone: Tone, both: Sidebands) -> Sidebands {
        let [a, b, c, d] = both.0;
        match self.side(tone) {
            0 => both,
            side => (both - Vector([d, -c, -b, a]) * f32::from(side)) * 0.5,
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn removing_a_sideband_leaves_the_other_whole() {
        let both = Vector([0.3, -0.7, 0.2, 0.5]);
        let [upper, lower] = sides(both);
        for (side, expected) in [(1, [0.0, lower]), (-1, [upper, 0.0])] {
            let left = sides(Spurs([side, 0]).remove(Tone::Fc16, both));
            assert!((Vector(left) - Vector(expected)).size() < 1e-6);
        }
    }
}
