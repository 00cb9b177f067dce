//! Faults that a modulator can be told to make.

use crate::Seconds;

/// Mistakes to make on purpose, to see what a device does with them. The default is none.
#[derive(Debug, Clone, Copy, Default, PartialEq)]
#[non_exhaustive]
pub struct Flaws {
    /// Inverts the parity bit of the NFC-A byte with this index.
    pub parity: Option<usize>,
    /// The length of each pause in an NFC-A or NFC-V command, from 0.1 to 100 µs.
    pub pause: Option<Seconds>,
    /// The share, within ±0.25, by which each MSIP-1 bit is too long. A Passive target is allowed 0.15, and others 0.01.
    pub clock_error: f64,
}
