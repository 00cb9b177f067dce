//! NFC-V replies: Manchester code in chips of half a bit, with the fc/32 subcarrier on (1) or off (0).
//!
//! ```text
//! SOF 000 111 01 | zero 10, one 01, lowest bit first | EOF 10 111 000
//! ```
//!
//! With two subcarriers, fc/28 takes the place of "off".

use super::dual;
use crate::frame::Cycles;
use crate::phy::bits::{from_lsb_first, lsb_first};
use crate::phy::demod::ook::{self, Bit, Code, plain};
use crate::phy::demod::{Candidate, Measures, SearchWindow, SnrEstimator};
use crate::phy::filter::{RunningSum, peak};
use crate::phy::frontend::CELL;
use crate::phy::modulate::{Action, Keying, LOAD_EDGE};
use crate::phy::tone::Tone;
use crate::phy::vector::Sidebands;
use crate::{BitRate, Frame, Sender, Tech};

pub const SOF: [bool; 8] = [false, false, false, true, true, true, false, true];
const EOF: [bool; 8] = [true, false, true, true, true, false, false, false];
/// The least time to the next command. Derived: t2 (ISO 15693-3).
const T2: Cycles = Cycles(4192.0);
/// The SOF's power over one component's variance that noise alone seldom reaches. Empirical: recordings.
const SIGNIFICANT: f32 = 30.0;
/// The most bits of silence that it takes to end a reply. Empirical: recordings.
const LONGEST_SILENCE: usize = 6;
/// How many times the power at fc/16, and that of its own changes, a steady fc/32 must have.
/// Empirical: sensitivity sweep.
const PURITY: f32 = 2.0;
/// How far a chip of the SOF may be from what it should be: in deviations of the noise, and at least, as a share of
/// "on".
/// Empirical: sensitivity sweep.
const SLACK: [f32; 2] = [3.2, 0.6];
/// The most that the SOF's "off" chips may hold on average, as a share of "on". Empirical: sensitivity sweep.
const MOST_LEAKAGE: f32 = 0.5;
/// The furthest that the SOF's edges move its start, in chips. Empirical: sensitivity sweep.
const MOST_CORRECTION: f32 = 0.3;
/// How many bytes before the end of the bits the frame may end. Empirical: sensitivity sweep.
const LAST_BYTES: usize = 5;
/// How many bytes from the likeliest end a good CRC is believed. Empirical: sensitivity sweep.
const CRC_REACH: usize = 2;

/// Every chip of a frame.
pub fn chips(data: &[u8]) -> impl Iterator<Item = bool> {
    let bits = data.iter().flat_map(|&byte| lsb_first(byte));
    SOF.into_iter().chain(bits.flat_map(|one| [!one, one])).chain(EOF)
}

pub fn modulate(data: &[u8], rate: BitRate) -> Keying {
    let mut keying = Keying::new(Action::Load, LOAD_EDGE);
    chips(data).for_each(|on| keying.chip(Tone::Fc32, rate.cycles() / 2, on));
    keying
}

pub fn demodulate(window: &SearchWindow) -> Option<Candidate> {
    // Two subcarriers come first, since their fc/32 half alone passes for a reply on one.
    let dual = [BitRate::Kbps26, BitRate::Kbps7].into_iter().map(|rate| dual::read(window, rate));
    let single =
        [BitRate::Kbps26, BitRate::Kbps53, BitRate::Kbps7].into_iter().map(|rate| read(window, rate));
    Candidate::best(dual.chain(single))
}

/// Whether fc/32 stands out and stays the same for two or three chips, as it does at the start of an
/// SOF. This is far cheaper than the search for one, and other modulation seldom passes.
pub fn holds_steady(window: &SearchWindow, from: Cycles, to: Cycles, chip: Cycles) -> bool {
    let least = 0.5 * SIGNIFICANT * window.noise.variance(Tone::Fc32, chip * 2.0);
    let sums = RunningSum::tone(window.signal, Tone::Fc32, from, to + chip);
    from.floor_to(CELL).up_to(to - chip, chip * 0.5).any(|at| {
        let (both, first) = (sums.over(at, chip * 2.0), sums.over(at, chip));
        // Edges and pauses put as much into fc/16 as into this tone.
        let is_pure = || {
            both.power()
                > PURITY
                    * RunningSum::tone(window.signal, Tone::Fc16, at, at + chip * 2.0)
                        .over(at, chip * 2.0)
                        .power()
        };
        both.power() > least.max(PURITY * (first - both).power()) && is_pure()
    })
}

/// The start of the SOF's first "on" chip.
fn find_sof(window: &SearchWindow, chip: Cycles) -> Option<Cycles> {
    // A weak reply at a low rate raises the alarm well into its SOF.
    let (from, to) = ((window.from - chip * 2.0).max(window.clear).floor_to(CELL), window.to + CELL);
    if !holds_steady(window, from, to + chip * 2.0, chip) {
        return None;
    }
    let sums = RunningSum::tone(window.signal, Tone::Fc32, from - chip * 3.0, to + chip * 5.0);
    let chips =
        |at: Cycles| std::array::from_fn::<_, 8, _>(|n| sums.over(at + chip * (n as f64 - 3.0), chip));
    let sum_of = |chips: &[Sidebands; 8], wanted: bool| {
        chips.iter().zip(SOF).filter(|(_, on)| *on == wanted).map(|(chip, _)| *chip).sum::<Sidebands>() * 0.25
    };
    let (at, _) = peak(from, to, CELL.max(chip * 0.125), |at| {
        let chips = chips(at);
        let on = sum_of(&chips, true);
        on.size() * (1.0 - sum_of(&chips, false).along(on))
    });
    let (chips, variance) = (chips(at), window.noise.variance(Tone::Fc32, chip));
    let on = sum_of(&chips, true);
    // In noise a single chip may be further from what it should be than half way.
    let slack = (SLACK[0] * (variance / on.power()).sqrt()).max(SLACK[1]);
    let matches =
        chips.iter().zip(SOF).all(|(chip, is_on)| (chip.along(on).min(1.0) - f32::from(is_on)).abs() < slack);
    if !matches
        || on.power() < SIGNIFICANT * 0.25 * variance
        || sum_of(&chips, false).along(on) > MOST_LEAKAGE
    {
        return None;
    }
    let tone = |at: Cycles, n: f64| window.signal.tone(Tone::Fc32, at + chip * (n - 0.5), chip);
    // The SOF has three edges, and a filter across each holds half of "on" when it is placed right.
    let late = (tone(at, 0.0) - tone(at, 3.0) + tone(at, 4.0) - on * 0.5).along(on) / 3.0;
    Some(at - chip * f64::from(late.clamp(-MOST_CORRECTION, MOST_CORRECTION)))
}

fn read(window: &SearchWindow, rate: BitRate) -> Option<Candidate> {
    let (bit, chip) = (Cycles::bit(rate), Cycles::bit(rate) * 0.5);
    let code = Code {
        tone: Tone::Fc32,
        chip,
        lead: 0,
        silence: ((T2 / bit) as usize).min(LONGEST_SILENCE),
        fade: 0,
    };
    let on_subcarrier = find_sof(window, chip).and_then(|start| {
        let density = window.noise.variance(Tone::Fc32, Cycles(1.0));
        delimit(window, rate, start, &ook::demodulate(window.signal, &code, start + chip * 5.0, density))
    });
    let plain = std::iter::once_with(|| {
        let opening = window.may_lack(Tech::V, Tone::Fc32).then(|| plain::find(window, chip, &SOF))??;
        delimit(window, rate, opening.at, &plain::demodulate(window, &code, opening, opening.at + chip * 5.0))
    });
    Candidate::best([on_subcarrier].into_iter().chain(plain))
}

/// Finds the last byte among `bits`, which run on past it.
fn delimit(window: &SearchWindow, rate: BitRate, start: Cycles, bits: &[Bit]) -> Option<Candidate> {
    let chip = Cycles::bit(rate) * 0.5;
    // The EOF reads as three more bits.
    let presence = |bytes: usize| bits.iter().take(8 * bytes + 3).map(|bit| bit.presence).sum::<f32>();
    let most = bits.len() / 8;
    let lengths = most.saturating_sub(LAST_BYTES)..=most;
    let likeliest = lengths.clone().max_by(|&a, &b| presence(a).total_cmp(&presence(b)))?;
    let data: Vec<u8> =
        bits.chunks_exact(8).map(|byte| from_lsb_first(byte.iter().map(|bit| bit.soft < 0.0))).collect();
    let checked = lengths
        .filter(|len| len.abs_diff(likeliest) <= CRC_REACH)
        .find(|&len| Tech::V.crc_matches(&data[..len]));
    let len = checked.unwrap_or(likeliest);
    if len < 2 {
        return None;
    }
    let bits = &bits[..8 * len];
    let measures = Measures {
        start,
        end: bits[8 * len - 1].at + chip * 7.0 - Tone::Fc32.period() * 0.5,
        power: bits.iter().map(|bit| bit.power).sum::<f32>() / bits.len() as f32,
        snr_db: bits.iter().map(|bit| bit.soft.abs()).collect::<SnrEstimator>().snr_db(),
    };
    let frame = Frame::new(Tech::V, Sender::Listener, rate, data[..len].to_vec());
    let softs: Vec<f32> = bits.iter().map(|bit| bit.soft).collect();
    Some(window.repaired(Candidate::checked(frame, true, measures), &softs))
}
