//! Coherent detection of a phase-keyed fc/16 subcarrier: NFC-B replies, and NFC-A's above 106 kbps.

use super::nrz::Line;
use super::scene::{Scene, peak};
use super::signal::{Signal, Tone};
use super::subcarrier::onset;
use crate::phy::cycles::Cycles;
use crate::phy::vector::Sidebands;

/// The shortest unmodulated subcarrier before a frame: TR1 at its least, 16 periods (ISO 14443-3).
pub const SHORTEST_PREAMBLE: Cycles = Cycles(256.0);
/// The time constant of the phase reference. A moving card changes its reply about this fast.
const MEMORY: Cycles = Cycles(640.0);

/// The subcarrier, compared with its phase in the preamble, which is logic one.
#[derive(Clone)]
pub struct Bpsk<'a> {
    signal: &'a Signal<'a>,
    reference: Sidebands,
    /// When the subcarrier came on.
    pub start: Cycles,
}

impl<'a> Bpsk<'a> {
    /// Locks on to an unbroken subcarrier that starts in the scene.
    pub fn acquire(scene: &Scene<'a>) -> Option<Self> {
        let near = onset(scene, SHORTEST_PREAMBLE)?.at;
        let chip = SHORTEST_PREAMBLE * 0.25;
        let reference = scene.signal.tone(Tone::Fc16, near, SHORTEST_PREAMBLE);
        let mut line = Self { signal: scene.signal, reference, start: near };
        let rise = |at: Cycles| line.soft(at, chip * 2.0) - line.soft(at - chip * 2.0, chip * 2.0);
        let near = peak(near - chip * 2.0, near + chip * 2.0, chip * 0.5, rise).0;
        line.start = peak(near - chip * 0.5, near + chip * 0.5, Cycles(8.0), rise).0;
        line.reference = scene.signal.tone(Tone::Fc16, line.start, SHORTEST_PREAMBLE);
        // Manchester code leaves half of the chips empty.
        let empty = (0..4).filter(|&n| line.soft(line.start + chip * f64::from(n), chip) < 0.35).count();
        (empty < 2).then_some(line)
    }

    /// Moves the start later if the subcarrier that is unmodulated up to `reversal` does not reach back to it.
    /// The last edge of a command can pass for the onset of its reply.
    pub fn confirm_start(&mut self, reversal: Cycles) {
        let period = Tone::Fc16.period();
        let settled = self.signal.tone(Tone::Fc16, reversal - SHORTEST_PREAMBLE, SHORTEST_PREAMBLE);
        let (mut shortfall, mut start) = (0.0, self.start);
        for at in self.start.up_to(reversal - SHORTEST_PREAMBLE, period) {
            shortfall += 0.5 - self.signal.tone(Tone::Fc16, at, period).along(settled).min(1.0);
            if shortfall > 0.0 {
                (shortfall, start) = (0.0, at + period);
            }
        }
        if start - self.start > SHORTEST_PREAMBLE * 0.5 {
            self.start = start;
        }
    }

    /// When the subcarrier stops, given that it is still on at `from` and off by `to`.
    pub fn end(&self, from: Cycles, to: Cycles) -> Cycles {
        let period = Tone::Fc16.period();
        let (mut surplus, mut end) = (0.0, from);
        for at in from.up_to(to, period) {
            surplus += self.soft(at, period).abs().min(1.0) - 0.6;
            if surplus > 0.0 {
                (surplus, end) = (0.0, at + period);
            } else if surplus < -3.0 {
                break;
            }
        }
        end
    }
}

impl Line for Bpsk<'_> {
    fn soft(&self, at: Cycles, len: Cycles) -> f32 {
        self.signal.tone(Tone::Fc16, at, len).along(self.reference)
    }

    fn learn(&mut self, at: Cycles, len: Cycles, one: bool) {
        let tone = self.signal.tone(Tone::Fc16, at, len);
        self.reference.approach(if one { tone } else { tone * -1.0 }, (len / (len + MEMORY)) as f32);
    }

    fn power(&self) -> f32 {
        self.reference.power()
    }
}
