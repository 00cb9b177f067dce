//! A stretch of samples as the timeline draws it: the extremes of amplitude and phase at each point.

use std::f64::consts::TAU;
use std::ops::Range;

use serde_json::{Value, json};

use super::samples::{Extent, Samples};
use crate::capture::CaptureError;
use crate::{Complex32, Layout, Seconds};

pub const MOST_POINTS: usize = 4096;
/// The most samples that are all read. Of more, each point gets only its first few.
const MOST_READ: u64 = 2 << 20;
const FEW: u64 = 256;
/// The samples on each side that help to find the carrier's frequency.
const MARGIN: u64 = 8192;
/// The phase is left out where the amplitude is below this share of its mean, as in a pause.
const FAINT: f32 = 0.3;
/// Over this many turns of the carrier, the samples' mean is the radio's DC spike to 0.03 % of the carrier.
const FEWEST_TURNS: f64 = 1000.0;

/// The signal in `times`, at no more than `points`. With fewer samples than that, each is a point.
pub fn signal(samples: &dyn Samples, times: Range<Seconds>, points: usize) -> Result<Value, CaptureError> {
    let Some(extent) = samples.extent() else { return Ok(Value::Null) };
    let wanted = extent.within(times);
    let stride = (wanted.end - wanted.start).div_ceil(points.clamp(1, MOST_POINTS) as u64).max(1);
    // Points stay where they are while the view moves, and reach one beyond each edge.
    let first = (wanted.start.saturating_sub(1) / stride * stride).max(extent.indices.start);
    let starts = (first..wanted.end.saturating_add(stride).min(extent.indices.end)).step_by(stride as usize);
    let (mut amplitudes, mut phases) = (Vec::new(), Vec::new());
    if wanted.end - wanted.start > MOST_READ {
        for start in starts {
            amplitudes.push(extremes(
                read(samples, &extent, start..start + FEW)?.iter().map(|&sample| level(&extent, sample)),
            ));
        }
    } else {
        let from = first.saturating_sub(MARGIN);
        let mut all = read(samples, &extent, from..wanted.end + 2 * stride + MARGIN)?;
        let faint = (extent.format.layout == Layout::Iq).then(|| FAINT * derotate(&mut all));
        for point in starts.map(|start| &all[(start - from) as usize..][..stride as usize]) {
            amplitudes.push(extremes(point.iter().map(|&sample| level(&extent, sample))));
            let clear = |faint: f32| point.iter().filter(move |sample| sample.norm_sqr() > faint * faint);
            phases.extend(faint.map(|faint| extremes(clear(faint).map(|sample| sample.arg().to_degrees()))));
        }
    }
    let rate = extent.format.rate;
    Ok(
        json!({"start": rate.duration_of(first).0, "step": rate.duration_of(stride).0, "amplitude": amplitudes, "phase": phases}),
    )
}

/// These samples, with NaN for any that are missing.
fn read(samples: &dyn Samples, extent: &Extent, wanted: Range<u64>) -> Result<Vec<Complex32>, CaptureError> {
    let (mut all, mut values) =
        (vec![Complex32::new(f32::NAN, 0.0); (wanted.end - wanted.start) as usize], Vec::new());
    samples.read(wanted.clone(), &mut |start, _, bytes| {
        values.clear();
        extent.format.encoding.decode(bytes, &mut values);
        let read = values.chunks_exact(extent.format.layout.channels());
        for (sample, parts) in all[(start - wanted.start) as usize..].iter_mut().zip(read) {
            *sample = Complex32::new(parts[0], parts.get(1).copied().unwrap_or(0.0));
        }
        Ok(())
    })?;
    Ok(all)
}

/// An envelope keeps its sign, since it may be AC-coupled.
fn level(extent: &Extent, sample: Complex32) -> f32 {
    if extent.format.layout == Layout::Iq { sample.norm_sqr().sqrt() } else { sample.re }
}

fn extremes(values: impl Iterator<Item = f32>) -> Option<[f32; 2]> {
    values
        .filter(|value| value.is_finite())
        .map(|value| [value; 2])
        .reduce(|[low, high], [value, _]| [low.min(value), high.max(value)])
}

/// Takes any DC spike out, turns the samples so that the carrier stands still at a phase of zero, and returns its
/// mean amplitude.
///
/// Its frequency is found from the autocorrelation at growing lags, each of which refines the last.
fn derotate(samples: &mut [Complex32]) -> f32 {
    let sum =
        |terms: &mut dyn Iterator<Item = Complex32>| terms.filter(|term| term.is_finite()).sum::<Complex32>();
    let mut turn = 0.0;
    for lag in [1, 8, 64, 512, 4096].into_iter().filter(|&lag| 2 * lag < samples.len()) {
        let pairs = samples[lag..].iter().zip(&*samples).step_by(1 + samples.len() / (1 << 16));
        let error = f64::from(sum(&mut pairs.map(|(later, earlier)| later * earlier.conj())).arg())
            - turn * lag as f64;
        turn += (error - TAU * (error / TAU).round()) / lag as f64;
    }
    let known = samples.iter().filter(|sample| sample.is_finite()).count();
    let has_spike = turn.abs() * known as f64 > TAU * FEWEST_TURNS;
    let spike = if has_spike { sum(&mut samples.iter().copied()) / known as f32 } else { Complex32::ZERO };
    for (index, sample) in samples.iter_mut().enumerate() {
        *sample -= spike;
        *sample *= Complex32::from_polar(1.0, (-turn * index as f64 % TAU) as f32);
    }
    let mean = sum(&mut samples.iter().copied()) / samples.len() as f32;
    let back = Complex32::from_polar(1.0, -mean.arg());
    samples.iter_mut().for_each(|sample| *sample *= back);
    mean.norm()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_dc_spike_does_not_beat_with_the_carrier() {
        let carrier = |index: u32| Complex32::from_polar(0.5, (1.2 * f64::from(index) % TAU) as f32);
        let mut samples: Vec<_> =
            (0..20_000).map(|index| carrier(index) + Complex32::new(0.05, -0.03)).collect();
        derotate(&mut samples);
        assert!(samples.iter().all(|sample| (sample.norm() - 0.5).abs() < 1e-3));
    }
}
