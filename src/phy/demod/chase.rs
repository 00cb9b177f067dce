//! Chase decoding: flips the least certain bits of a damaged frame, if its CRC then matches.
//!
//! A wrong pattern passes a 16-bit CRC once in 65,536 tries. So a test pattern is tried only if, by the soft
//! decisions, it is so likely to be right that chance is a far worse explanation of a match.

use crate::Tech;

/// The bits of a byte with its parity bit. Derived: NFCIP-1 11.2.1.5.
pub const PARITY_BYTE: usize = 9;

/// The least probability of a test pattern that is tried, given that the frame as heard is wrong.
/// Empirical: sensitivity sweep.
const WORTH_TRYING: f32 = 0.01;
/// The same, given also that every likelier pattern was wrong. This bounds the risk: a wrong pattern passes once in
/// 32,768 tries if it flips as many bits as are wrong, give or take an even number.
/// Empirical: endurance inputs.
const WORTH_THE_RISK: f32 = 0.07;
/// The least SNR in dB, with parity and without. Below it the measured SNR is too flattering to weigh doubts by,
/// and the reading may well be of another mode.
/// Empirical: endurance inputs.
const REPAIRABLE_DB: [f32; 2] = [5.5, 7.0];
/// The probability that a check fails for another reason than noise, such as a sender's mistake. It keeps a clear
/// frame from being repaired, however much less certain one of its bits is than the others.
/// Empirical: sensitivity sweep.
const OTHER_CAUSE: f32 = 1e-3;

/// Whether the decisions on a byte and its parity bit hold an odd number of ones, which are positive.
pub fn is_odd(softs: &[f32]) -> bool {
    softs.iter().filter(|&&soft| soft > 0.0).count() % 2 == 1
}

/// Some bits to flip, by their index among the soft decisions.
#[derive(Clone)]
struct TestPattern {
    flips: Vec<usize>,
    probability: f32,
}

/// Repairs `data` and returns how many bits were flipped.
///
/// `softs` holds the size of the decision on each bit, lowest first, scaled so that a perfect one is 1. `snr_db`
/// is their power over their noise. In NFC-A each byte is followed by its parity bit, and `bad_parity` says
/// which of those failed.
pub fn repair(
    tech: Tech,
    data: &mut [u8],
    softs: &[f32],
    snr_db: f32,
    bad_parity: Option<&[bool]>,
) -> Option<usize> {
    if snr_db < REPAIRABLE_DB[usize::from(bad_parity.is_none())] {
        return None;
    }
    let snr = 10f32.powf(0.1 * snr_db);
    let odds: Vec<f32> = softs.iter().map(|soft| (-2.0 * snr * soft.abs()).exp()).collect();
    let patterns = match bad_parity {
        Some(bad) => by_parity(&odds, bad),
        None => anywhere(&odds),
    };
    let per_byte = 8 + usize::from(bad_parity.is_some());
    let flip = |data: &mut [u8], pattern: &TestPattern| {
        for &bit in pattern.flips.iter().filter(|&bit| bit % per_byte < 8) {
            data[bit / per_byte] ^= 1 << (bit % per_byte);
        }
    };
    let mut patterns: Vec<TestPattern> =
        patterns.into_iter().filter(|pattern| !pattern.flips.is_empty()).collect();
    patterns.sort_by(|a, b| b.probability.total_cmp(&a.probability));
    let mut unexplained = 1.0;
    let is_worth_it = |pattern: &&TestPattern| {
        unexplained -= pattern.probability;
        pattern.probability >= WORTH_THE_RISK * (unexplained + pattern.probability)
    };
    patterns.iter().take_while(is_worth_it).find_map(|pattern| {
        flip(data, pattern);
        if tech.crc_matches(data) {
            return Some(pattern.flips.len());
        }
        flip(data, pattern);
        None
    })
}

/// Each of `patterns` with each of `choices` added, as far as that is still worth trying.
fn extend(patterns: &[TestPattern], choices: &[TestPattern]) -> Vec<TestPattern> {
    let pairs = patterns.iter().flat_map(|pattern| choices.iter().map(move |choice| (pattern, choice)));
    let likely = pairs.filter(|(pattern, choice)| pattern.probability * choice.probability >= WORTH_TRYING);
    likely
        .map(|(a, b)| TestPattern {
            flips: [&a.flips[..], &b.flips].concat(),
            probability: a.probability * b.probability,
        })
        .collect()
}

fn anywhere(odds: &[f32]) -> Vec<TestPattern> {
    let all_right = odds.iter().map(|odds| 1.0 / (1.0 + odds)).product::<f32>();
    let start = TestPattern { flips: Vec::new(), probability: all_right / (1.0 - all_right + OTHER_CAUSE) };
    let doubtful = odds.iter().enumerate().filter(|&(_, odds)| odds * start.probability >= WORTH_TRYING);
    doubtful.fold(vec![start.clone()], |patterns, (bit, &odds)| {
        extend(
            &patterns,
            &[
                TestPattern { flips: Vec::new(), probability: 1.0 },
                TestPattern { flips: vec![bit], probability: odds },
            ],
        )
    })
}

/// A byte with bad parity has one wrong bit, and any other none or two.
fn by_parity(odds: &[f32], bad: &[bool]) -> Vec<TestPattern> {
    let mut patterns = vec![TestPattern { flips: Vec::new(), probability: 1.0 }];
    for (first, (odds, &is_bad)) in (0..).step_by(PARITY_BYTE).zip(odds.chunks_exact(PARITY_BYTE).zip(bad)) {
        let one = |n: usize| TestPattern { flips: vec![first + n], probability: odds[n] };
        let two = |n: usize| {
            (0..n).map(move |m| TestPattern {
                flips: vec![first + m, first + n],
                probability: odds[m] * odds[n],
            })
        };
        let none = TestPattern { flips: Vec::new(), probability: 1.0 };
        let mut choices: Vec<TestPattern> = if is_bad {
            (0..PARITY_BYTE).map(one).collect()
        } else {
            (0..PARITY_BYTE).flat_map(two).chain([none]).collect()
        };
        // The odds of all patterns with an odd or an even number of wrong bits.
        let [all, signed] =
            [1.0, -1.0].map(|sign| odds.iter().map(|odds| 1.0 + sign * odds).product::<f32>());
        let total = if is_bad { 0.5 * (all - signed) + 1e-3 * OTHER_CAUSE } else { 0.5 * (all + signed) };
        choices.iter_mut().for_each(|choice| choice.probability /= total);
        patterns = extend(&patterns, &choices);
        if patterns.is_empty() {
            break;
        }
    }
    patterns
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::Sender;
    use crate::phy::demod::SnrEstimator;

    /// Sends frames as antipodal bits through white noise. Returns how many were repaired rightly and wrongly.
    fn outcomes(tech: Tech, len: usize, snr_db: f32, trials: u64) -> [u32; 2] {
        let (snr, mut random, mut counts) = (10f32.powf(snr_db / 10.0), fastrand::Rng::with_seed(7), [0; 2]);
        let per_byte = if tech == Tech::A { 9 } else { 8 };
        for _ in 0..trials {
            let sent = tech.with_crc(Sender::Listener, &(2..len).map(|_| random.u8(..)).collect::<Vec<_>>());
            let mut noise = || {
                (-2.0 * (1.0 - random.f32()).ln() / snr).sqrt() * (std::f32::consts::TAU * random.f32()).cos()
            };
            let softs: Vec<f32> = (0..per_byte * len).map(|_| 1.0 + noise()).collect();
            let wrong = softs
                .chunks(per_byte)
                .map(|byte| byte.iter().rfold(0u16, |bits, &soft| bits << 1 | u16::from(soft < 0.0)));
            let bad: Vec<bool> = wrong.clone().map(|bits| bits.count_ones() % 2 == 1).collect();
            let mut heard: Vec<u8> = sent.iter().zip(wrong).map(|(byte, bits)| byte ^ bits as u8).collect();
            let measured_db = softs.iter().map(|soft| soft.abs()).collect::<SnrEstimator>().snr_db();
            if heard != sent
                && repair(tech, &mut heard, &softs, measured_db, (tech == Tech::A).then_some(&bad)).is_some()
            {
                counts[usize::from(heard != sent)] += 1;
            }
        }
        counts
    }

    #[test]
    fn most_frames_near_the_threshold_are_repaired() {
        // At 8 dB a bit is wrong once in 170, and so are about half of these frames.
        assert!(
            [Tech::A, Tech::B].into_iter().all(|tech| matches!(outcomes(tech, 16, 8.0, 400), [(120..), 0]))
        );
    }

    #[test]
    #[ignore = "slow; .ci/run runs it"]
    fn fewer_than_one_repair_in_a_thousand_is_wrong() {
        for (tech, len) in [(Tech::A, 5), (Tech::A, 16), (Tech::B, 5), (Tech::B, 16)] {
            let counts = [3.0, 5.0, 7.0, 9.0].map(|snr_db| outcomes(tech, len, snr_db, 100_000));
            println!("{tech}, {len} bytes, right and wrong at 3, 5, 7 and 9 dB: {counts:?}");
            let [right, wrong] = [0, 1].map(|n| counts.iter().map(|count| count[n]).sum::<u32>());
            assert!(1000 * wrong < right);
        }
    }

    #[test]
    fn a_clear_frame_with_a_wrong_crc_is_left_alone() {
        let mut data = Tech::B.with_crc(Sender::Poller, &[5, 0, 0]);
        data[4] ^= 0x80;
        let softs = [vec![1.0; 39], vec![0.8]].concat();
        assert_eq!(repair(Tech::B, &mut data, &softs, 20.0, None), None);
    }
}
