//! Finds a carrier anywhere in the band and tells it from the receiver's DC spike.

use fearless_simd::prelude::*;
use fearless_simd::{Level, dispatch, f32x16};
use num_complex::Complex32;

use crate::{Hertz, Periodogram, SampleRate};

/// One spectrum serves a block of this many segments.
const SEGMENTS: usize = 4;
/// Pieces of a block whose means show whether the line at 0 Hz moves.
const PIECES: usize = 16;
/// Lines nearer to 0 Hz than this many bins cannot be told from a DC spike.
const CENTRE_BINS: usize = 4;
/// Power over the noise in a bin that noise alone reaches once in 10^11 bins.
const SIGNIFICANT: f32 = 25.0;
/// The most that a DC spike is taken to exceed a carrier by, in amplitude.
const STRONGEST_SPIKE: f32 = 30.0;
/// The most that a receiver's image is taken to be, as a share of the power.
const STRONGEST_IMAGE: f32 = 0.1;
/// The share of the centre line's movement that is remembered from one block to the next.
const MEMORY: f32 = 0.95;
/// Smaller errors, in hertz, are left to the phase tracker.
const DEAD_BAND: f64 = 500.0;
/// Errors up to this, in hertz, are closed by one `DEAD_BAND` per block: a sudden change would bend
/// the phase in the middle of whatever is being received.
const SLEW_RANGE: f64 = 16e3;

/// After this many spectra that changed nothing, only one block in so many gets one...
const CALM: u32 = 8;
const SELDOM: u32 = 4;
/// ...unless its power or its variance has changed by this factor.
const CHANGE: f32 = 1.3;

/// What to take out of a block to leave its carrier alone at 0 Hz.
#[derive(Debug, Clone, Copy, Default, PartialEq)]
#[non_exhaustive]
pub struct Tuning {
    /// The carrier's distance from the centre of the band. 0 for one within about 10 kHz of it.
    pub offset: Hertz,
    /// The receiver's DC spike. It is learnt only while the carrier is clear of it.
    pub dc: Complex32,
    /// The share of its own conjugate that each sample holds, because I and Q differ in gain or phase. It is learnt like `dc`.
    pub image: Complex32,
}

/// A slowly changing value, by a Kalman filter.
#[derive(Debug, Clone, Copy, Default)]
struct Kalman {
    value: Complex32,
    /// `None` before the first measurement.
    variance: Option<f32>,
}

impl Kalman {
    /// Takes a measurement with its variance, after the value has drifted by `process_variance`.
    fn update(&mut self, measured: Complex32, measurement_variance: f32, process_variance: f32) {
        let noise = measurement_variance + process_variance + f32::MIN_POSITIVE;
        let predicted = self.variance.map(|variance| variance + process_variance);
        let gain = predicted.map_or(1.0, |variance| variance / (variance + noise));
        *self = Self { value: self.value + (measured - self.value) * gain, variance: Some(gain * noise) };
    }
}

/// Follows the strongest carrier from block to block. It uses no absolute level.
///
/// A line at 0 Hz is a spike if it is perfectly still while a lone line stands elsewhere. One that
/// turns or is modulated is a carrier.
pub struct CarrierSearch {
    rate: SampleRate,
    spectrum: Periodogram,
    tuning: Tuning,
    dc: Kalman,
    image: Kalman,
    /// How much the line at 0 Hz has moved of late, as a power.
    centre_movement: f32,
    /// The power of the last carrier found off centre.
    carrier_power: f32,
    locked: bool,
    /// The blocks since anything changed, and the power and the variance in the last that had a spectrum.
    calm: (u32, [f32; 2]),
}

impl CarrierSearch {
    /// A search that starts tuned to the centre.
    pub fn new(rate: SampleRate) -> Self {
        Self {
            rate,
            spectrum: Periodogram::new(rate),
            tuning: Tuning::default(),
            dc: Kalman::default(),
            image: Kalman::default(),
            centre_movement: 0.0,
            carrier_power: 0.0,
            locked: false,
            calm: (0, [0.0; 2]),
        }
    }

    /// The samples per block: a power of two that lasts 1 to 2 ms.
    pub fn block_len(&self) -> usize {
        SEGMENTS * self.spectrum.power().len()
    }

    /// Whether the last block held a carrier for certain. A line at 0 Hz that stands still does not count.
    pub fn found_carrier(&self) -> bool {
        self.locked
    }

    /// The tuning for `block`, which holds [`Self::block_len`] samples unless it is the last.
    pub fn process(&mut self, block: &[Complex32]) -> Tuning {
        let pieces: Vec<Moments> = block
            .chunks_exact(self.block_len() / PIECES)
            .map(|piece| Moments::of(Level::new(), piece, self.tuning.dc))
            .collect();
        let movement = movement(&pieces);
        self.centre_movement = movement.max(MEMORY * self.centre_movement);
        // The strongest segment is the one most likely to hold a carrier, and the least modulated.
        let strengths = pieces.chunks_exact(PIECES / SEGMENTS).map(|of| {
            let sum = |part: fn(&Moments) -> f32| of.iter().map(part).sum::<f32>();
            [sum(|piece| piece.power), sum(|piece| piece.power - piece.mean.norm_sqr())]
        });
        let len = self.spectrum.power().len();
        let (segment, strength) = match strengths.enumerate().max_by(|a, b| f32::total_cmp(&a.1[0], &b.1[0]))
        {
            Some((index, strength)) => (&block[index * len..][..len], strength),
            None if self.locked => return self.tuning,
            None => (block, [0.0; 2]),
        };
        let (before, (calm, known)) = ((self.tuning.offset, self.locked), self.calm);
        let is_alike =
            strength.iter().zip(known).all(|(now, known)| (known / CHANGE..known * CHANGE).contains(now));
        self.calm.0 = if is_alike { calm.wrapping_add(1) } else { 0 };
        if self.calm.0 < CALM || self.calm.0.is_multiple_of(SELDOM) {
            self.examine(segment, movement);
            self.calm = (if (self.tuning.offset, self.locked) == before { self.calm.0 } else { 0 }, strength);
        }
        self.tuning
    }

    fn examine(&mut self, segment: &[Complex32], movement: f32) {
        self.spectrum.process(segment);
        let len = self.spectrum.power().len();
        let (power, noise) = (self.spectrum.power(), self.spectrum.noise());
        let centre = (0..CENTRE_BINS).flat_map(|bin| [bin, (len - bin) % len]).map(|bin| power[bin]);
        let centre = centre.fold(0.0, f32::max);
        let rival = self.strongest_off_centre().filter(|&bin| power[bin] > SIGNIFICANT * noise);
        let rival_power = rival.map_or(0.0, |bin| power[bin]);

        let wins = |&bin: &usize| {
            // Sidebands of a carrier at the centre come in pairs.
            let lone = power[len - bin] < 0.1 * rival_power;
            rival_power > centre
                || lone && rival_power > self.centre_movement.max(centre / STRONGEST_SPIKE.powi(2))
        };
        if let Some(bin) = rival.filter(wins) {
            self.carrier_power = rival_power;
            self.learn(bin);
            self.steer(self.spectrum.line(Hertz(bin as f64 / len as f64 * self.rate.hz()), Hertz(0.0)).0.0);
            return;
        }
        // A carrier elsewhere moves the centre too as it comes and goes, but by less than its own power.
        let modulated = movement > self.carrier_power.max(SIGNIFICANT * noise);
        let residue = (self.spectrum.mean() - self.tuning.dc).norm_sqr();
        if modulated && residue < 0.25 * self.tuning.dc.norm_sqr() {
            (self.tuning.dc, self.dc) = Default::default();
        }
        let centre_is_carrier =
            centre > SIGNIFICANT * noise && (modulated || residue.max(centre - power[0]) > 0.25 * centre);
        if centre_is_carrier {
            self.steer(0.0);
        }
        // A line that stands still may be a spike, and is no reason to approach a new carrier slowly.
        self.locked = centre_is_carrier && modulated;
    }

    fn strongest_off_centre(&self) -> Option<usize> {
        let power = self.spectrum.power();
        let outside = &power[CENTRE_BINS..=power.len() - CENTRE_BINS];
        // Powers are not negative, so their bit patterns order as they do, and integers vectorise.
        let most =
            dispatch!(Level::new(), _ => outside.iter().fold(0, |most, power| power.to_bits().max(most)));
        let bin = CENTRE_BINS + outside.iter().position(|power| power.to_bits() == most)?;
        (power[bin] >= power[bin - 1].max(power[bin + 1])).then_some(bin)
    }

    /// Measures the spike and the image of the carrier in `bin`. Modulation leaks into both, and the bins beside them show by how much.
    fn learn(&mut self, bin: usize) {
        let (power, len) = (self.spectrum.power(), self.spectrum.power().len());
        let bin_variance = |at: usize| {
            let mut beside = [2, 3, 4, len - 4, len - 3, len - 2].map(|step| power[(at + step) % len]);
            beside.sort_by(f32::total_cmp);
            2.0 * beside[2]
        };
        self.dc.update(self.spectrum.mean(), bin_variance(0), 1e-8 * self.carrier_power);
        self.tuning.dc = self.dc.value;
        // At the edge of the band a carrier is its own image.
        if bin.abs_diff(len / 2) >= CENTRE_BINS {
            let measured = self.spectrum.bin(len - bin) * self.spectrum.bin(bin) / self.carrier_power;
            self.image.update(measured, bin_variance(len - bin) / self.carrier_power, 1e-10);
            let Kalman { value, variance } = self.image;
            let is_there = variance
                .is_some_and(|variance| (9.0 * variance..STRONGEST_IMAGE).contains(&value.norm_sqr()));
            self.tuning.image = if is_there { value } else { Complex32::ZERO };
        }
    }

    fn steer(&mut self, target: f64) {
        let error = target - self.tuning.offset.0;
        if error.abs() > SLEW_RANGE || (error.abs() > DEAD_BAND && !self.locked) {
            self.tuning.offset.0 = target;
        } else if error.abs() > DEAD_BAND {
            self.tuning.offset.0 += DEAD_BAND.copysign(error);
        }
        self.locked = true;
    }
}

/// The mean and mean power of some samples, about an origin.
struct Moments {
    mean: Complex32,
    power: f32,
}

impl Moments {
    /// `samples` holds a multiple of 16.
    fn of(level: Level, samples: &[Complex32], origin: Complex32) -> Self {
        let (sums, squares) = dispatch!(level, simd => {
            let origins = f32x16::from_fn(simd, |lane| [origin.re, origin.im][lane % 2]);
            let (mut sums, mut squares) = ([f32x16::splat(simd, 0.0); 2], [f32x16::splat(simd, 0.0); 2]);
            for values in bytemuck::cast_slice::<_, f32>(samples).as_chunks::<32>().0 {
                for half in 0..2 {
                    let values = f32x16::from_slice(simd, &values[16 * half..][..16]) - origins;
                    (sums[half], squares[half]) = (sums[half] + values, values.mul_add(values, squares[half]));
                }
            }
            ((sums[0] + sums[1]).to_array(), (squares[0] + squares[1]).to_array())
        });
        let total: Complex32 = sums.chunks(2).map(|pair| Complex32::new(pair[0], pair[1])).sum();
        Self { mean: total / samples.len() as f32, power: squares.iter().sum::<f32>() / samples.len() as f32 }
    }
}

/// The variance of the pieces' means.
fn movement(pieces: &[Moments]) -> f32 {
    let count = pieces.len().max(1) as f32;
    let mean = pieces.iter().map(|piece| piece.mean).sum::<Complex32>() / count;
    pieces.iter().map(|piece| (piece.mean - mean).norm_sqr()).sum::<f32>() / count
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::testing::{levels, rate, tone};
    use crate::{Channel, Impairments};

    /// The tuning after some lines, each `(hertz, amplitude)`, in noise at 10 MS/s.
    fn settle(search: &mut CarrierSearch, lines: &[(f64, f32)]) -> Tuning {
        let mut samples = vec![Complex32::ZERO; 4 * search.block_len()];
        for &(hz, amplitude) in lines {
            let line = tone(hz / 10e6, samples.len());
            samples.iter_mut().zip(line).for_each(|(sample, line)| *sample += line * amplitude);
        }
        Channel::new(rate(10e6), Impairments { noise_rms: 0.01, ..Default::default() }).process(&mut samples);
        let tunings: Vec<_> = samples.chunks(search.block_len()).map(|block| search.process(block)).collect();
        tunings[3]
    }

    #[test]
    fn finds_the_carrier_beside_a_weaker_or_stronger_spike() {
        for hz in [-4.2e6, -37e3, 15e3, 3.1e6] {
            for spike in [0.0, 0.1, 3.0] {
                let tuning = settle(&mut CarrierSearch::new(rate(10e6)), &[(hz, 0.3), (0.0, spike)]);
                assert!((tuning.offset.0 - hz).abs() < DEAD_BAND, "{hz} {spike}: {tuning:?}");
                assert!((tuning.dc - spike).norm() < 0.002, "{hz} {spike}: {tuning:?}");
            }
        }
    }

    #[test]
    fn measures_the_image() {
        let tuning = settle(&mut CarrierSearch::new(rate(10e6)), &[(37e3, 0.3), (-37e3, 0.015), (0.0, 0.1)]);
        assert!((tuning.image - 0.05).norm() < 0.002, "{tuning:?}");
    }

    #[test]
    fn a_carrier_at_60_hz_is_kept_despite_a_spur() {
        let tuning = settle(&mut CarrierSearch::new(rate(10e6)), &[(60.0, 0.3), (840e3, 0.02)]);
        assert_eq!(tuning, Tuning::default());
    }

    #[test]
    fn holds_without_a_carrier_and_follows_a_new_one() {
        let mut search = CarrierSearch::new(rate(10e6));
        let first = settle(&mut search, &[(1e6, 0.3), (0.0, 0.1)]);
        assert_eq!(settle(&mut search, &[(0.0, 0.1)]), first);
        assert!((settle(&mut search, &[(1.009e6, 0.1), (0.0, 0.1)]).offset.0 - 1.009e6).abs() < DEAD_BAND);
    }

    #[test]
    fn moments_match_a_plain_loop() {
        let origin = Complex32::new(0.3, -0.2);
        for (level, len) in levels().into_iter().flat_map(|level| [16, 32, 208].map(|len| (level, len))) {
            let about: Vec<_> = tone(0.003, len).iter().map(|sample| sample - origin).collect();
            let moments = Moments::of(level, &tone(0.003, len), origin);
            assert!((moments.mean - about.iter().sum::<Complex32>() / len as f32).norm() < 1e-5);
            assert!(
                (moments.power - about.iter().map(Complex32::norm_sqr).sum::<f32>() / len as f32).abs()
                    < 1e-5
            );
        }
    }
}
