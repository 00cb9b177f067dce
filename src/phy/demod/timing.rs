//! Timing recovery: the early-late gate, and the loops that follow a clock or a level.

use crate::frame::Cycles;

/// The early-late gate for a rectangular pulse of this `width` and `height`: how much later than `at` it starts.
///
/// `filter` is a matched filter of the same width, and may have any offset. The result is exact within half a width.
pub fn early_late(at: Cycles, width: Cycles, height: f32, filter: impl Fn(Cycles) -> f32) -> Cycles {
    let half = width * 0.5;
    half * f64::from((filter(at + half) - filter(at - half)) / height).clamp(-1.0, 1.0)
}

/// A first-order loop that moves a bit clock by a share of each measured error.
#[derive(Debug, Clone, Copy)]
pub struct TimingLoop {
    pub gain: f64,
}

impl TimingLoop {
    /// `slope` is the timing-error detector's output for each unit of error, and `bandwidth` is the resulting noise
    /// bandwidth over the rate of updates. The loop is stable while `gain × slope` is between 0 and 2.
    ///
    /// A constant whose loop is unstable, or whose bandwidth is misstated, does not compile.
    pub const fn new(gain: f64, slope: f64, bandwidth: f64) -> Self {
        assert!(has_bandwidth([gain * slope, 0.0, 0.0], bandwidth), "the loop's bandwidth is not as stated");
        Self { gain }
    }

    pub const fn gain_f32(self) -> f32 {
        self.gain as f32
    }
}

/// The gain of a first-order loop that follows a level or a template, which is an exponential average. `bandwidth` is its
/// noise bandwidth over the rate of updates, and a constant that misstates it does not compile.
pub const fn first_order(gain: f32, bandwidth: f64) -> f32 {
    TimingLoop::new(gain as f64, 1.0, bandwidth);
    gain
}

/// Whether a loop is stable and has this noise bandwidth, to 3 %. See [`noise_bandwidth`].
pub const fn has_bandwidth(gains: [f64; 3], bandwidth: f64) -> bool {
    (noise_bandwidth(gains) / bandwidth - 1.0).abs() < 0.03
}

/// The one-sided noise bandwidth over the rate of updates, B_L × T: half the energy of the impulse response.
///
/// The loop is an alpha-beta-gamma filter. Each error corrects its value, its rate and its acceleration by these gains.
const fn noise_bandwidth([alpha, beta, gamma]: [f64; 3]) -> f64 {
    let (mut value, mut rate, mut acceleration) = (0.0, 0.0, 0.0);
    let (mut energy, mut step) = (0.0, 0);
    while step < 2000 && energy < 1e6 {
        let error = if step == 0 { 1.0 } else { 0.0 } - value;
        acceleration += gamma * error;
        rate += beta * error + acceleration;
        value += alpha * error + rate;
        energy += value * value;
        step += 1;
    }
    0.5 * energy
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_gate_measures_the_offset_of_a_pulse() {
        let width = Cycles(32.0);
        for start in [-15.0, -3.0, 0.0, 8.0] {
            let filter = |at: Cycles| 7.0 + 2.0 * (1.0 - (at.0 - start).abs() / width.0).max(0.0) as f32;
            assert!((early_late(Cycles(0.0), width, 2.0, filter).0 - start).abs() < 1e-4, "{start}");
        }
    }

    #[test]
    fn a_first_order_loop_has_the_textbook_bandwidth() {
        for gain in [0.02, 0.15, 0.8, 1.9] {
            assert!((noise_bandwidth([gain, 0.0, 0.0]) - 0.5 * gain / (2.0 - gain)).abs() < 1e-9, "{gain}");
        }
    }

    #[test]
    fn a_narrow_second_order_loop_has_the_textbook_bandwidth() {
        assert!(has_bandwidth([0.02, 0.0002, 0.0], (0.02 + 0.0002 / 0.02) / 4.0));
    }

    #[test]
    fn an_unstable_loop_has_no_bandwidth() {
        assert!(noise_bandwidth([2.1, 0.0, 0.0]) > 1e3);
    }
}
