//! NFC-V commands: the position of a pause among slots of 9.44 µs, at 10 % or 100 % depth.
//!
//! ```text
//! SOF      8 slots, with pauses in slots 0 and 5 (1-of-4) or 0 and 7 (1-of-256)
//! symbol   8 slots for two bits (lowest pair first) or 512 for a byte; value v pauses in slot 2v + 1
//! EOF      4 slots, with a pause in slot 2. On its own it starts the next inventory slot
//! ```

use crate::phy::cycles::Cycles;
use crate::phy::rx::scene::{Candidate, Measures, Scatter, Scene, first_peak, peak};
use crate::phy::rx::signal::{SAMPLE, Signal};
use crate::phy::tx::keying::{Action, Keying, field_edge};
use crate::{BitRate, Frame, Sender, Status, Tech};

const SLOT: Cycles = Cycles(128.0);
/// The filter for a pause, which lasts from 6 µs to a whole slot.
const PAUSE: Cycles = Cycles(96.0);
const SOF_SLOTS: u32 = 8;
const EOF_SLOT: u32 = 2;
/// Idle slots on each side of a lone EOF. No gap in a 1-of-4 frame is as long.
const ALONE: i32 = 14;
/// The least depth of a pause, as a share of the carrier. The standard's is 18 %.
const LEAST_DEPTH: f32 = 0.04;

/// One of the two codes.
#[derive(Clone, Copy)]
struct Code {
    rate: BitRate,
    /// The slot of the SOF's second pause.
    sof_slot: u32,
    /// Bits per symbol.
    bits: u32,
    /// The depth over the noise that it takes to pick one slot out of so many.
    needs: f32,
}

const ONE_OF_4: Code = Code { rate: BitRate::Kbps26, sof_slot: 5, bits: 2, needs: 3.5 };
const ONE_OF_256: Code = Code { rate: BitRate::Kbps2, sof_slot: 7, bits: 8, needs: 6.0 };

impl Code {
    fn slots(self) -> u32 {
        2 << self.bits
    }
}

/// With no data this is a lone EOF.
pub fn modulate(data: &[u8], rate: BitRate) -> Keying {
    let code = if rate == ONE_OF_256.rate { ONE_OF_256 } else { ONE_OF_4 };
    let slot = SLOT.0 as u32;
    let mut keying = Keying::new(Action::Pause, field_edge(slot));
    let mut symbol = |paused: u32, slots: u32| {
        keying.hold(false, paused * slot);
        keying.hold(true, slot);
        keying.hold(false, (slots - paused - 1) * slot);
    };
    if !data.is_empty() {
        symbol(0, 1);
        symbol(code.sof_slot - 1, SOF_SLOTS - 1);
    }
    for &byte in data {
        for shift in (0..8).step_by(code.bits as usize) {
            symbol(2 * (u32::from(byte) >> shift & ((1 << code.bits) - 1)) + 1, code.slots());
        }
    }
    symbol(EOF_SLOT, 4);
    keying
}

pub fn demodulate(scene: &Scene) -> Option<Candidate> {
    let signal = scene.signal;
    // The four slots after a first pause are idle, whatever follows.
    let depth = |at: Cycles| signal.level(at + SLOT * 1.25, SLOT * 3.0) - signal.level(at, PAUSE);
    let contrast =
        |at: Cycles| depth(at).min(2.0 * (signal.level(at - SLOT * 1.25, SLOT) - signal.level(at, PAUSE)));
    let (near, _) = first_peak(scene.from, scene.to + SLOT * 0.5, SLOT * 0.25, contrast);
    let mut pauses = Pauses { signal, at: near, depth: depth(near) };
    let deviation = scene.noise.deviation(PAUSE);
    if pauses.depth < (LEAST_DEPTH * signal.level(near + SLOT * 1.25, SLOT)).max(ONE_OF_4.needs * deviation) {
        return None;
    }
    pauses.at += pauses.timing_error(near);
    let frames = [ONE_OF_4, ONE_OF_256].into_iter().filter(|code| pauses.depth > code.needs * deviation);
    Candidate::best(frames.map(|code| pauses.clone().read(code))).or_else(|| pauses.lone_eof(deviation))
}

/// A pause filter on the slot clock.
#[derive(Clone)]
struct Pauses<'a> {
    signal: &'a Signal<'a>,
    /// The filter's position for slot 0 of the present symbol.
    at: Cycles,
    depth: f32,
}

impl Pauses<'_> {
    fn slot(&self, slot: u32) -> Cycles {
        self.at + SLOT * f64::from(slot)
    }

    fn timing_error(&self, at: Cycles) -> Cycles {
        let half = PAUSE * 0.5;
        let tilt = self.signal.level(at - half, PAUSE) - self.signal.level(at + half, PAUSE);
        half * f64::from(tilt / self.depth).clamp(-1.0, 1.0)
    }

    /// The start and end of the pause at `at`.
    fn edges(&self, at: Cycles) -> (Cycles, Cycles) {
        let reach = SLOT * 0.25;
        let rise = |at: Cycles| self.signal.level(at, reach) - self.signal.level(at - reach, reach);
        let edge = |near: Cycles, sign: f32| peak(near - reach, near + reach, SAMPLE, |at| sign * rise(at)).0;
        (edge(at, -1.0), edge(at + PAUSE, 1.0))
    }

    /// The deepest slot that a symbol or an EOF may use, its depth, and the next deepest one's.
    fn deepest(&self, code: Code) -> (u32, f32, f32) {
        let mut found = (0, f32::MIN, f32::MIN);
        // The carrier may wander in the 4.8 ms of a long symbol, so each eight slots have their own idle level.
        for group in (0..code.slots()).step_by(8) {
            let levels: [f32; 8] =
                std::array::from_fn(|n| self.signal.level(self.slot(group + n as u32), PAUSE));
            let idle = (levels.iter().sum::<f32>() - levels.iter().fold(f32::MAX, |a, &b| a.min(b))) / 7.0;
            for (slot, level) in (group..).zip(levels).filter(|&(slot, _)| slot % 2 == 1 || slot == EOF_SLOT)
            {
                let depth = idle - level;
                found = if depth > found.1 {
                    (slot, depth, found.1)
                } else {
                    (found.0, found.1, found.2.max(depth))
                };
            }
            // What follows an EOF is not part of the symbol, and may be the next command.
            if found.0 == EOF_SLOT && found.1 > 0.7 * self.depth {
                break;
            }
        }
        found
    }

    fn read(mut self, code: Code) -> Option<Candidate> {
        let idle = self.signal.level(self.slot(1) + SLOT * 0.25, SLOT * 3.0);
        let other_code = ONE_OF_4.sof_slot + ONE_OF_256.sof_slot - code.sof_slot;
        let [second, other] =
            [code.sof_slot, other_code].map(|slot| idle - self.signal.level(self.slot(slot), PAUSE));
        if second < (0.5 * self.depth).max(other) {
            return None;
        }
        let (first, mut last) = (self.at, self.slot(code.sof_slot));
        let (mut symbols, mut scatter, mut closed) = (Vec::new(), Scatter::default(), false);
        let least = 0.3 * self.depth;
        self.at = self.slot(SOF_SLOTS);
        while !closed {
            let (slot, depth, rival) = self.deepest(code);
            if depth < least.max(0.4 * self.depth) || rival > 0.9 * depth {
                break;
            }
            last = self.slot(slot);
            scatter.add(2.0 * depth / self.depth - 1.0);
            scatter.add((1.0 - 2.0 * rival / self.depth).min(1.0));
            self.depth += 0.2 * (depth - self.depth);
            self.at =
                self.slot(code.slots()) + self.timing_error(last) * if code.bits > 2 { 0.8 } else { 0.3 };
            closed = slot == EOF_SLOT;
            symbols.extend((!closed).then_some(slot / 2));
        }
        let per_byte = (8 / code.bits) as usize;
        let byte = |symbols: &[u32]| symbols.iter().rfold(0, |byte, symbol| byte << code.bits | symbol) as u8;
        let data: Vec<u8> = symbols.chunks_exact(per_byte).map(byte).collect();
        if data.len() < 2 {
            return None;
        }
        let power = self.depth.powi(2) / code.slots() as f32;
        let measures =
            Measures { start: self.edges(first).0, end: self.edges(last).1, power, snr_db: scatter.snr_db() };
        let well_framed = closed && symbols.len().is_multiple_of(per_byte);
        Candidate::checked(Frame::new(Tech::V, Sender::Poller, code.rate, data), well_framed, measures)
    }

    /// A single pause has nothing to check but its shape: deep enough for the standard, of the right
    /// length, flat, and alone on a steady carrier.
    fn lone_eof(&self, deviation: f32) -> Option<Candidate> {
        let idle = self.signal.level(self.at - SLOT * 3.0, SLOT * 2.5);
        let in_view =
            self.at > SLOT * f64::from(ALONE) && self.at + SLOT * f64::from(ALONE) < self.signal.end();
        if !in_view || self.depth < (0.12 * idle).max(10.0 * deviation) {
            return None;
        }
        let share = |at: Cycles, len: Cycles| (idle - self.signal.level(at, len)) / self.depth;
        let around = (-ALONE..=ALONE)
            .filter(|&slot| slot != 0)
            .map(|slot| share(self.at + SLOT * f64::from(slot), PAUSE));
        let around: Vec<f32> = around.collect();
        if around.iter().any(|share| share.abs() > 0.35) {
            return None;
        }
        let (start, end) = self.edges(self.at);
        let (len, inner) = (end - start, (end - start) * 0.2);
        let floor = [1.0, 2.0, 3.0].map(|n| share(start + inner * n, inner));
        let fits = (Cycles::from_micros(5.5)..Cycles::from_micros(10.5)).contains(&len)
            && floor.iter().all(|&share| share > 0.6);
        let scatter: Scatter = around.iter().map(|share| 1.0 - 2.0 * share).collect();
        let measures = Measures { start, end, power: self.depth.powi(2), snr_db: scatter.snr_db() };
        Candidate::new(Frame::new(Tech::V, Sender::Poller, ONE_OF_4.rate, Vec::new()), Status::Ok, measures)
            .filter(|_| fits)
    }
}
