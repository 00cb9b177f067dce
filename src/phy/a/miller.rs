//! Modified Miller code (NFCIP-1 9.2.1): NFC-A commands, and both sides of Active mode at 106 kbps.
//!
//! ```text
//! start   a pause in the first half of the bit
//! one     a pause in the second half
//! zero    no pause after a one; otherwise a pause in the first half
//! end     a zero, then a bit with no pause
//! ```

use std::iter::once_with;
use std::ops::Range;

use super::Session;
use crate::BitRate;
use crate::frame::Cycles;
use crate::phy::demod::timing::{TimingLoop, early_late, first_order};
use crate::phy::demod::{Candidate, Measures, SearchWindow, SnrEstimator};
use crate::phy::filter::{RunningSum, Signal, peak};
use crate::phy::frontend::{CELL, SAMPLE};
use crate::phy::modulate::{Action, Keying, field_edge};

const RATES: [BitRate; 4] = [BitRate::Kbps106, BitRate::Kbps212, BitRate::Kbps424, BitRate::Kbps848];
/// The least depth of a pause, as a share of the carrier. Derived: ISO 14443-2 lets 38 % remain at 424 kbps, and a
/// narrow band leaves little more than half of the rest.
const LEAST_DEPTH: f32 = 0.35;
/// The same at 848 kbps. Derived: in the same way, from the 60 % that may remain.
const LEAST_DEPTH_848: f32 = 0.22;
/// The least that pauses take off the mean level, as a share of their least depth.
/// Derived: they last a quarter of a bit, one in two bits may have none, and they are deeper than they seem.
const LEAST_DIP: f32 = 0.17;
/// Half bits without a pause that end a frame. Derived: inside one there are three at most.
const IDLE_CHIPS: usize = 8;
/// The bit clock, updated at each pause by the early-late gate. Empirical: recordings.
const TIMING: TimingLoop = TimingLoop::new(0.15, 1.0, 0.0405);
/// Half bits of pause in a row that mean that the field is off. Derived: the code never has two.
const FIELD_OFF_CHIPS: usize = 4;
/// Zeros from the start that are a reply's subcarrier or a preamble. Derived: it takes two bad parity bits, and every
/// preamble is longer.
const TONE_BITS: usize = 24;
/// The faintest carrier, in deviations of the noise. Empirical: sensitivity sweep.
const LEAST_CARRIER: f32 = 5.0;
/// A carrier below this many deviations of the noise in a pause may hide a frame's first pauses from the burst
/// detector. Derived: that hears half of the pauses at 10, and all from 14 on.
const FAINT_CARRIER: f32 = 14.0;
/// How far back the start of such a frame is sought. Empirical: sensitivity sweep.
const LATE: Cycles = Cycles(96.0 * 128.0);
/// The least depth of the first pause, in deviations of the noise. Empirical: recordings.
const SIGNIFICANT: f32 = 3.5;
/// The half bits before the first pause that must be quiet. Derived: twice the longest gap inside a frame.
const QUIET_CHIPS: u32 = 6;
/// The most that those may dip, as a share of the pause's depth. Empirical: recordings.
const QUIET: f32 = 0.6;
/// The share by which each pause moves the depth that is expected. Empirical: recordings.
const DEPTH_GAIN: f32 = first_order(0.1, 0.0263);
/// The share of the first pause's depth that the expected one stays above. Empirical: recordings.
const LEAST_FADE: f32 = 0.5;
/// The share by which each idle half bit moves the carrier's level. Empirical: endurance inputs.
const LEVEL_GAIN: f32 = first_order(0.15, 0.0405);

/// The length of a pause in cycles: 2.5 µs at 106 kbps, the middle of t1's range (NFCIP-1 table 2),
/// and within ISO 14443-2's ranges above.
fn pause(rate: BitRate) -> u32 {
    if rate == BitRate::Kbps106 { 34 } else { rate.cycles() * 9 / 32 }
}

fn least_depth(rate: BitRate) -> f32 {
    if rate == BitRate::Kbps848 { LEAST_DEPTH_848 } else { LEAST_DEPTH }
}

pub fn modulate(bits: &[bool], rate: BitRate) -> Keying {
    let mut keying = Keying::new(Action::Pause, field_edge(rate.cycles()));
    append(&mut keying, bits, rate);
    keying
}

/// Adds one frame.
pub fn append(keying: &mut Keying, bits: &[bool], rate: BitRate) {
    let mut after_one = false;
    // The start and the end of communication are both coded as a zero.
    for &one in [false].iter().chain(bits).chain(&[false]) {
        for paused in [!one && !after_one, one] {
            keying.hold(paused, pause(rate));
            keying.hold(false, rate.cycles() / 2 - pause(rate));
        }
        after_one = one;
    }
}

/// `read` takes the filter at each pause that may be a frame's first.
pub fn demodulate(window: &SearchWindow, read: &impl Fn(Pauses) -> Option<Candidate>) -> Option<Candidate> {
    let rate = BitRate::Kbps106;
    let level = window.signal.level(window.from, CELL);
    let is_faint = level < FAINT_CARRIER * window.noise.deviation(Cycles(pause(rate).into()));
    // Only at the lowest rate can pauses be read that are too sparse to raise the alarm at once.
    let earlier = || {
        readings(window, read, window.back_by(LATE)..window.from, &RATES[..1])
            .find(|reading| window.is_current(reading))
    };
    let usual = || readings(window, read, window.from..window.to, &RATES).next();
    if is_faint { Candidate::best(once_with(earlier).chain(once_with(usual))) } else { usual() }
}

/// The best reading from each dip of the carrier among `starts`, in order.
fn readings<'a>(
    window: &'a SearchWindow,
    read: &'a impl Fn(Pauses) -> Option<Candidate>,
    starts: Range<Cycles>,
    rates: &'a [BitRate],
) -> impl Iterator<Item = Candidate> + 'a {
    let (step, reach) = (CELL, CELL * 2.0);
    let sums = RunningSum::level(window.signal, starts.start - reach * 3.0, starts.end + reach * 3.0);
    let faintest = LEAST_CARRIER * window.noise.deviation(reach);
    starts.start.floor_to(step).up_to(starts.end, step).filter_map(move |at| {
        let level = sums.level_over(at - reach * 2.0, reach * 1.5);
        let dip = level - sums.level_over(at, reach);
        let dips = |rate: &&BitRate| dip > LEAST_DIP * least_depth(**rate) * level;
        let read = |rate: &BitRate| read(Pauses::acquire(window, *rate, at - step, at + reach, level)?);
        // Shallow pauses lower every cell after them, and a reply in Manchester code does not.
        let lasts = || {
            let least = 0.5 * LEAST_DIP * LEAST_DEPTH_848 * level;
            (2..6).all(|n| level - sums.level_over(at + step * f64::from(n), step) > least)
        };
        (level > faintest && (dips(&&BitRate::Kbps424) || dips(&&BitRate::Kbps848) && lasts()))
            .then(|| Candidate::best(rates.iter().filter(dips).map(read)))?
    })
}

/// A half bit's time and soft value: 1 for a pause, -1 for none.
pub type Chip = (Cycles, f32);

/// A pause filter that steps from one half bit, or chip, to the next.
#[derive(Clone)]
pub struct Pauses<'a> {
    signal: &'a Signal<'a>,
    pub rate: BitRate,
    width: Cycles,
    at: Cycles,
    level: f32,
    depth: f32,
    least_depth: f32,
}

impl<'a> Pauses<'a> {
    /// Settles on the first pause between `from` and `to`.
    fn acquire(
        window: &SearchWindow<'a>,
        rate: BitRate,
        from: Cycles,
        to: Cycles,
        level: f32,
    ) -> Option<Self> {
        let width = Cycles(pause(rate).into());
        let mut pauses =
            Self { signal: window.signal, rate, width, at: from, level, depth: 0.0, least_depth: 0.0 };
        let least = (least_depth(rate) * level).max(SIGNIFICANT * window.noise.deviation(width));
        // No filter is deeper than its deepest sample, which is far quicker to find.
        let (start, [samples, _]) = window.signal.samples(from, to + width + SAMPLE);
        let first = start + SAMPLE * samples.iter().position(|&sample| level - sample > least)? as f64;
        let mut places = from.up_to(to, width * 0.5).skip_while(|&at| at + width + SAMPLE < first);
        let near = places.find(|&at| pauses.depth_at(at) > least)?;
        (pauses.at, pauses.depth) =
            peak(near - width * 0.25, near + width, width * 0.125, |at| pauses.depth_at(at));
        pauses.at += pauses.timing_error();
        pauses.least_depth = LEAST_FADE * pauses.depth;
        // Anything like a pause just before means that this is the middle of something else.
        let chip = Cycles::bit(rate) * 0.5;
        let quiet = (1..=QUIET_CHIPS)
            .all(|n| pauses.depth_at(pauses.at - chip * f64::from(n)) < QUIET * pauses.depth);
        quiet.then_some(pauses)
    }

    fn depth_at(&self, at: Cycles) -> f32 {
        self.level - self.signal.level(at, self.width)
    }

    fn timing_error(&self) -> Cycles {
        early_late(self.at, self.width, self.depth, |at| self.depth_at(at))
    }

    /// Settles on the next pause, if one starts within `longest`.
    pub fn seek(&mut self, longest: Cycles) -> Option<()> {
        let (step, width) = (self.width * 0.25, self.width);
        let near = (self.at - step)
            .up_to(self.at + longest, step)
            .find(|&at| 2.0 * self.depth_at(at) > self.depth)?;
        self.at = peak(near, near + width, width * 0.125, |at| self.depth_at(at)).0;
        self.at += self.timing_error();
        Some(())
    }

    /// Reads a chip and moves on to the next.
    pub fn step(&mut self) -> Chip {
        let (at, depth) = (self.at, self.depth_at(self.at));
        let soft = 2.0 * depth / self.depth - 1.0;
        if soft > 0.0 {
            self.at += self.timing_error() * TIMING.gain;
            self.depth = (self.depth + DEPTH_GAIN * (depth - self.depth)).max(self.least_depth);
        } else {
            self.level -= LEVEL_GAIN * depth;
        }
        self.at += Cycles::bit(self.rate) * 0.5;
        (at, soft)
    }

    /// The chips up to the end of the frame. A steady tone has none.
    fn chips(&mut self) -> Option<Vec<Chip>> {
        let mut chips: Vec<Chip> = Vec::new();
        let (mut idle, mut paused) = (0, 0);
        while idle < IDLE_CHIPS {
            let chip = self.step();
            chips.push(chip);
            (idle, paused) = if chip.1 > 0.0 { (0, paused + 1) } else { (idle + 1, 0) };
            if paused == FIELD_OFF_CHIPS {
                // The field has gone off, as it does after each frame in Active mode.
                chips.iter_mut().rev().take(paused).for_each(|chip| chip.1 = -1.0);
                break;
            }
            let is_zero = |[first, second]: &[Chip; 2]| first.1 > 0.0 && second.1 < 0.0;
            if chips.len() == 2 * TONE_BITS && chips.as_chunks().0.iter().all(is_zero) {
                return None;
            }
        }
        Some(chips)
    }

    pub fn read(mut self, session: &Session) -> Option<Candidate> {
        let chips = self.chips()?;
        let symbols = likeliest_symbols(&softs(&chips), End::Anywhere);
        let [_, air @ .., _] = &symbols[..] else { return None };
        session.command(air, self.rate, self.measure(&chips, &pauses_of(&symbols, chips.len()))?)
    }

    /// The measures of `chips`, if those that are `paused` are its pauses.
    pub fn measure(&self, chips: &[Chip], paused: &[bool]) -> Option<Measures> {
        // The field overshoots after a pause, which only makes an empty chip surer.
        let snr: SnrEstimator = chips
            .iter()
            .zip(paused)
            .map(|(&(_, soft), &paused)| if paused { soft } else { (-soft).min(1.0) })
            .collect();
        let (start, end) =
            (chips.first()?.0, chips[paused.iter().rposition(|&paused| paused)?].0 + self.width);
        let duty =
            (self.width / (end - start)) as f32 * paused.iter().filter(|&&paused| paused).count() as f32;
        let power = self.depth.powi(2) * duty * (1.0 - duty);
        Some(Measures { start, end, power, snr_db: snr.snr_db() })
    }
}

pub fn softs(chips: &[Chip]) -> Vec<f32> {
    chips.iter().map(|&(_, soft)| soft).collect()
}

/// Which of `count` chips are pauses, if they start with `symbols`.
pub fn pauses_of(symbols: &[bool], count: usize) -> Vec<bool> {
    let mut paused = vec![false; count];
    for (k, &one) in symbols.iter().enumerate() {
        paused[2 * k] = !one && (k == 0 || !symbols[k - 1]);
        paused[2 * k + 1] = one;
    }
    paused
}

/// Where the end of communication may be.
#[derive(Clone, Copy, PartialEq)]
pub enum End {
    Anywhere,
    Last,
}

/// The Viterbi algorithm over the code's two states, "after a zero" and "after a one". The result
/// includes the start and the end of communication, as zeros.
pub fn likeliest_symbols(chips: &[f32], ends: End) -> Vec<bool> {
    let mut scores = [0.0, f32::MIN];
    // For each bit and each of its values, whether the likeliest bit before it is a one.
    let mut follows_one = vec![[false; 2]];
    let mut end = (0, 0.0);
    for (k, &[first, second]) in chips.as_chunks().0.iter().enumerate().skip(1) {
        let [zero, one] = scores;
        follows_one.push([one > zero + first, one > zero]);
        scores = [one.max(zero + first), one.max(zero) + second];
        if scores[0] > end.1 || ends == End::Last {
            end = (k, scores[0]);
        }
    }
    let mut symbols = vec![false; end.0 + 1];
    for k in (1..=end.0).rev() {
        symbols[k - 1] = follows_one[k][usize::from(symbols[k])];
    }
    symbols
}

#[cfg(test)]
mod tests {
    use super::*;

    const SENS_REQ: [bool; 7] = [false, true, true, false, false, true, false];

    #[test]
    fn sens_req_has_its_pauses_where_a_real_reader_puts_them() {
        let keying = modulate(&SENS_REQ, BitRate::Kbps106);
        let chips: Vec<u32> = keying.pulses.iter().map(|pulse| pulse.start / 64).collect();
        assert_eq!(chips, [0, 2, 5, 7, 10, 13, 16]);
    }

    #[test]
    fn the_code_restores_a_pause_that_a_threshold_would_miss() {
        let mut chips = [-1.0; 26];
        [0, 2, 5, 7, 13, 16].into_iter().for_each(|chip| chips[chip] = 1.0);
        chips[10] = -0.3;
        assert_eq!(likeliest_symbols(&chips, End::Anywhere)[1..8], SENS_REQ);
    }
}
