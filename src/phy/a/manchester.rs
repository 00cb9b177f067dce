//! NFC-A replies at 106 kbps (NFCIP-1 9.3.2): Manchester code on an fc/16 subcarrier.
//!
//! ```text
//! start, one   subcarrier in the first half of the bit
//! zero         subcarrier in the second half
//! end          a bit with no subcarrier
//! ```

use super::Session;
use super::framing::BYTE;
use crate::frame::Cycles;
use crate::phy::demod::ook::{self, Bit, Code, plain};
use crate::phy::demod::subcarrier::{onset, onset_at};
use crate::phy::demod::{Candidate, Measures, Proof, SearchWindow, SnrEstimator};
use crate::phy::modulate::{Action, Keying, LOAD_EDGE};
use crate::phy::tone::Tone;
use crate::phy::vector::Sidebands;
use crate::{Fault, Status, Tech};

/// Half a bit. Derived: fc/128 (NFCIP-1 9.3.2).
const CHIP: Cycles = Cycles(64.0);
/// Derived: fc/128 (NFCIP-1 9.3.2).
const BIT: Cycles = Cycles(128.0);
/// In bits.
/// Derived: the next command is at least nine bits away (NFCIP-1 11.2.1.3). Empirical, for the lead and the fade:
/// recordings.
const CODE: Code = Code { tone: Tone::Fc16, chip: CHIP, lead: 5, silence: 6, fade: 14 };
/// The chips before and in the start bit.
const OPENING: [bool; 6] = [false, false, false, false, true, false];
/// How long a weak subcarrier is summed. Derived: nearly the 19 bits of a SENS_RES.
const WEAK_REACH: Cycles = Cycles(16.0 * BIT.0);
/// The log-likelihood in favour of a start that is on time. Empirical: sensitivity sweep.
const ON_TIME: f32 = 8.0;
/// The log-likelihood against two bits both being wrong at which parity is believed: 400 to 1.
/// Empirical: endurance inputs.
const CERTAIN_PAIR: f32 = 6.0;
/// Starts and ends are tried if their log-likelihood is within this of the best. Empirical: recordings.
const WORTH_TRYING: f32 = 17.0;
/// How far from the frame delay a start is still on time, in chips. Empirical: sensitivity sweep.
const ON_TIME_CHIPS: f64 = 0.75;
/// The bits that every reply has. Derived: an ACK and its start bit.
const SURE_BITS: usize = 5;
/// How far off a weak reply's onset may be, in bits. Empirical: sensitivity sweep.
const VAGUE_BITS: f64 = 8.0;
/// The share of the best contrast at which the clock half a bit away is tried too. Empirical: recordings.
const OTHER_CLOCK: f32 = 0.8;
/// The log-likelihood against a start bit that reads as a zero. Empirical: sensitivity sweep.
const WRONG_START_BIT: f32 = 6.0;
/// How many starts, and how many ends, are tried. Empirical: recordings.
const MOST_POSITIONS: usize = 6;
/// The log-likelihood in favour of the very reply that the command calls for. Empirical: sensitivity sweep.
const AS_EXPECTED: f32 = 10.0;
/// The same for whole bytes that pass their checks but have no CRC. Empirical: recordings.
const WELL_FORMED: f32 = 7.0;
/// The same for any whole bytes. Empirical: recordings.
const WHOLE_BYTES: f32 = 4.0;
/// The least and the most that one bit's subcarrier counts for, as soft values. Empirical: synthesised frames.
const KEYED_RANGE: [f32; 2] = [-0.5, 1.2];
/// The least mean of those over a reply. Empirical: recordings.
const LEAST_KEYED: f32 = 0.5;
/// The least share of an ACK's power that is in its subcarrier. Empirical: endurance inputs.
const LEAST_SUBCARRIER: f32 = 0.2;

pub fn modulate(bits: &[bool]) -> Keying {
    let mut keying = Keying::new(Action::Load, LOAD_EDGE);
    for &one in [true].iter().chain(bits) {
        keying.chip(Tone::Fc16, CHIP.0 as u32, one);
        keying.chip(Tone::Fc16, CHIP.0 as u32, !one);
    }
    keying
}

pub fn demodulate(window: &SearchWindow, session: &Session) -> Option<Candidate> {
    let plain = || {
        let opening = plain::find(window, CHIP, &OPENING)?;
        let reading = delimit(window, &plain::demodulate(window, &CODE, opening, opening.at), session)?;
        // A few bits of plain Manchester code turn up in any other modulation that a narrow band has blurred.
        let is_believed = match reading.reception.frame.bits {
            _ if reading.proof == Proof::Crc => true,
            ..8 => session.awaits_ack(opening.at) && opening.is_alone(window, CHIP, reading.end()),
            _ => session.is_prompt(opening.at) || session.awaits_ack(opening.at),
        };
        is_believed.then_some(reading)
    };
    let reading = on_subcarrier(window, session);
    let is_good = reading.as_ref().is_some_and(|reading| reading.proof > Proof::Failed);
    if is_good || !window.may_lack(Tech::A, Tone::Fc16) {
        reading
    } else {
        Candidate::best([reading, plain()])
    }
}

fn on_subcarrier(window: &SearchWindow, session: &Session) -> Option<Candidate> {
    let found = onset(window, BIT * SURE_BITS as f64, WEAK_REACH);
    // A weak reply's onset is uncertain by several bits, and the command's frame delay is not.
    let is_vague = |due: &Cycles| {
        found.is_none_or(|found| found.reach == WEAK_REACH && (found.at - *due).0.abs() < VAGUE_BITS * BIT.0)
    };
    let onset =
        window.due(Tech::A).filter(is_vague).and_then(|due| onset_at(window, due, WEAK_REACH)).or(found)?;
    let read = |first: Cycles| {
        delimit(window, &ook::demodulate(window.signal, &CODE, first, onset.density), session)
    };
    let (likelier, other) = bit_clocks(window, onset.at, (onset.reach / BIT) as usize + SURE_BITS);
    match read(likelier) {
        Some(reading) if reading.proof > Proof::Failed => Some(reading),
        reading => Candidate::best([reading, other.and_then(read)]),
    }
}

/// The bit boundary nearest to `near`: the one at which the halves of the next `bits` bits differ most.
/// A run of equal bits fits half a bit later too, so that reading follows if it is nearly as good.
fn bit_clocks(window: &SearchWindow, near: Cycles, bits: usize) -> (Cycles, Option<Cycles>) {
    const PHASES: usize = 8;
    let (step, first) = (BIT * (1.0 / PHASES as f64), near - BIT * 0.5);
    let periods =
        (0..(bits + 1) * PHASES).map(|n| window.signal.load(Tone::Fc16, first + step * n as f64, step));
    let periods: Vec<_> = periods.collect();
    let mut contrasts = [0.0; PHASES];
    for (n, bit) in periods.windows(PHASES).take(bits * PHASES).enumerate() {
        let (early, late) = bit.split_at(PHASES / 2);
        let halves = early.iter().zip(late).map(|(a, b)| (a.fundamental - b.fundamental, a.mean - b.mean));
        let (fundamental, mean) =
            halves.reduce(|sum, next| (sum.0 + next.0, sum.1 + next.1)).expect("a bit has halves");
        // Square roots keep one large step in the level from outvoting the bits.
        contrasts[n % PHASES] += (fundamental.power() + mean.power()).sqrt();
    }
    let best = (0..PHASES).max_by(|&a, &b| contrasts[a].total_cmp(&contrasts[b])).unwrap_or(0);
    let [before, peak, after, opposite] =
        [PHASES - 1, 0, 1, PHASES / 2].map(|shift| contrasts[(best + shift) % PHASES]);
    let between = 0.5 * (after - before) / (peak - before.min(after)).max(f32::MIN_POSITIVE);
    let at = first + step * (best as f64 + f64::from(between));
    let other = if at > near { at - CHIP } else { at + CHIP };
    (at, (opposite > OTHER_CLOCK * peak).then_some(other))
}

/// Picks the frame's first and last bit. Neither is marked on the air, so the likelihood that each
/// bit is there is weighed together with the checks that the result would pass.
fn delimit(window: &SearchWindow, bits: &[Bit], session: &Session) -> Option<Candidate> {
    let mut sums = vec![0.0];
    bits.iter().for_each(|bit| sums.push(sums[sums.len() - 1] + bit.presence));
    let is_on_time = |start: usize| {
        window.due(Tech::A).is_some_and(|due| (bits[start].at - due).0.abs() < ON_TIME_CHIPS * CHIP.0)
    };
    let start_bit = |start: usize| {
        ON_TIME * f32::from(is_on_time(start)) - if bits[start].soft > 0.0 { 0.0 } else { WRONG_START_BIT }
    };
    let starts =
        plausible((0..bits.len().min(2 * CODE.lead)).map(|start| (start, start_bit(start) - sums[start])));
    let ends = plausible(sums.iter().copied().enumerate().skip(CODE.lead));
    let spans = starts.iter().flat_map(|start| ends.iter().map(move |end| (start.0..end.0, start.1 + end.1)));
    let readings = spans.filter(|(_, odds)| *odds > -WORTH_TRYING).filter_map(|(span, odds)| {
        let mut reading = read_frame(window, bits.get(span.clone())?, session)?;
        reading.is_expected &= is_on_time(span.start);
        let whole_bytes = reading.reception.frame.bits.is_multiple_of(8);
        let bonus = match reading.proof {
            Proof::Crc => 2.0 * WORTH_TRYING,
            _ if reading.is_expected => AS_EXPECTED,
            Proof::Form if whole_bytes => WELL_FORMED,
            _ if whole_bytes => WHOLE_BYTES,
            _ => 0.0,
        };
        reading.is_plausible().then_some((odds + bonus, reading))
    });
    readings.max_by(|a, b| a.0.total_cmp(&b.0)).map(|(_, reading)| reading)
}

/// The few likeliest positions, with their log-likelihoods relative to the best.
fn plausible(positions: impl Iterator<Item = (usize, f32)> + Clone) -> Vec<(usize, f32)> {
    let best = positions.clone().fold(f32::MIN, |best, (_, odds)| best.max(odds));
    let mut near: Vec<_> =
        positions.map(|(at, odds)| (at, odds - best)).filter(|(_, odds)| *odds > -WORTH_TRYING).collect();
    near.sort_by(|a, b| b.1.total_cmp(&a.1));
    near.truncate(MOST_POSITIONS);
    near
}

/// The frame in `bits`, the first of which is the start bit, with the outcome of its checks.
fn read_frame(window: &SearchWindow, bits: &[Bit], session: &Session) -> Option<Candidate> {
    let [first, data @ ..] = bits else { return None };
    let last = data.last()?;
    // A step in the level puts all of its subcarrier into one bit, and a slope the same into every chip.
    let clean = || bits.iter().filter(|bit| !bit.both);
    let keyed: f32 =
        clean().map(|bit| (bit.subcarrier * bit.soft.signum()).clamp(KEYED_RANGE[0], KEYED_RANGE[1])).sum();
    if keyed <= LEAST_KEYED * clean().count() as f32 {
        return None;
    }
    let snr_db = if data.len() < BYTE {
        // A command's pauses have a little at the subcarrier too, but a great deal more in the mean.
        let (on, all) = clean()
            .fold((0.0, 0.0), |(on, all), bit| (on + (bit.chips[0] - bit.chips[1]).power(), all + bit.power));
        if on < LEAST_SUBCARRIER * all {
            return None;
        }
        steady_snr_db(clean())
    } else {
        clean().map(|bit| bit.soft.abs()).collect::<SnrEstimator>().snr_db()
    };
    let measures = Measures {
        start: first.at,
        end: last.at + if last.soft > 0.0 && !last.both { CHIP } else { BIT },
        power: bits.iter().map(|bit| bit.power).sum::<f32>() / bits.len() as f32,
        snr_db,
    };
    let air: Vec<bool> = data.iter().map(|bit| bit.soft > 0.0).collect();
    let softs: Vec<f32> = data.iter().map(|bit| bit.soft).collect();
    let mut reading = window
        .repaired_with_parity(session.reply(&air, data.iter().position(|bit| bit.both), measures)?, &softs);
    // Parity misses two wrong bits in a byte, and a fade brings them together however clear the rest is.
    let has_doubtful_pair = |byte: &[Bit]| {
        let [least, next] = byte.iter().fold([f32::MAX; 2], |[least, next], bit| {
            [least.min(bit.certainty), next.min(least.max(bit.certainty))]
        });
        least + next < CERTAIN_PAIR
    };
    if (reading.proof, &reading.reception.status) == (Proof::Form, &Status::Ok)
        && data.rchunks(BYTE).any(has_doubtful_pair)
    {
        reading.distrust(Fault::Uncertain);
    }
    Some(reading)
}

/// The SNR if the subcarrier must be the same in every chip that is on, and absent from the others.
/// A template that adapts can be made to fit a handful of bits of anything.
fn steady_snr_db<'a>(bits: impl Iterator<Item = &'a Bit> + Clone) -> f32 {
    let chips = bits.map(|bit| if bit.soft > 0.0 { bit.chips } else { [bit.chips[1], bit.chips[0]] });
    let count = chips.clone().count() as f32;
    let usual = chips.clone().map(|[on, _]| on).sum::<Sidebands>() * (1.0 / count);
    let error: f32 = chips.map(|[on, off]| (on - usual).power() + off.power()).sum();
    // The error spreads over the two or four components of the sidebands, and a decision sees one.
    10.0 * (3.0 * (count - 1.0) * usual.power() / error).clamp(1e-6, 1e6).log10()
}
