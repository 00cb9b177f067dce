//! A frame as the times at which its sender modulates.

use std::ops::Range;

use crate::phy::tone::Tone;

/// What a sender does to the field while it modulates.
#[derive(Debug, Clone, Copy, PartialEq)]
pub enum Action {
    /// It switches its field off: 100 % ASK.
    Pause,
    /// It lowers its field: 10 % ASK.
    Dip,
    /// It raises its field for the whole frame, and in each pulse lowers it below where it was: MSIP-1's AM.
    /// The two amplitudes are shares of the unmodulated one.
    Swing { high: f32, low: f32 },
    /// It loads the other side's field.
    Load,
}

/// Pulses of modulation, built from first to last. Times are whole carrier cycles from the first edge, or MSIP-1's ticks.
#[derive(Debug, Clone, PartialEq)]
pub struct Keying {
    pub action: Action,
    /// The duration of each edge.
    pub edge: u32,
    pub pulses: Vec<Range<u32>>,
    /// Where the frame ends, if that is after its last pulse.
    pub len: u32,
    now: u32,
}

impl Keying {
    pub fn new(action: Action, edge: u32) -> Self {
        Self { action, edge, pulses: Vec::new(), len: 0, now: 0 }
    }

    /// Modulates, or does not, for `len` cycles. Idle time before the first pulse does not count.
    pub fn hold(&mut self, modulated: bool, len: u32) {
        match self.pulses.last_mut() {
            Some(last) if modulated && last.end == self.now => last.end += len,
            _ if modulated => self.pulses.push(self.now..self.now + len),
            None => return,
            Some(_) => {}
        }
        self.now += len;
    }

    /// Sends `len` cycles of a subcarrier whose periods start loaded, or else unloaded.
    pub fn subcarrier(&mut self, tone: Tone, len: u32, loaded_first: bool) {
        for _ in 0..len / tone.divisor() {
            self.hold(loaded_first, tone.divisor() / 2);
            self.hold(!loaded_first, tone.divisor() / 2);
        }
    }

    /// Sends `len` cycles of a subcarrier, or of nothing.
    pub fn chip(&mut self, tone: Tone, len: u32, on: bool) {
        if on { self.subcarrier(tone, len, true) } else { self.hold(false, len) }
    }

    /// Gives every pulse this length, or as much of it as fits before the next.
    pub fn resize_pulses(&mut self, len: u32) {
        let mut next = u32::MAX;
        for pulse in self.pulses.iter_mut().rev() {
            pulse.end = (pulse.start + len).min(std::mem::replace(&mut next, pulse.start));
        }
    }

    /// The time of the last edge.
    pub fn end(&self) -> u32 {
        self.pulses.last().map_or(0, |pulse| pulse.end).max(self.len)
    }
}

/// The duration of a switched load's edges: short beside the half period of any subcarrier.
pub const LOAD_EDGE: u32 = 2;

/// The duration of a poller's edges at `bit` cycles per bit. At 106 kbps it is 0.44 µs, so a pause
/// ends within t4 (NFCIP-1 table 2); faster rates have proportionally tighter limits.
pub fn field_edge(bit: u32) -> u32 {
    (bit / 16).clamp(2, 6)
}
