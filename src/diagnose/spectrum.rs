//! A spectrum, and its plot in characters.

use std::fmt::Write;

use super::decibels;
use crate::SampleRate;

const ROWS: usize = 16;
/// Odd, so that 0 Hz has a column of its own.
const COLUMNS: usize = 71;
/// The most decibels shown, from the top.
const RANGE: f32 = 112.0;

/// Powers as shares of full scale, in equal bins from half the sample rate below the centre to half above.
#[derive(Debug, Clone, PartialEq)]
#[non_exhaustive]
pub struct Spectrum {
    /// The width of all the bins together.
    pub rate: SampleRate,
    /// The mean power in each bin.
    pub mean: Vec<f32>,
    /// The greatest power in each bin.
    pub peak: Vec<f32>,
}

impl Spectrum {
    /// Draws the mean as bars and the peaks as dots above them, in 80 columns. Each shows its strongest bin.
    pub fn plot(&self) -> String {
        let columns = |bins: &[f32]| -> Vec<f32> {
            let column = |n: usize| &bins[n * bins.len() / COLUMNS..((n + 1) * bins.len()).div_ceil(COLUMNS)];
            (0..COLUMNS).map(|n| decibels(column(n).iter().copied().fold(0.0, f32::max))).collect()
        };
        let (mean, peak) = (columns(&self.mean), columns(&self.peak));
        let top = (peak.iter().copied().fold(f32::MIN, f32::max) / 5.0).ceil() * 5.0;
        let lowest = mean.iter().copied().fold(f32::MAX, f32::min);
        let step = ((top - lowest + 3.0).min(RANGE) / ROWS as f32).ceil();

        let mut text = "dBFS   █ mean   · peak\n".to_owned();
        for row in 0..ROWS {
            let ceiling = top - step * row as f32;
            let cell = |(mean, peak): (&f32, &f32)| match ((mean - ceiling) / step + 1.0) * 8.0 {
                eighths @ 1.0.. => ['▁', '▂', '▃', '▄', '▅', '▆', '▇', '█'][(eighths as usize).min(8) - 1],
                _ if *peak > ceiling - step => '·',
                _ => ' ',
            };
            let cells: String = mean.iter().zip(&peak).map(cell).collect();
            let _ = writeln!(text, "{:4.0} │{}", ceiling + 0.0, cells.trim_end());
        }
        let quarter = (COLUMNS - 1) as f32 / 4.0;
        let ticks = [0.0, 1.0, 2.0, 3.0, 4.0].map(|n| (n * quarter).round() as usize);
        let axis: String =
            (0..COLUMNS).map(|column| if ticks.contains(&column) { '┬' } else { '─' }).collect();
        let mut labels = String::new();
        for (n, tick) in (-2..).zip(ticks) {
            let label = format!("{}", (f64::from(n) * self.rate.hz() / 4e3).round() / 1e3);
            labels = format!("{labels:0$}{label}", tick + 6 - label.len() / 2);
        }
        format!("{text}     └{axis}\n{labels} MHz\n")
    }
}
