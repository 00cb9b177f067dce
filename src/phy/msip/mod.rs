//! MSIP-1 (ECMA-391) at 2 442 MHz: 10 million symbols a second.
//!
//! ```text
//! Passive initiator   AM, Manchester code   40 zeros | 555551 | 1616 | data
//! Passive target      load, NRZ             64 bits of 01     | 1616 | whitened data
//! Active, both sides  AM, NRZ               64 bits of 01     | 1616 | whitened data
//! ```

mod details;
mod framing;
mod polar;
mod preamble;
mod reading;
mod scanner;
mod tracker;

pub use scanner::Scanner;

use crate::phy::modulate::{Action, Keying};
use crate::{Frame, Sender};

/// Symbols per second.
const SYMBOL_RATE: f64 = 10e6;
/// A 13.56 MHz cycle, in which scripts count, is too coarse to draw with. This many ticks divide it.
pub const TICKS: u32 = 16;
/// 37 ns, within T_transition (table 6).
const EDGE: u32 = 8;
/// P_max and P_min as amplitudes beside P_mid: +1.6 and -2 dB (table 6).
pub const HIGH: f32 = 1.202;
pub const LOW: f32 = 0.794;
/// The longest frame in bytes: a full payload, or a WriteSync with its padding.
pub const MOST_BYTES: usize = 200_000;

/// In ticks. `clock_error` is the share by which each bit is too long.
pub fn modulate(frame: &Frame, clock_error: f64) -> Keying {
    let is_load = frame.sender == Sender::Listener && !frame.active;
    let symbol = 13.56e6 * f64::from(TICKS) / SYMBOL_RATE * (1.0 + clock_error);
    let (mut keying, tick) =
        (Keying::new(if is_load { Action::Load } else { Action::Swing }, EDGE), |n: usize| {
            (n as f64 * symbol).round() as u32
        });
    for run in framing::symbols(frame)
        .chunk_by(|a, b| a == b)
        .scan(0, |n, run| Some((run[0], std::mem::replace(n, *n + run.len())..*n)))
    {
        let (one, span) = run;
        keying.pulses.extend((!one).then(|| tick(span.start)..tick(span.end)));
        keying.len = tick(span.end);
    }
    keying
}
