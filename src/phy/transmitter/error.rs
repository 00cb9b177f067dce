//! What makes a frame impossible to send.

use crate::phy::{msip, technology};
use crate::{BitRate, Seconds, Sender, Tech};

/// Why a frame cannot be sent.
#[derive(Debug, Clone, PartialEq, thiserror::Error)]
#[non_exhaustive]
pub enum ScriptError {
    /// The technology has no such bit rate in this direction.
    #[error("an {tech} {1} has no rate of {2} kbps; use {rates}", tech = .0.name(), rates = rate_names(*.0, *.1))]
    Rate(Tech, Sender, BitRate),
    /// The frame has this many bytes, which is none or too many.
    #[error("a frame of {0} bytes cannot be sent; give 1 to {nfc}, or in MSIP-1 to {most}", nfc = technology::MOST_BYTES, most = msip::MOST_BYTES)]
    Length(usize),
    /// This number of bits does not fit the data.
    #[error("{0} bits do not fit the data; count 8 a byte, less at most 7 for NFC-A at 106 kbps")]
    Bits(usize),
    /// The data has ones among the bits that a short or split frame leaves out.
    #[error("the data has ones outside its {0} bits; clear them, or give more bits")]
    UnsentBits(usize),
    /// The coding belongs to another technology or rate.
    #[error(
        "reverse polarity is for NFC-F and Passive MSIP-1, two subcarriers for NFC-V replies at 7 or 26 kbps, and type1 for NFC-A at 106; leave it out"
    )]
    Coding,
    /// Active mode was asked of a technology or rate that has none.
    #[error("Active mode is NFC-A at 106 kbps or NFC-F at 212 or 424; use one of those")]
    Active,
    /// An index, depth or phase is out of range.
    #[error(
        "the modulation index and the reply's depth must be above 0 and at most 100 %, and its phase finite"
    )]
    Strength,
    /// The parity bit of a byte that has none was to be inverted.
    #[error("byte {0} has no parity bit; name a whole byte of an NFC-A frame, counting from 0")]
    Parity(usize),
    /// The pause is out of range, or the frame has no pauses.
    #[error("only NFC-A and NFC-V commands have pauses, of 0.1 to 100 µs; change it or leave it out")]
    Pause,
    /// The start is before the previous frame's, negative, or too late.
    #[error("a start at {} s is out of order or out of range; list frames by time, between 0 and 3600 s", .0.0)]
    Start(Seconds),
    /// An Active frame leaves no time for one field to fall and the other to rise.
    #[error(
        "the frame is too close to the previous one for Active mode; start it at least 185 µs after that ends"
    )]
    Handover,
    /// The clock error is out of range, or the frame is not MSIP-1's.
    #[error("only MSIP-1 frames take a clock error, of up to 25 %; change it or leave it out")]
    Clock,
    /// MSIP-1 and NFC were mixed.
    #[error(
        "MSIP-1 is at 2 442 MHz and NFC at 13.56 MHz, so they cannot share a signal; keep to one of them"
    )]
    Band,
    /// This number of parity bits does not fit the frame.
    #[error("{0} parity bits do not fit the frame; give one for each whole byte of an NFC-A frame")]
    ParityBits(usize),
    /// A Type 1 command starts with this byte, which does not fit into seven bits.
    #[error("a Type 1 command's first byte has 7 bits, so it cannot be {0:02X}; give one below 80")]
    Type1Code(u8),
}

fn rate_names(tech: Tech, sender: Sender) -> String {
    tech.rates(sender).iter().map(BitRate::to_string).collect::<Vec<_>>().join(" or ")
}
