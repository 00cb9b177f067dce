//! NFC-B frames, the same in both directions. An etu is one bit.
//!
//! ```text
//! SOF         10 to 11 etu of zero, 2 to 3 etu of one
//! character   a zero, 8 bits (lowest first), a one, then an extra guard time (EGT) of ones
//! EOF         10 to 11 etu of zero
//! ```
//!
//! The EGT need not be a whole number of bits, so each character has its own clock.

use crate::BitRate;
use crate::frame::Cycles;
use crate::phy::bits::{from_lsb_first, lsb_first};
use crate::phy::demod::timing::first_order;
use crate::phy::demod::{NrzSlicer, SnrEstimator};
use crate::phy::filter::peak;
use crate::phy::frontend::SAMPLE;

/// The longest EGT. Derived: a poller's 57 µs (ISO 14443-3), and a margin.
const LONGEST_GUARD: Cycles = Cycles::from_micros(66.0);

/// The variance of a soft value above which a single edge times a character poorly. Empirical: sensitivity sweep.
const NOISY: f32 = 0.02;
/// The least mean size of the soft values in the SOF's first nine bits. Empirical: endurance inputs.
const SOF_ZEROS: f32 = 0.5;
/// The soft value that ends the SOF's zeros. Empirical: recordings.
const SOF_ONE: f32 = 0.3;
/// The least mean size of the soft values in a character and the bit before it. Empirical: sensitivity sweep.
const LEAST_CLARITY: f32 = 0.5;
/// How far an EGT may differ from the last and still count as the same, in etu. Empirical: sensitivity sweep.
const SAME_GUARD: f64 = 0.4;
/// In noise, how much a character's own edge counts against the usual EGT, from 0 to 1.
/// Empirical: sensitivity sweep.
const EDGE_WEIGHT: f64 = 0.3;
/// How much less clear a character may be at the usual EGT than elsewhere, in variances of a soft value.
/// Empirical: sensitivity sweep.
const USUAL_BONUS: f32 = 8.0;
/// The share by which each character moves the usual EGT. Empirical: sensitivity sweep.
const GUARD_GAIN: f64 = first_order(0.5, 0.167) as f64;
/// The sum of ten soft values below which they are an EOF. Derived: half way from no signal to ten zeros.
const EOF_SUM: f32 = -5.0;
/// How far below zero a stop bit is surely wrong: in variances of a soft value, and at most.
/// Empirical: sensitivity sweep.
const WRONG_STOP_BIT: [f32; 2] = [6.0, 0.7];

/// A logic level and its length in cycles.
pub type Run = (bool, u32);

/// The shortest frame that the tolerances allow, with no EGT.
pub fn emit(data: &[u8], rate: BitRate, has_sof: bool) -> Vec<Run> {
    let etu = rate.cycles();
    let bits = data.iter().flat_map(|&byte| [false].into_iter().chain(lsb_first(byte)).chain([true]));
    let sof = [(false, 10 * etu), (true, 2 * etu)];
    sof.into_iter().filter(|_| has_sof).chain(bits.map(|bit| (bit, etu))).chain([(false, 10 * etu)]).collect()
}

/// The characters of a frame.
#[derive(Debug, Default)]
pub struct Characters {
    pub data: Vec<u8>,
    /// The decision on each bit of the data.
    pub softs: Vec<f32>,
    /// Whether a stop bit was zero.
    pub broken: bool,
    /// Whether an EOF followed.
    pub closed: bool,
    /// Ten etu after the start of the EOF, or else of the last character.
    pub end: Cycles,
    pub snr: SnrEstimator,
    /// The SNR of the first character alone, in dB.
    pub opening_db: f32,
}

/// Reads an SOF that starts at `at`, and returns when the first character starts.
pub fn parse_sof(line: &mut impl NrzSlicer, at: Cycles, etu: Cycles) -> Option<Cycles> {
    let bit = |n: u32| at + etu * f64::from(n);
    let (mut ones, mut total) = (0, 0.0);
    for n in 0..9 {
        let soft = line.soft(bit(n), etu);
        (ones, total) = (ones + u32::from(soft > 0.0), total + soft);
        if ones > 1 {
            return None;
        }
        line.learn(bit(n), etu, false);
    }
    if total > -SOF_ZEROS * 9.0 {
        return None;
    }
    let one = bit(10)
        .up_to(bit(12), etu * 0.5)
        .find(|&at| line.soft(at, etu) > SOF_ONE && line.soft(at + etu * 0.5, etu) > 0.0)?;
    line.falling_edge(one + etu, bit(16), etu)
}

/// Reads characters from the start bit at `first` until the EOF, or until the signal stops.
pub fn parse(line: &mut impl NrzSlicer, first: Cycles, etu: Cycles) -> Characters {
    let mut read = Characters::default();
    let (mut next, mut guard): (_, Option<Cycles>) = (Some(first), None);
    while let Some(edge) = next {
        // All ten bits time a character better than its first edge does.
        let clarity = |at: Cycles| {
            let bits = (1..10).map(|n| line.soft(at + etu * f64::from(n), etu).abs());
            line.soft(at - etu, etu) - line.soft(at, etu) + bits.sum::<f32>()
        };
        let (step, noise) = ((etu * 0.125).max(SAMPLE), line.noise(etu));
        let (mut at, mut best) = peak(edge - step, edge + step, step, clarity);
        // A sender keeps to one EGT as a rule. The noisier the edge, the more that counts.
        if let Some(usual) = guard.map(|guard| read.end + guard).filter(|_| noise > NOISY) {
            if (at - usual).0.abs() < SAME_GUARD * etu.0 {
                at = usual + (at - usual) * EDGE_WEIGHT;
            } else if clarity(usual) + USUAL_BONUS * noise > best {
                (at, best) = (usual, clarity(usual));
            }
        }
        if best < LEAST_CLARITY * 11.0 {
            break;
        }
        // The first characters are taken to have no EGT, and after them half of each change is believed.
        let gap = if read.data.is_empty() { Cycles(0.0) } else { at - read.end };
        guard = Some(
            guard
                .filter(|&guard| (gap - guard).0.abs() < SAME_GUARD * etu.0)
                .map_or(gap, |guard| guard + (gap - guard) * GUARD_GAIN),
        );
        let softs: [f32; 10] = std::array::from_fn(|n| line.decide(at + etu * n as f64, etu));
        read.end = at + etu * 10.0;
        softs.iter().for_each(|soft| read.snr.add(soft.abs()));
        if softs[9] < 0.0
            && softs.iter().filter(|&&soft| soft > 0.0).count() < 2
            && softs.iter().sum::<f32>() < EOF_SUM
        {
            read.closed = true;
            break;
        }
        // A stop bit that is only doubtful is left to the CRC.
        if softs[9] < -(WRONG_STOP_BIT[0] * noise).min(WRONG_STOP_BIT[1])
            && std::mem::replace(&mut read.broken, true)
        {
            break;
        }
        if read.data.is_empty() {
            read.opening_db = read.snr.snr_db();
        }
        read.data.push(from_lsb_first(softs[1..9].iter().map(|&soft| soft > 0.0)));
        read.softs.extend(&softs[1..9]);
        next = line.falling_edge(read.end - etu * 0.25, read.end + LONGEST_GUARD, etu);
    }
    read
}
