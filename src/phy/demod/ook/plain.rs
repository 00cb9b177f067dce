//! A reply whose subcarrier has been filtered away, which leaves plain Manchester code in the mean load.

use super::{Bit, Code, SUREST};
use crate::frame::Cycles;
use crate::phy::demod::SearchWindow;
use crate::phy::demod::timing::{TimingLoop, first_order};
use crate::phy::filter::{RunningSum, first_peak, peak};
use crate::phy::frontend::CELL;
use crate::phy::vector::Vector;

/// The least step from "off" to "on" over the deviation of one chip. Empirical: sensitivity sweep.
const SIGNIFICANT: f32 = 4.0;
/// A step of more than this share of the carrier is a command's. Empirical: sensitivity sweep.
const DEEPEST: f32 = 0.7;
/// The bit clock, updated at each bit by a Gardner detector across its middle. Empirical: sensitivity sweep.
const TIMING: TimingLoop = TimingLoop::new(0.1, 1.0, 0.0263);
/// The share by which each bit moves the step that is expected. Empirical: sensitivity sweep.
const STEP_GAIN: f32 = first_order(0.15, 0.0405);
/// The reply is over when about this many bits are missing. Empirical: sensitivity sweep.
const MISSING: f32 = 4.0;
/// The most that the carrier beside a lone reply may change from chip to chip, as a share of the step.
/// Empirical: sensitivity sweep.
const STEADY: f32 = 0.3;
/// The chips on each side for which it must be so. Empirical: sensitivity sweep.
const STEADY_CHIPS: u32 = 14;
/// The share of the least step that the search over cells must find. Empirical: sensitivity sweep.
const COARSE: f32 = 0.4;
/// How many times its worst chip's error the step of an opening must be. Empirical: sensitivity sweep.
const FIT: f32 = 1.7;
/// The size of a soft value from which it is the next command. Empirical: sensitivity sweep.
const COMMAND: f32 = 2.5;
/// The size above which a bit is likelier there than not. Empirical: sensitivity sweep.
const PRESENT: f32 = 0.45;
/// The size above which it steers the loops. Empirical: sensitivity sweep.
const TRUSTED: f32 = 0.4;
/// The most SNR that a bit is credited with, as a ratio. Empirical: sensitivity sweep.
const BEST_SNR: f32 = 16.0;

/// The start of a reply.
#[derive(Debug, Clone, Copy)]
pub struct Opening {
    /// The start of the first chip that is on.
    pub at: Cycles,
    /// "On" minus "off" in I and Q.
    step: Vector<2>,
}

impl Opening {
    /// Whether the carrier is steady for seven bits before it, and for as many after `end`.
    pub fn is_alone(&self, window: &SearchWindow, chip: Cycles, end: Cycles) -> bool {
        let is_steady = |from: Cycles| {
            let mean = |n: u32| window.signal.mean(from + chip * f64::from(n), chip);
            (0..STEADY_CHIPS - 1).all(|n| (mean(n) - mean(n + 1)).size() < STEADY * self.step.size())
        };
        is_steady(self.at - chip * (f64::from(STEADY_CHIPS) + 0.5)) && is_steady(end + chip * 0.5)
    }
}

/// Finds `chips`, which start with some that are off. The first departure from the idle carrier is "on", at any angle.
pub fn find(window: &SearchWindow, chip: Cycles, chips: &[bool]) -> Option<Opening> {
    let idle = chip * chips.iter().take_while(|&&on| !on).count() as f64;
    let ones = chips.iter().filter(|&&on| on).count() as f32;
    let weight = |on: bool| if on { ones.recip() } else { -(chips.len() as f32 - ones).recip() };
    let step_by = |at: Cycles, mean: &dyn Fn(Cycles) -> Vector<2>| -> Vector<2> {
        chips.iter().enumerate().map(|(n, &on)| mean(at - idle + chip * n as f64) * weight(on)).sum()
    };
    let (from, to) = ((window.from - idle).max(window.clear + idle).floor_to(CELL), window.to + CELL);
    let sums = RunningSum::mean(window.signal, from - idle, to + chip * chips.len() as f64);
    let least = SIGNIFICANT * window.noise.deviation(chip);
    // The phase tracker takes out much of a slow opening's Q, though not of the bits after it.
    let kept = |Vector([i, q]): Vector<2>| Vector([i, if chip > CELL { 0.0 } else { q }]);
    let coarse = |at: Cycles| step_by(at, &|at| kept(sums.over(at, chip))).size();
    // A cell may hold only half of a short chip.
    if from > to || peak(from, to, CELL, coarse).1 < COARSE * least {
        return None;
    }
    let mean = |at: Cycles| kept(window.signal.mean(at, chip));
    let size = |at: Cycles| step_by(at, &mean).size();
    // Data and fades may stand out more than the opening does, but they are not preceded by an idle carrier.
    let misfit = |at: Cycles| {
        let (step, off) = (step_by(at, &mean), kept(window.signal.mean(at - idle, idle)));
        let errors = chips
            .iter()
            .enumerate()
            .map(|(n, &on)| mean(at - idle + chip * n as f64) - off - step * f32::from(on));
        errors.map(Vector::size).fold(0.0, f32::max)
    };
    let (near, _) = first_peak(from, to, chip * 0.25, |at| size(at) - misfit(at));
    let (at, size) = peak(near - chip * 0.25, near + chip * 0.25, chip * 0.0625, size);
    let fits = size > least.max(FIT * misfit(at)) && size < DEEPEST * window.signal.level(at - idle, idle);
    fits.then(|| Opening { at, step: step_by(at, &mean) })
}

/// Demodulates from the bit at `first` to some bits past the end of the reply, with `code.lead` absent bits before it.
pub fn demodulate(window: &SearchWindow, code: &Code, opening: Opening, first: Cycles) -> Vec<Bit> {
    let (signal, chip, mut at) = (window.signal, code.chip, first);
    // The first bits show the step better than the opening does.
    let signed = |n: u32| {
        let [early, late] = [2 * n, 2 * n + 1].map(|n| signal.mean(first + chip * f64::from(n), chip));
        (early - late) * (early - late).dot(opening.step).signum()
    };
    let mut step = (0..4).map(signed).sum::<Vector<2>>() * 0.25;
    let variance = 2.0 * window.noise.deviation(chip).powi(2);
    let absent = Bit {
        at,
        soft: 0.0,
        certainty: 0.0,
        presence: -SUREST,
        subcarrier: 0.0,
        chips: [Vector::ZERO; 2],
        both: false,
        power: 0.0,
    };
    let (mut bits, mut missing) = (vec![absent; code.lead], 0.0);
    while missing < MISSING && !signal.must_retry() {
        let [early, across, late] = [0.0, 0.5, 1.0].map(|share| signal.mean(at + chip * share, chip));
        let (difference, snr) = (early - late, step.power() / variance);
        let soft = difference.along(step);
        // Anything much stronger than the reply is the next command.
        let share = if soft.abs() < COMMAND { soft.abs().min(1.0) } else { 0.0 };
        let chips =
            [step + difference, step - difference].map(|Vector([i, q])| Vector([i, q, 0.0, 0.0]) * 0.5);
        // A narrow band distorts more than the noise does, so no bit is surer than one at 12 dB.
        let presence = ((share - PRESENT) * snr.min(BEST_SNR)).clamp(-SUREST, SUREST);
        bits.push(Bit {
            at,
            soft,
            certainty: 2.0 * soft.abs() * snr,
            presence,
            subcarrier: soft,
            chips,
            both: false,
            power: 0.25 * step.power(),
        });
        missing = f32::max(missing + 1.0 - 2.0 * share, 0.0);
        if share > TRUSTED {
            let late_by = (across - (early + late) * 0.5).along(step).clamp(-0.5, 0.5) * soft.signum();
            at += chip * f64::from(TIMING.gain_f32() * late_by);
            step.approach(difference * soft.signum(), STEP_GAIN);
        }
        // A template that has sunk into the noise would follow it for ever.
        missing += if snr < 0.25 * SIGNIFICANT.powi(2) { 1.0 } else { 0.0 };
        at += chip * 2.0;
    }
    bits
}
