//! NFC-V replies on two subcarriers. At the high rate a chip is 8 periods of fc/32 or 9 of fc/28.

use super::listener::{SOF, chips, holds_steady};
use crate::frame::Cycles;
use crate::phy::bits::from_lsb_first;
use crate::phy::demod::timing::{TimingLoop, first_order};
use crate::phy::demod::{Candidate, Measures, SearchWindow, SnrEstimator};
use crate::phy::filter::{RunningSum, Signal, peak};
use crate::phy::modulate::{Action, Keying, LOAD_EDGE};
use crate::phy::tone::Tone;
use crate::{BitRate, Coding, Frame, Sender, Tech};

/// The bit clock, updated at each bit by a filter across its middle. Empirical: synthesised frames.
const TIMING: TimingLoop = TimingLoop::new(0.06, 2.0, 0.0319);
/// The power of two chips of fc/28 over one component's variance that makes an SOF worth looking for.
/// Empirical: sensitivity sweep.
const SIGNIFICANT: f32 = 14.0;
/// How many times the power of fc/32 it must also be. Empirical: sensitivity sweep.
const DOMINANCE: f32 = 2.0;
/// The share of the SOF's mean contrast below which one of its chips falls short. Empirical: sensitivity sweep.
const SHORT_CHIP: f32 = 0.3;
/// How far below that one chip may be, in deviations of the noise. Empirical: sensitivity sweep.
const SLACK: f32 = 2.0;
/// The least mean size of the soft values in a byte. Derived: about half way from an EOF's 0.25 to 1.
const LEAST_CLARITY: f32 = 0.55;
/// The most that one bit counts for in that mean. Empirical: synthesised frames.
const LARGEST_SOFT: f32 = 1.5;
/// The share by which each byte moves the contrast that is expected. Empirical: synthesised frames.
const SIZE_GAIN: f32 = first_order(0.3, 0.0882);
/// The share of the SOF's contrast at which the frame is over. Empirical: sensitivity sweep.
const FADED: f32 = 0.2;

/// The subcarrier and the length in cycles of an "on" or "off" chip.
fn chip_of(on: bool, rate: BitRate) -> (Tone, u32) {
    let (tone, periods) = if on { (Tone::Fc32, 8) } else { (Tone::Fc28, 9) };
    (tone, tone.divisor() * periods * rate.cycles() / BitRate::Kbps26.cycles())
}

pub fn modulate(data: &[u8], rate: BitRate) -> Keying {
    let mut keying = Keying::new(Action::Load, LOAD_EDGE);
    chips(data).map(|on| chip_of(on, rate)).for_each(|(tone, len)| keying.subcarrier(tone, len, true));
    keying
}

/// Compares the sizes of the two subcarriers. Their phases jump at each change, so they are not used.
struct Discriminator<'a> {
    signal: &'a Signal<'a>,
    /// The "on" and the "off" chip.
    chips: [(Tone, Cycles); 2],
}

impl Discriminator<'_> {
    /// The sizes of fc/32 and fc/28 in the chip at `at`.
    fn sizes(&self, at: Cycles) -> [f32; 2] {
        self.chips.map(|(tone, len)| self.signal.tone(tone, at, len).size())
    }

    fn contrast(&self, at: Cycles) -> f32 {
        let [on, off] = self.sizes(at);
        on - off
    }

    fn chip(&self) -> Cycles {
        (self.chips[0].1 + self.chips[1].1) * 0.5
    }

    /// The start of the SOF, and the contrast of its chips.
    fn find_sof(&self, window: &SearchWindow) -> Option<(Cycles, f32)> {
        let (chip, [(_, on_len), (_, off_len)]) = (self.chip(), self.chips);
        // The burst detector does not listen at fc/28, so a weak reply raises the alarm only when fc/32 starts.
        let (from, to) = ((window.from - chip * 5.0).max(window.clear), window.to);
        // The three chips of fc/32 that follow are the cheaper to look for.
        let opens = |at: Cycles| {
            let [on, off] = self.chips.map(|(tone, len)| self.signal.tone(tone, at, len * 2.0).power());
            off > (DOMINANCE * on).max(SIGNIFICANT * window.noise.variance(Tone::Fc28, off_len * 2.0))
        };
        if !holds_steady(window, from + chip * 3.0, to + chip * 5.0, on_len)
            || !from.up_to(to + chip, chip).any(opens)
        {
            return None;
        }
        let [on, off] =
            [Tone::Fc32, Tone::Fc28].map(|tone| RunningSum::tone(self.signal, tone, from, to + chip * 8.0));
        let likeness = |at: Cycles| {
            let contrast = |n: usize| {
                on.over(at + chip * n as f64, on_len).size() - off.over(at + chip * n as f64, off_len).size()
            };
            SOF.iter().enumerate().map(|(n, &on)| if on { contrast(n) } else { -contrast(n) }).sum()
        };
        let step = chip * 0.25;
        let (near, _) = peak(from, to, step, likeness);
        let signed =
            |at: Cycles, n: usize| self.contrast(at + chip * n as f64) * if SOF[n] { 1.0 } else { -1.0 };
        let contrasts: [f32; 8] = std::array::from_fn(|n| signed(near, n));
        let size = contrasts.iter().sum::<f32>() / 8.0;
        // In noise one chip may fall short by chance.
        let slack = SLACK * window.noise.variance(Tone::Fc32, chip).sqrt();
        let short = contrasts.iter().filter(|&&contrast| contrast < SHORT_CHIP * size);
        if size <= slack
            || short.clone().count() > 1
            || short.clone().any(|&contrast| contrast < SHORT_CHIP * size - slack)
        {
            return None;
        }
        let at_edges = |at: Cycles| [0, 2, 3, 5, 6, 7].into_iter().map(|n| signed(at, n)).sum();
        let (near, _) = peak(near - step, near + step, step * 0.25, at_edges);
        let (start, total) = peak(near - step * 0.25, near + step * 0.25, Cycles(8.0), at_edges);
        Some((start, total / 6.0))
    }
}

pub fn read(window: &SearchWindow, rate: BitRate) -> Option<Candidate> {
    let chips = [true, false].map(|on| chip_of(on, rate)).map(|(tone, len)| (tone, Cycles(len.into())));
    let discriminator = Discriminator { signal: window.signal, chips };
    let chip = discriminator.chip();
    let (start, mut size) = discriminator.find_sof(window)?;
    let (mut at, mut data, mut sizes, least) = (start + chip * 8.0, Vec::new(), Vec::new(), FADED * size);
    let mut end = loop {
        let (byte_start, mut softs) = (at, [0.0; 8]);
        for soft in &mut softs {
            *soft = 0.5 * (discriminator.contrast(at) - discriminator.contrast(at + chip)) / size;
            // A filter across the middle of the bit finds both subcarriers equal when the clock is right.
            let across = (discriminator.contrast(at + chip * 0.5) / size).clamp(-1.0, 1.0);
            at += chip * f64::from(2.0 + TIMING.gain_f32() * soft.clamp(-1.0, 1.0) * across);
        }
        // Of the eight bits that an EOF and the silence after it read as, only two have any contrast.
        let clarity = softs.iter().map(|soft| soft.abs().min(LARGEST_SOFT)).sum::<f32>() / 8.0;
        if clarity < LEAST_CLARITY || size < least {
            break byte_start + chip * 8.0;
        }
        size *= 1.0 + SIZE_GAIN * (clarity - 1.0);
        sizes.extend(softs.map(f32::abs));
        data.push(from_lsb_first(softs.iter().map(|&soft| soft < 0.0)));
    };
    // In noise the EOF may pass for one more byte.
    if !Tech::V.crc_matches(&data) && data.split_last().is_some_and(|(_, rest)| Tech::V.crc_matches(rest)) {
        data.pop();
        sizes.truncate(8 * data.len());
        end = end - chip * 16.0;
    }
    if data.len() < 2 {
        return None;
    }
    let frame = Frame { coding: Coding::TwoSubcarriers, ..Frame::new(Tech::V, Sender::Listener, rate, data) };
    let measures = Measures {
        start,
        end,
        power: size * size,
        snr_db: sizes.iter().copied().collect::<SnrEstimator>().snr_db(),
    };
    Some(window.repaired(Candidate::checked(frame, true, measures), &sizes))
}
