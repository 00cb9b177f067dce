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
/// The same for a single bit, with the harmonic counted in.
const CLEAR: f32 = 18.0;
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

    fn harmonic(&self) -> Sidebands {
        self.chips[0].harmonic + self.chips[1].harmonic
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
    if signal.must_retry() {
        return Vec::new();
    }
    let both = both_on(&periods, code.lead..end, variance);
    let trusted: Vec<f32> =
        (0..periods.len()).map(|k| f32::from((code.lead..end).contains(&k) && !both[k])).collect();

    let mut fundamental = Part::subcarrier(&periods, |load| load.fundamental);
    let mut harmonic = Part::subcarrier(&periods, |load| load.harmonic);
    let mut mean = Part::mean(&periods);
    let (floor, components) = (2.0 * variance, signal.components());
    // The sums need no decisions, so the first votes come from them alone and no early mistake confirms itself.
    fundamental.fit(None, &trusted, floor, components);
    harmonic.fit(None, &trusted, floor, components);
    let guess = fundamental.templates.clone();
    let firsts: Vec<bool> =
        (0..periods.len()).map(|k| (fundamental.weigh(k) + harmonic.weigh(k)).0[0] > 0.0).collect();
    mean.fit(Some(&firsts), &trusted, floor, components);
    let firsts =
        (0..periods.len()).map(|k| (fundamental.weigh(k) + harmonic.weigh(k) + mean.weigh(k)).0[0] > 0.0);
    let firsts: Vec<bool> = firsts.collect();
    fundamental.fit(Some(&firsts), &trusted, floor, components);
    harmonic.fit(Some(&firsts), &trusted, floor.max(fundamental.variance), components);
    mean.fit(Some(&firsts), &trusted, floor, components);

    let bit = |(k, period): (usize, &Period)| {
        let Vector([vote, strength, excess]) = fundamental.weigh(k) + harmonic.weigh(k) + mean.weigh(k);
        let presence = if both[k] { SUREST } else { excess + vote.abs() - 0.5 * strength };
        Bit {
            at: period.at,
            soft: vote / strength.max(f32::MIN_POSITIVE),
            presence: presence.clamp(-SUREST, SUREST),
            subcarrier: fundamental.differences[k].along(guess[k]),
            chips: period.chips.map(|chip| chip.fundamental),
            both: both[k],
            power: 0.5 * (fundamental.templates[k].power() + harmonic.templates[k].power())
                + 0.25 * mean.templates[k].power(),
        }
    };
    periods.iter().enumerate().map(bit).collect()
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
        let was = periods.iter().rev().take(3).fold(0.0, |most, before| before.mean().0[0].max(most));
        let dropped = was - period.mean().0[0] > (0.1 * was).max(5.0 * variance.sqrt());
        if dropped && count > last_heard + 1 {
            break;
        }
        periods.push(period);
        if count <= code.lead + code.silence {
            continue;
        }
        let recent = &periods[count - code.silence..];
        let power_of = |part: fn(&Period) -> Sidebands| {
            (recent.iter().map(part).sum::<Sidebands>() * (1.0 / code.silence as f32)).power()
        };
        let noise = 2.0 * variance / code.silence as f32;
        // In a fade the harmonic may be all that is left.
        let coherent = power_of(Period::sum) + (power_of(Period::harmonic) - STILL_ON * 0.5 * noise).max(0.0);
        let needed = if count == last_heard + 1 { STILL_ON } else { ON_AGAIN };
        if FADED * coherent > loudness {
            // Nothing grows that fast: this is another frame.
            break;
        } else if coherent > (needed * noise).max(FADED * loudness) {
            last_heard = count;
            loudness += 0.1 * (coherent - loudness);
        } else if count > last_heard + code.patience || FADED * loudness > ON_AGAIN * noise {
            break;
        }
    }
    let heard = last_heard.min(periods.len());
    let from = heard.saturating_sub(2 * code.silence).max(code.lead);
    let end = from + last_bits(&periods[from..heard], (CLEAR * 2.0 * variance).max(FADED * loudness));
    (periods, end)
}

/// How many of `tail` belong to a reply that ends among them: those that gather the most power per
/// bit, and then any that are weaker but each above `clear`.
fn last_bits(tail: &[Period], clear: f32) -> usize {
    let (mut total, mut best) = (Vector::ZERO, (tail.len(), 0.0));
    for (count, period) in (1..).zip(tail) {
        total = total + period.sum();
        if total.power() / count as f32 > best.1 {
            best = (count, total.power() / count as f32);
        }
    }
    best.0
        + tail[best.0..]
            .iter()
            .take_while(|period| period.sum().power() + period.harmonic().power() > clear)
            .count()
}

/// The bits of the reply in which both chips are on.
fn both_on(periods: &[Period], reply: std::ops::Range<usize>, variance: f32) -> Vec<bool> {
    let powers = |period: &Period| period.chips.map(|chip| chip.fundamental.power());
    let usual = periods[reply.clone()].iter().map(powers).map(|[a, b]| a.max(b)).sum::<f32>()
        / reply.len().max(1) as f32;
    let is_both = |[a, b]: [f32; 2]| a.min(b) > (BOTH_ON * a.max(b).max(0.3 * usual)).max(30.0 * variance);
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
    /// Estimates the templates from the sums, or better from knowing which chip of each bit is on. The
    /// length of the average is the one that predicts best, and a part that nothing predicts is left out.
    fn fit(&mut self, firsts: Option<&[bool]>, trusted: &[f32], floor: f32, components: f32) {
        let signed = |firsts: &[bool], k: usize| self.differences[k] * if firsts[k] { 1.0 } else { -1.0 };
        let (seen, to_difference): (Vec<_>, f32) = match firsts {
            None => (self.sums.clone(), 1.0),
            Some(firsts) if self.sums.is_empty() => {
                ((0..firsts.len()).map(|k| signed(firsts, k)).collect(), 1.0)
            }
            // The "on" chip alone is the same measurement at half the noise.
            Some(firsts) => {
                ((0..firsts.len()).map(|k| (signed(firsts, k) + self.sums[k]) * 0.5).collect(), 2.0)
            }
        };
        let nothing =
            (vec![Vector::ZERO; seen.len()], seen.iter().zip(trusted).map(|(x, w)| x.power() * w).sum());
        let fits = [0.6, 0.82, 0.96].into_iter().map(|decay| smooth(&seen, trusted, decay));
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

/// Weighted sums over the values on one side of a position, by their distance from it.
#[derive(Clone, Copy)]
struct Moments<const N: usize> {
    /// The weights times distance to the power of 0, 1 and 2.
    weights: [f32; 3],
    /// The weighted values times distance to the power of 0 and 1.
    values: [Vector<N>; 2],
}

impl<const N: usize> Moments<N> {
    const NONE: Self = Self { weights: [0.0; 3], values: [Vector::ZERO; 2] };

    /// Takes in the value at the present position, and moves one step on.
    fn pass(&mut self, value: Vector<N>, weight: f32, decay: f32) {
        let ([w0, w1, w2], [v0, v1]) = (self.weights, self.values);
        let (w0, v0) = (w0 + weight, v0 + value * weight);
        // Weights stop decaying before they turn denormal, which is slow.
        let decay = if w0 > 1e-6 { decay } else { 1.0 };
        *self = Self {
            weights: [w0, w1 + w0, w2 + 2.0 * w1 + w0].map(|w| w * decay),
            values: [v0 * decay, (v1 + v0) * decay],
        };
    }
}

/// Predicts each value from a straight line through the others, weighted by `trusted` and by `decay`
/// per step of distance. Also returns the squared error over the trusted ones.
///
/// A line, unlike a mean, follows a fade into the first and last bits. Leaving a value out of its own
/// prediction keeps noise from confirming itself.
fn smooth<const N: usize>(values: &[Vector<N>], trusted: &[f32], decay: f32) -> (Vec<Vector<N>>, f32) {
    let mut side = Moments::NONE;
    let mut earlier = Vec::with_capacity(values.len());
    for (&value, &weight) in values.iter().zip(trusted) {
        earlier.push(side);
        side.pass(value, weight, decay);
    }
    let (mut later, mut predictions, mut error) = (Moments::NONE, vec![Vector::ZERO; values.len()], 0.0);
    for (k, earlier) in earlier.iter().enumerate().rev() {
        let ([a0, a1, a2], [b0, b1, b2]) = (earlier.weights, later.weights);
        let per_weight = 1.0 / f32::max(a0 + b0, 1e-12);
        let (centre, square) = ((b1 - a1) * per_weight, (a2 + b2) * per_weight);
        let mean = (earlier.values[0] + later.values[0]) * per_weight;
        let covariance = (later.values[1] - earlier.values[1]) * per_weight - mean * centre;
        // The slope is damped, the more the further it has to be carried.
        let slope = covariance * (1.0 / (square - 0.75 * centre * centre + 1.0));
        predictions[k] = mean - slope * centre;
        error += trusted[k] * (values[k] - predictions[k]).power();
        later.pass(values[k], trusted[k], decay);
    }
    (predictions, error)
}
