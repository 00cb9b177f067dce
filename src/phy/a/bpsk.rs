//! NFC-A replies above 106 kbps (ISO 14443-2 and -3): BPSK on an fc/16 subcarrier.
//!
//! ```text
//! 32 periods as logic one | a zero | (8 bits, parity) for each byte | subcarrier off
//! ```
//!
//! The last byte's parity is inverted, which marks the end.

use super::framing::BYTE;
use super::session::fast_reply;
use crate::BitRate;
use crate::phy::cycles::Cycles;
use crate::phy::rx::bpsk::{Bpsk, SHORTEST_PREAMBLE};
use crate::phy::rx::nrz::Line;
use crate::phy::rx::scene::{Candidate, Measures, Scatter, Scene};
use crate::phy::rx::signal::Tone;
use crate::phy::tx::keying::{Action, Keying, LOAD_EDGE};

const RATES: [BitRate; 3] = [BitRate::Kbps212, BitRate::Kbps424, BitRate::Kbps848];
const PREAMBLE: Cycles = Cycles(512.0);
const TIMING_GAIN: f32 = 0.05;

pub fn modulate(bits: &[bool], rate: BitRate) -> Keying {
    let mut keying = Keying::new(Action::Load, LOAD_EDGE);
    keying.subcarrier(Tone::Fc16, PREAMBLE.0 as u32, true);
    keying.subcarrier(Tone::Fc16, rate.cycles(), false);
    for (index, &one) in bits.iter().enumerate() {
        keying.subcarrier(Tone::Fc16, rate.cycles(), one != (index + 1 == bits.len()));
    }
    keying
}

pub fn demodulate(scene: &Scene) -> Option<Candidate> {
    let line = Bpsk::acquire(scene)?;
    Candidate::best(RATES.into_iter().map(|rate| read(line.clone(), rate)))
}

fn read(mut line: Bpsk, rate: BitRate) -> Option<Candidate> {
    let bit = Cycles::bit(rate);
    let settled = line.start + SHORTEST_PREAMBLE;
    let mut at = line.falling_edge(settled, line.start + PREAMBLE * 1.5, bit)? + bit;
    let (mut air, mut scatter, mut energy) = (Vec::<bool>::new(), Scatter::default(), 0.0);
    // The reference stands still while a byte is tested, or it would sink to the noise and find a signal there.
    while (0..BYTE).map(|n| line.soft(at + bit * n as f64, bit).abs().min(1.5)).sum::<f32>()
        > 0.55 * BYTE as f32
    {
        for _ in 0..BYTE {
            let soft = line.decide(at, bit);
            if (soft > 0.0) != (air.last() == Some(&true)) {
                // A filter across a change of phase reads zero when the clock is right.
                let across = line.soft(at - bit * 0.5, bit).clamp(-1.0, 1.0);
                at += bit * f64::from(-TIMING_GAIN * soft.signum() * across);
            }
            air.push(soft > 0.0);
            scatter.add(soft.abs());
            energy += line.power();
            at += bit;
        }
    }
    if air.len() < 2 * BYTE {
        return None;
    }
    *air.last_mut()? ^= true;
    let power = energy / air.len() as f32;
    fast_reply(&air, rate, Measures { start: line.start, end: at, power, snr_db: scatter.snr_db() })
}
