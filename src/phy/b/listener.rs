//! NFC-B replies: BPSK on an fc/16 subcarrier, which runs unmodulated for TR1 before the SOF.

use super::RATES;
use super::framing::{self, Characters, Run};
use crate::frame::Cycles;
use crate::phy::demod::bpsk::{Bpsk, SHORTEST_PREAMBLE};
use crate::phy::demod::{Candidate, Measures, NrzSlicer, Proof, SearchWindow};
use crate::phy::filter::peak;
use crate::phy::frontend::SAMPLE;
use crate::phy::modulate::{Action, Keying, LOAD_EDGE};
use crate::phy::tone::Tone;
use crate::{BitRate, Frame, Sender, Tech};

/// The TR1 that is sent, in cycles.
/// Derived: it lasts 80 to 200 subcarrier periods, unless ATTRIB shortens it (ISO 14443-2).
const TR1: u32 = 88 * 16;
/// What is summed of it to find a weak reply. Empirical: sensitivity sweep.
const USUAL_TR1: Cycles = Cycles(64.0 * 16.0);
/// Derived: half as much again as the standard's most.
const LONGEST_TR1: Cycles = Cycles(300.0 * 16.0);
/// Derived: the subcarrier stops within 2 etu of an EOF of up to 11 etu, or 272 periods where it is extended.
const LONGEST_TAIL: Cycles = Cycles(300.0 * 16.0);
/// The soft value below which the phase has reversed. Empirical: sensitivity sweep.
const REVERSED: f32 = -0.4;
/// The most by which noise lowers that. Empirical: sensitivity sweep.
const NOISE_MARGIN: f32 = 0.2;
/// The soft value below which TR1's subcarrier is missing. Empirical: recordings.
const FAINT: f32 = 0.35;
/// The bits in a row that may be so before the search is given up. Empirical: recordings.
const MOST_FAINT: u32 = 3;
/// The greatest variance that the noise floor may give the soft values of a lone first byte.
/// Derived: 5 dB, half way from noise alone to the least SNR at which one byte is plausible.
const LONE_BYTE_NOISE: f32 = 0.3;
/// The SNR from which characters with no SOF and a bad CRC are still a frame.
/// Derived: a reply at a higher rate, read at 106 kbps, has half of its soft values near zero, and so about 3 dB.
const BARE_DB: f32 = 9.0;

pub fn modulate(runs: &[Run]) -> Keying {
    let mut keying = Keying::new(Action::Load, LOAD_EDGE);
    [(true, TR1)].iter().chain(runs).for_each(|&(one, len)| keying.subcarrier(Tone::Fc16, len, one));
    keying
}

pub fn demodulate(window: &SearchWindow) -> Option<Candidate> {
    let mut line = Bpsk::acquire(window, USUAL_TR1)?;
    let reversal = first_reversal(&mut line)?;
    line.confirm_start(reversal);
    let best = Candidate::best(RATES.into_iter().map(|rate| with_sof(window, line.clone(), reversal, rate)));
    if best.as_ref().is_some_and(|best| best.proof == Proof::Crc) {
        return best;
    }
    // A first character such as 00 or 01 passes for an SOF, at this rate or a higher one, so finding one proves nothing.
    // A true SOF never passes for a character, since it has no stop bit.
    without_sof(window, line, reversal).or(best)
}

/// Follows TR1 to its end, improving the phase reference on the way.
fn first_reversal(line: &mut Bpsk) -> Option<Cycles> {
    // This is one etu at the lowest rate, and fits into the SOF at the highest.
    let len = Cycles::bit(BitRate::Kbps106);
    let (start, mut faint) = (line.start, 0);
    for at in (start + SHORTEST_PREAMBLE).up_to(start + LONGEST_TR1, len) {
        if let Some(edge) = line
            .falling_edge(at, at + len * 0.5, len)
            .filter(|&edge| line.soft(edge, len) < REVERSED - line.noise(len).min(NOISE_MARGIN))
        {
            let fall = |at: Cycles| line.soft(at - len, len) - line.soft(at, len);
            return Some(peak(edge - SAMPLE * 4.0, edge + SAMPLE * 4.0, SAMPLE, fall).0);
        }
        faint = if line.soft(at - len, len) < FAINT { faint + 1 } else { 0 };
        if faint == MOST_FAINT {
            break;
        }
        line.learn(at - len, len, true);
    }
    None
}

fn with_sof(window: &SearchWindow, mut line: Bpsk, reversal: Cycles, rate: BitRate) -> Option<Candidate> {
    let etu = Cycles::bit(rate);
    let first = framing::parse_sof(&mut line, reversal, etu)?;
    let (read, measures) = characters(&mut line, first, etu)?;
    // Replies that collide agree up to their first byte, and may cancel after it. A poller must still learn of them.
    // Ten decisions on noise can look clear by chance, so the subcarrier must stand above the noise floor too.
    let collided = || {
        (line.noise(etu) < LONE_BYTE_NOISE)
            .then(|| reading(&read.data[..1], rate, false, Measures { snr_db: read.opening_db, ..measures }))
    };
    let whole = || window.repaired(reading(&read.data, rate, !read.broken, measures), &read.softs);
    (read.data.len() > 1).then(whole).filter(Candidate::is_plausible).or_else(collided)
}

/// At 106 kbps ATTRIB may tell a listener to leave out its SOF and EOF, and Innovatron's B' has no SOF in replies.
fn without_sof(window: &SearchWindow, mut line: Bpsk, reversal: Cycles) -> Option<Candidate> {
    let rate = BitRate::Kbps106;
    let (read, measures) = characters(&mut line, reversal, Cycles::bit(rate))?;
    let is_clear = read.data.len() > 2 && !read.broken && measures.snr_db > BARE_DB;
    (is_clear || Tech::B.crc_matches(&read.data))
        .then(|| window.repaired(reading(&read.data, rate, !read.broken, measures), &read.softs))
}

/// The characters from the start bit at `first`, if there are any.
fn characters(line: &mut Bpsk, first: Cycles, etu: Cycles) -> Option<(Characters, Measures)> {
    let power = line.power();
    let read = framing::parse(line, first, etu);
    (!read.data.is_empty()).then(|| {
        let end = line.end(read.end - etu, read.end + LONGEST_TAIL);
        let measures = Measures { start: line.start, end, power, snr_db: read.snr.snr_db() };
        (read, measures)
    })
}

fn reading(data: &[u8], rate: BitRate, well_framed: bool, measures: Measures) -> Candidate {
    Candidate::checked(Frame::new(Tech::B, Sender::Listener, rate, data.to_vec()), well_framed, measures)
}
