//! Feed-forward carrier phase removal.

use fearless_simd::{Level, dispatch};
use num_complex::Complex32;

use crate::Planar;
use crate::correlate::sum;
use crate::planar::grow;

/// Samples per phase estimate.
const CELL: usize = 32;
/// Cells on each side of the triangular window.
const REACH: usize = 8;

/// Rotates a carrier near 0 Hz onto the I axis, so that I holds its amplitude modulation and Q its
/// phase modulation.
///
/// The phase is that of a triangular average over 512 samples. With no loop there is nothing to lose
/// lock, and samples inside a gap in the carrier carry no weight. Up to an offset of 1/480 of the
/// sample rate, a steady carrier comes out within 1 % of its amplitude. Output is not delayed.
#[derive(Debug, Clone)]
pub struct PhaseTracker {
    level: Level,
    pending: Planar,
    /// Sums of the `REACH` cells before `pending`, then of the whole cells in it.
    cells: Vec<Complex32>,
}

impl Default for PhaseTracker {
    fn default() -> Self {
        Self { level: Level::new(), pending: Planar::default(), cells: vec![Complex32::ZERO; REACH] }
    }
}

impl PhaseTracker {
    /// Appends the rotated samples to `out`, holding back up to 288.
    pub fn process(&mut self, input: &Planar, out: &mut Planar) {
        self.pending.i.extend_from_slice(&input.i);
        self.pending.q.extend_from_slice(&input.q);
        let (i, q) = (self.pending.i.as_chunks::<CELL>().0, self.pending.q.as_chunks::<CELL>().0);
        let ready = i.len().saturating_sub(REACH);
        let out_i = grow(&mut out.i, ready * CELL).as_chunks_mut().0;
        let out_q = grow(&mut out.q, ready * CELL).as_chunks_mut().0;
        let cells = &mut self.cells;
        dispatch!(self.level, simd => {
            for (i, q) in i.iter().zip(q).skip(cells.len() - REACH) {
                cells.push(Complex32::new(sum(simd, i), sum(simd, q)));
            }
            let mut from = phasor(cells);
            for cell in 0..ready {
                let to = phasor(&cells[cell + 1..]);
                rotate([&i[cell], &q[cell]], from, to, [&mut out_i[cell], &mut out_q[cell]]);
                from = to;
            }
        });
        self.cells.drain(..ready);
        self.pending.discard(ready * CELL);
    }

    /// Appends the samples that were held back.
    pub fn finish(&mut self, out: &mut Planar) {
        let len = out.i.len() + self.pending.i.len();
        let silence = vec![0.0; (REACH + 1) * CELL];
        self.process(&Planar { i: silence.clone(), q: silence }, out);
        out.i.truncate(len);
        out.q.truncate(len);
    }
}

/// The rotation that undoes the carrier's phase after the first `REACH` of `cells`.
#[inline(always)]
fn phasor(cells: &[Complex32]) -> Complex32 {
    let Some(window) = cells.first_chunk::<{ 2 * REACH }>() else { return Complex32::ONE };
    let mut total = Complex32::ZERO;
    for n in 0..REACH {
        total += (window[n] + window[2 * REACH - 1 - n]) * (n as f32 + 0.5);
    }
    let size = total.norm_sqr().sqrt();
    if size > 0.0 { total.conj() / size } else { Complex32::ONE }
}

#[inline(always)]
fn rotate([i, q]: [&[f32; CELL]; 2], from: Complex32, to: Complex32, [out_i, out_q]: [&mut [f32; CELL]; 2]) {
    let step = (to - from) / CELL as f32;
    for n in 0..CELL {
        let chord = from + step * (n as i32 as f32 + 0.5);
        // One Newton step back to the unit circle; the chord alone would modulate the amplitude.
        let rotated = Complex32::new(i[n], q[n]) * (chord * (1.5 - 0.5 * chord.norm_sqr()));
        (out_i[n], out_q[n]) = (rotated.re, rotated.im);
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::testing::{levels, random, tone};

    fn run(level: Level, input: &[Complex32], block: usize) -> Vec<Complex32> {
        let (mut tracker, mut out) = (PhaseTracker { level, ..Default::default() }, Planar::default());
        for block in input.chunks(block) {
            let (i, q) = block.iter().map(|sample| (sample.re, sample.im)).unzip();
            tracker.process(&Planar { i, q }, &mut out);
        }
        tracker.finish(&mut out);
        out.i.iter().zip(&out.q).map(|(&i, &q)| Complex32::new(i, q)).collect()
    }

    fn plain(input: &[Complex32], n: usize) -> Complex32 {
        let phasor = |boundary: usize| {
            let weight =
                |m: usize| (REACH as f32 - ((m / CELL) as f32 + 0.5 - boundary as f32).abs()).max(0.0);
            let total: Complex32 = input.iter().enumerate().map(|(m, sample)| sample * weight(m)).sum();
            total.conj() / total.norm()
        };
        let share = ((n % CELL) as f32 + 0.5) / CELL as f32;
        let chord = phasor(n / CELL) * (1.0 - share) + phasor(n / CELL + 1) * share;
        input[n] * chord / chord.norm()
    }

    #[test]
    fn matches_a_plain_loop_for_any_block_size() {
        let input: Vec<_> =
            tone(3e-4, 777).iter().zip(random(777)).map(|(c, x)| c * (1.0 + 0.5 * x)).collect();
        let expected: Vec<_> = (0..input.len()).map(|n| plain(&input, n)).collect();
        for (level, block) in
            levels().into_iter().flat_map(|level| [1, 31, 300, 777].map(|block| (level, block)))
        {
            let out = run(level, &input, block);
            assert_eq!(out.len(), input.len());
            assert!(out.iter().zip(&expected).all(|(got, want)| (got - want).norm() < 1e-4));
        }
    }

    #[test]
    fn an_offset_carrier_lands_on_the_i_axis() {
        let out = run(Level::new(), &tone(1.0 / 480.0, 4000), 1000);
        assert!(out[300..3700].iter().all(|sample| (sample - 1.0).norm() < 0.01));
    }
}
