//! Manchester code on a switched subcarrier: NFC-A replies at 106 kbps, and NFC-V's on one subcarrier.
//!
//! A bit is two chips, and the subcarrier is on in exactly one. Their sum therefore shows what "on"
//! looks like whatever the data, and their difference carries the bit. A first pass follows the bit
//! clock to the end of the reply. A second decides each bit against a template of "on" that is
//! averaged from the bits on both sides of it, so the reply may fade, turn or change sign on the way.

use super::signal::{Load, Signal, Tone};
use crate::phy::cycles::Cycles;
use crate::phy::vector::{Sidebands, Vector};

/// The share of a timing error that one bit corrects.
const TIMING_GAIN: f32 = 0.08;
/// Power over one component's variance that keeps a reply going, and that resumes one after a fade.
const STILL_ON: f32 = 12.0;
const ON_AGAIN: f32 = 28.0;
/// A reply whose power drops to this share within a few bits has ended, however far above the noise.
const FADED: f32 = 0.02;
/// The weaker chip of a bit is on too if it has this share of the stronger one's power. Ringing and
/// a narrow band put up to about a third of that into an empty chip.
const BOTH_ON: f32 = 0.1;
/// The most log-likelihood that one bit contributes to where the frame starts or ends.
const SUREST: f32 = 8.0;

/// The dimensions of a code.
#[derive(Debug, Clone, Copy)]
pub struct Code {
    pub tone: Tone,
    /// Half a bit.
    pub chip: Cycles,
    /// Bits to include before the first, whose position is uncertain.
    pub lead: usize,
    /// Bits of silence that end a reply. They fit before the next command.
    pub silence: usize,
    /// Further bits to wait for a weak reply that may only have faded.
    pub patience: usize,
}

/// One bit period in or beside a reply.
#[derive(Debug, Clone, Copy)]
pub struct Bit {
    pub at: Cycles,
    /// 1 if the first chip is on, -1 if the second.
    pub soft: f32,
    /// The log-likelihood that this period belongs to the reply.
    pub presence: f32,
    /// The same as `soft`, from the subcarrier alone.
    pub subcarrier: f32,
    /// The subcarrier in each chip.
    pub chips: [Sidebands; 2],
    /// Whether both chips are on.
    pub both: bool,
    /// The power of the modulation here.
    pub power: f32,
}

struct Period {
    at: Cycles,
    chips: [Load; 2],
}

impl Period {
    fn sum(&self) -> Sidebands {
        self.chips[0].fundamental + self.chips[1].fundamental
    }

    fn mean(&self) -> Vector<2> {
        (self.chips[0].mean + self.chips[1].mean) * 0.5
    }
}

/// Demodulates from `code.lead` bits before `first` to some bits past the end of the reply.
/// `density` is the noise density at the subcarrier.
pub fn demodulate(signal: &Signal, code: &Code, first: Cycles, density: f32) -> Vec<Bit> {
    let variance = density / code.chip.0 as f32;
    let (periods, end) = follow(signal, code, first, variance);
    let both = both_on(&periods, code.lead..end, variance);
    let trusted: Vec<f32> =
        (0..periods.len()).map(|k| f32::from((code.lead..end).contains(&k) && !both[k])).collect();

    let mut fundamental = Part::subcarrier(&periods, |load| load.fundamental);
    let mut harmonic = Part::subcarrier(&periods, |load| load.harmonic);
    let mut mean = Part::mean(&periods);
    let (guess, _) = smooth(&fundamental.sums, &trusted, 0.8);
    let mut firsts: Vec<bool> =
        fundamental.differences.iter().zip(&guess).map(|(d, &on)| d.dot(on) > 0.0).collect();
    let mut bits = Vec::new();
    for _ in 0..2 {
        let (floor, components) = (2.0 * variance, signal.components());
        fundamental.fit(&firsts, &trusted, floor, components);
        harmonic.fit(&firsts, &trusted, floor.max(fundamental.variance), components);
        mean.fit(&firsts, &trusted, floor, components);
        bits = (0..periods.len())
            .map(|k| {
                let Vector([vote, strength, excess]) =
                    fundamental.weigh(k) + harmonic.weigh(k) + mean.weigh(k);
                let presence = if both[k] { SUREST } else { excess + vote.abs() - 0.5 * strength };
                Bit {
                    at: periods[k].at,
                    soft: vote / strength.max(f32::MIN_POSITIVE),
                    presence: presence.clamp(-SUREST, SUREST),
                    subcarrier: fundamental.differences[k].along(guess[k]),
                    chips: periods[k].chips.map(|chip| chip.fundamental),
                    both: both[k],
                    power: 0.5 * (fundamental.templates[k].power() + harmonic.templates[k].power())
                        + 0.25 * mean.templates[k].power(),
                }
            })
            .collect();
        firsts = bits.iter().map(|bit| bit.soft > 0.0).collect();
    }
    bits
}

/// Measures bit after bit until the reply is over. Also returns about where it ends.
fn follow(signal: &Signal, code: &Code, first: Cycles, variance: f32) -> (Vec<Period>, usize) {
    let (tone, chip) = (code.tone, code.chip);
    let mut at = first - chip * (2 * code.lead) as f64;
    let mut on = signal.tone(tone, first, chip * 8.0) * 2.0;
    let (mut periods, mut last_heard, mut loudness) =
        (Vec::<Period>::new(), code.lead + code.silence, on.power());
    loop {
        let period = Period { at, chips: [signal.load(tone, at, chip), signal.load(tone, at + chip, chip)] };
        let count = periods.len() + 1;
        if count > code.lead {
            // A filter across the middle of the bit holds half of "on" when the clock is right.
            let across = signal.tone(tone, at + chip * 0.5, chip) - period.sum() * 0.5;
            let bit = (period.chips[0].fundamental - period.chips[1].fundamental).along(on).clamp(-1.0, 1.0);
            at += chip * f64::from(TIMING_GAIN * bit * across.along(on).clamp(-0.5, 0.5));
            on.approach(period.sum(), 0.15);
        }
        at += chip * 2.0;
        // The mean over a whole bit does not depend on the data, so a drop in it is the next command.
        let dropped = periods.last().is_some_and(|before| {
            let (was, is) = (before.mean().0[0], period.mean().0[0]);
            was - is > (0.15 * was).max(5.0 * variance.sqrt())
        });
        if dropped && count > last_heard + 1 {
            break;
        }
        periods.push(period);
        if count <= code.lead + code.silence {
            continue;
        }
        let recent = &periods[count - code.silence..];
        let coherent =
            (recent.iter().map(Period::sum).sum::<Sidebands>() * (1.0 / code.silence as f32)).power();
        let needed = if count == last_heard + 1 { STILL_ON } else { ON_AGAIN };
        let noise = 2.0 * variance / code.silence as f32;
        if coherent > (needed * noise).max(FADED * loudness) {
            last_heard = count;
            loudness += 0.1 * (coherent - loudness);
        } else if count > last_heard + code.patience || FADED * loudness > ON_AGAIN * noise {
            break;
        }
    }
    // The last window that heard the reply reaches past its end. The likeliest end is the one that
    // gathers the most power per bit from a little further back.
    let last_heard = last_heard.min(periods.len());
    let from = last_heard.saturating_sub(2 * code.silence).max(code.lead);
    let (mut total, mut best) = (Vector::ZERO, (last_heard, 0.0));
    for (count, period) in (1..).zip(&periods[from..last_heard]) {
        total = total + period.sum();
        if total.power() / count as f32 > best.1 {
            best = (from + count, total.power() / count as f32);
        }
    }
    (periods, best.0)
}

/// The bits of the reply in which both chips are on.
fn both_on(periods: &[Period], reply: std::ops::Range<usize>, variance: f32) -> Vec<bool> {
    let powers = |period: &Period| period.chips.map(|chip| chip.fundamental.power());
    let is_both = |[a, b]: [f32; 2]| a.min(b) > (BOTH_ON * a.max(b)).max(30.0 * variance);
    periods.iter().enumerate().map(|(k, period)| reply.contains(&k) && is_both(powers(period))).collect()
}

/// One part of a [`Load`] through the whole reply, with its own template and its own noise.
struct Part<const N: usize> {
    /// First chip minus second.
    differences: Vec<Vector<N>>,
    /// First chip plus second. Empty for the mean, in which the carrier swamps the sum.
    sums: Vec<Vector<N>>,
    /// What "on" minus "off" is expected to be at each bit.
    templates: Vec<Vector<N>>,
    /// The variance of each component of a difference.
    variance: f32,
}

impl Part<4> {
    fn subcarrier(periods: &[Period], pick: impl Fn(&Load) -> Sidebands) -> Self {
        let chips = periods.iter().map(|period| (pick(&period.chips[0]), pick(&period.chips[1])));
        let (differences, sums) = chips.map(|(first, second)| (first - second, first + second)).unzip();
        Self { differences, sums, templates: Vec::new(), variance: 0.0 }
    }
}

impl Part<2> {
    fn mean(periods: &[Period]) -> Self {
        let differences = (0..periods.len()).map(|k| {
            // A sloping carrier would otherwise favour one value of the bit.
            let rise = periods[(k + 1).min(periods.len() - 1)].mean() - periods[k.saturating_sub(1)].mean();
            periods[k].chips[0].mean - periods[k].chips[1].mean + rise * 0.25
        });
        Self { differences: differences.collect(), sums: Vec::new(), templates: Vec::new(), variance: 0.0 }
    }
}

impl<const N: usize> Part<N> {
    /// Estimates the templates, given which chip of each bit is on. The length of the average is
    /// the one that predicts best, and a part that nothing predicts is left out.
    fn fit(&mut self, firsts: &[bool], trusted: &[f32], floor: f32, components: f32) {
        let signed = self.differences.iter().zip(firsts).map(|(&d, &first)| if first { d } else { d * -1.0 });
        // With the sum known, the "on" chip alone is the same measurement at half the noise.
        let (seen, to_difference): (Vec<_>, f32) = if self.sums.is_empty() {
            (signed.collect(), 1.0)
        } else {
            (signed.zip(&self.sums).map(|(d, &sum)| (d + sum) * 0.5).collect(), 2.0)
        };
        let nothing =
            (vec![Vector::ZERO; seen.len()], seen.iter().zip(trusted).map(|(x, w)| x.power() * w).sum());
        let fits = [0.45, 0.8, 0.96].into_iter().map(|decay| smooth(&seen, trusted, decay));
        let (templates, error) = fits.fold(nothing, |best, next| if next.1 < best.1 { next } else { best });
        let values = trusted.iter().sum::<f32>().max(1.0) * (N / 2) as f32 * components;
        (self.templates, self.variance) = (templates, (to_difference * error / values).max(floor));
    }

    /// This part's terms in the log-likelihoods of bit `k`: the vote for the first chip, the vote
    /// that a perfect bit would give, and the sum's evidence that there is a bit at all.
    fn weigh(&self, k: usize) -> Vector<3> {
        let on = self.templates[k];
        let excess = self.sums.get(k).map_or(0.0, |sum| sum.dot(on) - 0.5 * on.power());
        Vector([self.differences[k].dot(on), on.power(), excess]) * (1.0 / self.variance)
    }
}

/// Predicts each value from the others, weighted by `trusted` and by `decay` per step of distance.
/// Also returns the squared error over the trusted ones. Leaving a value out of its own prediction
/// keeps noise from confirming itself.
fn smooth<const N: usize>(values: &[Vector<N>], trusted: &[f32], decay: f32) -> (Vec<Vector<N>>, f32) {
    // Weights stop decaying before they turn denormal, which is slow.
    let advance = |(total, weight): (Vector<N>, f32), k: usize| {
        let decay = if weight > 1e-6 { decay } else { 1.0 };
        (total * decay + values[k] * trusted[k], weight * decay + trusted[k])
    };
    let mut state = (Vector::ZERO, 0.0);
    let earlier = (0..values.len()).map(|k| {
        let next = advance(state, k);
        std::mem::replace(&mut state, next)
    });
    let earlier: Vec<_> = earlier.collect();
    let (mut later, mut predictions, mut error) =
        ((Vector::ZERO, 0.0), vec![Vector::ZERO; values.len()], 0.0);
    for k in (0..values.len()).rev() {
        predictions[k] = (earlier[k].0 + later.0) * (1.0 / f32::max(earlier[k].1 + later.1, 1e-12));
        error += trusted[k] * (values[k] - predictions[k]).power();
        later = advance(later, k);
    }
    (predictions, error)
}
