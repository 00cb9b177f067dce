//! Finds where a filter's output is highest.

use crate::frame::Cycles;

/// The share of the highest score from which an earlier maximum is preferred. Empirical: recordings.
const NEARLY_AS_HIGH: f32 = 0.75;
/// The share below which that maximum is over. Empirical: recordings.
const PAST_THE_PEAK: f32 = 0.7;

/// Where `score` is highest among the times from `from` to `to`, and its value there.
pub fn peak(from: Cycles, to: Cycles, step: Cycles, score: impl Fn(Cycles) -> f32) -> (Cycles, f32) {
    let scores = from.up_to(to, step).map(|at| (at, score(at)));
    scores.fold((from, f32::MIN), |best, next| if next.1 > best.1 { next } else { best })
}

/// Like [`peak`], but prefers an earlier maximum that is nearly as high: a frame's data may well
/// repeat the pattern that starts it.
pub fn first_peak(from: Cycles, to: Cycles, step: Cycles, score: impl Fn(Cycles) -> f32) -> (Cycles, f32) {
    let scores: Vec<(Cycles, f32)> = from.up_to(to, step).map(|at| (at, score(at))).collect();
    let highest = scores.iter().fold(0.0, |highest, &(_, score)| score.max(highest));
    let rising = scores.into_iter().skip_while(|&(_, score)| score < NEARLY_AS_HIGH * highest);
    let mut best = (from, f32::MIN);
    for next in rising {
        if next.1 < PAST_THE_PEAK * highest {
            break;
        } else if next.1 > best.1 {
            best = next;
        }
    }
    best
}
