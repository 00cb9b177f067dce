//! Signals made small enough for a page. Coarsening keeps each stretch's extremes, so no pause disappears.

use crate::{Overview, Waveform};

/// The most stretches in the outline of a whole capture.
const MOST_STRETCHES: usize = 1 << 17;

/// A signal in bytes: `low + span × byte / 255` in I, and Q about 128 on the same scale.
pub struct Sketch {
    pub start: f64,
    pub step: f64,
    pub low: f32,
    pub span: f32,
    pub i: Vec<u8>,
    pub q: Vec<u8>,
}

impl Sketch {
    pub fn of(waveform: &Waveform, finest: usize) -> Self {
        let mut sketch = Self::new(waveform.start.0, waveform.step.0, &waveform.i, &waveform.q);
        sketch.coarsen(finest);
        sketch
    }

    fn new(start: f64, step: f64, i: &[f32], q: &[f32]) -> Self {
        let (low, high) = i.iter().fold((f32::MAX, f32::MIN), |(low, high), &x| (low.min(x), high.max(x)));
        let span = q.iter().fold(high - low, |span, x| span.max(2.0 * x.abs())).max(f32::MIN_POSITIVE);
        let bytes =
            |part: &[f32], low: f32| part.iter().map(|x| ((x - low) / span * 255.0).round() as u8).collect();
        Self { start, step, low, span, i: bytes(i, low), q: bytes(q, -0.5 * span) }
    }

    pub fn points(&self) -> usize {
        self.i.len() + self.q.len()
    }

    /// Halves the points until each part has `finest` at most, and returns how many are left.
    pub fn coarsen(&mut self, finest: usize) -> usize {
        while self.i.len() > finest {
            let extremes = |four: &[u8]| {
                [four.iter().min(), four.iter().max()].map(|extreme| extreme.copied().unwrap_or(0))
            };
            [self.i, self.q] = [&self.i, &self.q].map(|part| part.chunks(4).flat_map(extremes).collect());
            self.step *= 2.0;
        }
        self.points()
    }
}

/// The lowest and highest level in each stretch of a capture. The stretches grow as it does.
#[derive(Default)]
pub struct Outline {
    /// The start and the length of a stretch, in seconds.
    grid: Option<(f64, f64)>,
    ranges: Vec<Option<[f32; 2]>>,
}

fn merged(a: Option<[f32; 2]>, b: Option<[f32; 2]>) -> Option<[f32; 2]> {
    a.zip(b).map(|(a, b)| [a[0].min(b[0]), a[1].max(b[1])]).or(a).or(b)
}

impl Outline {
    pub fn add(&mut self, overview: &Overview) {
        let (start, step) = self.grid.get_or_insert((overview.start.0, overview.step.0));
        for (n, &range) in overview.ranges.iter().enumerate() {
            let since = overview.start.0 + overview.step.0 * (n as f64 + 0.5) - *start;
            while since / *step >= MOST_STRETCHES as f64 {
                self.ranges =
                    self.ranges.chunks(2).map(|pair| merged(pair[0], pair[pair.len() - 1])).collect();
                *step *= 2.0;
            }
            let index = (since / *step) as usize;
            self.ranges.resize(self.ranges.len().max(index + 1), None);
            self.ranges[index] = merged(self.ranges[index], Some(range));
        }
    }

    /// Two points for each stretch. One that was not heard reads as zero.
    pub fn sketch(&self) -> Option<Sketch> {
        let (start, step) = self.grid.filter(|_| !self.ranges.is_empty())?;
        let points: Vec<f32> = self.ranges.iter().flat_map(|range| range.unwrap_or_default()).collect();
        Some(Sketch::new(start, 0.5 * step, &points, &[]))
    }
}
