//! NFC-V replies: Manchester code in chips of half a bit, with the fc/32 subcarrier on (1) or off (0).
//!
//! ```text
//! SOF 000 111 01 | zero 10, one 01, lowest bit first | EOF 10 111 000
//! ```
//!
//! With two subcarriers, fc/28 takes the place of "off".

use super::dual;
use crate::phy::bits::{from_lsb_first, lsb_first};
use crate::phy::cycles::Cycles;
use crate::phy::rx::ook::{self, Code};
use crate::phy::rx::scene::{Candidate, Measures, Scatter, Scene, peak};
use crate::phy::rx::signal::Tone;
use crate::phy::rx::subcarrier::Track;
use crate::phy::tx::keying::{Action, Keying, LOAD_EDGE};
use crate::{BitRate, Frame, Sender, Tech};

pub const SOF: [bool; 8] = [false, false, false, true, true, true, false, true];
const EOF: [bool; 8] = [true, false, true, true, true, false, false, false];
/// The next command is at least t2 away (ISO 15693-3).
const T2: Cycles = Cycles(4192.0);
/// The SOF's power over one component's variance that noise alone seldom reaches.
const SIGNIFICANT: f32 = 30.0;
const STEP: Cycles = Cycles(64.0);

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

pub fn demodulate(scene: &Scene) -> Option<Candidate> {
    // Two subcarriers come first, since their fc/32 half alone passes for a reply on one.
    let dual = [BitRate::Kbps26, BitRate::Kbps7].into_iter().map(|rate| dual::read(scene, rate));
    let single = [BitRate::Kbps26, BitRate::Kbps53, BitRate::Kbps7].into_iter().map(|rate| read(scene, rate));
    Candidate::best(dual.chain(single))
}

/// Whether `tone` stands out and stays the same for two chips in a row, as it does at the start of an
/// SOF. This is far cheaper than the search for one, and other modulation seldom passes.
pub fn holds_steady(scene: &Scene, tone: Tone, from: Cycles, to: Cycles, chip: Cycles) -> bool {
    let least = 0.6 * SIGNIFICANT * scene.noise.variance(tone, chip * 2.0);
    let other = if tone == Tone::Fc32 { Tone::Fc16 } else { Tone::Fc32 };
    let mut before = scene.signal.tone(tone, from, chip);
    (from + chip).up_to(to, chip).any(|at| {
        let now = scene.signal.tone(tone, at, chip);
        let both = (std::mem::replace(&mut before, now) + now) * 0.5;
        // Edges and pauses put as much into the other tone as into this one.
        let pure = || {
            both.power() > 2.0 * scene.signal.tone(other, at, Cycles((chip.0 / 32.0).round() * 32.0)).power()
        };
        both.power() > least.max(2.0 * (now - both).power()) && pure()
    })
}

/// The start of the SOF's first "on" chip.
fn find_sof(scene: &Scene, chip: Cycles) -> Option<Cycles> {
    // A weak reply at a low rate raises the alarm well into its SOF.
    let (from, to) = ((scene.from - chip * 2.0).max(scene.clear), scene.to + STEP);
    if !holds_steady(scene, Tone::Fc32, from, to + chip * 2.0, chip) {
        return None;
    }
    let track = Track::new(scene.signal, Tone::Fc32, from - chip * 2.0, to + chip * 5.0, STEP);
    let shares = |at: Cycles| {
        let on = track.over(at, chip * 3.0);
        ([-2.0, -1.0, 0.0, 1.0, 2.0, 3.0, 4.0].map(|n| track.over(at + chip * n, chip).along(on)), on)
    };
    let signs = SOF.map(|on| if on { 1.0 } else { -1.0 });
    let (at, _) = peak(from, to, STEP, |at| {
        let (shares, on) = shares(at);
        on.size() * shares.iter().zip(&signs[1..]).map(|(share, sign)| share * sign).sum::<f32>()
    });
    let (shares, on) = shares(at);
    let matches =
        shares.iter().zip(&SOF[1..]).all(|(&share, &on)| if on { share > 0.4 } else { share.abs() < 0.6 });
    let rise = |at: Cycles| {
        (scene.signal.tone(Tone::Fc32, at, chip) - scene.signal.tone(Tone::Fc32, at - chip, chip)).dot(on)
    };
    (matches && on.power() > SIGNIFICANT * scene.noise.variance(Tone::Fc32, chip * 3.0))
        .then(|| peak(at - STEP, at + STEP, Cycles(4.0), rise).0)
}

fn read(scene: &Scene, rate: BitRate) -> Option<Candidate> {
    let (bit, chip) = (Cycles::bit(rate), Cycles::bit(rate) * 0.5);
    let start = find_sof(scene, chip)?;
    let code = Code { tone: Tone::Fc32, chip, lead: 0, silence: ((T2 / bit) as usize).min(6), patience: 0 };
    let bits = ook::demodulate(
        scene.signal,
        &code,
        start + chip * 5.0,
        scene.noise.variance(Tone::Fc32, Cycles(1.0)),
    );

    // The EOF reads as three more bits.
    let presence = |bytes: usize| bits.iter().take(8 * bytes + 3).map(|bit| bit.presence).sum::<f32>();
    let most = bits.len() / 8;
    let likeliest = (most.saturating_sub(2)..=most).max_by(|&a, &b| presence(a).total_cmp(&presence(b)))?;
    let data: Vec<u8> =
        bits.chunks_exact(8).map(|byte| from_lsb_first(byte.iter().map(|bit| bit.soft < 0.0))).collect();
    let checked = (most.saturating_sub(2)..=most).find(|&len| Tech::V.crc_matches(&data[..len]));
    let len = checked.unwrap_or(likeliest);
    if len < 2 {
        return None;
    }
    let bits = &bits[..8 * len];
    let measures = Measures {
        start,
        end: bits[8 * len - 1].at + chip * 7.0 - Tone::Fc32.period() * 0.5,
        power: bits.iter().map(|bit| bit.power).sum::<f32>() / bits.len() as f32,
        snr_db: bits.iter().map(|bit| bit.soft.abs()).collect::<Scatter>().snr_db(),
    };
    Candidate::checked(Frame::new(Tech::V, Sender::Listener, rate, data[..len].to_vec()), true, measures)
}
