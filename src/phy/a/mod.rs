//! NFC-A, and NFCIP-1 at 106 kbps.

pub mod bpsk;
mod framing;
pub mod manchester;
pub mod miller;
mod session;

pub use framing::{BYTE, emit};
pub use session::Session;

use crate::phy::modulate::Keying;
use crate::{BitRate, Frame, Sender};

/// `bad_parity` names a byte whose parity bit is to be wrong.
pub fn modulate(frame: &Frame, bad_parity: Option<usize>) -> Keying {
    let mut bits = framing::emit(frame);
    if let Some(byte) = bad_parity {
        bits[(byte + 1) * framing::BYTE - 1 - frame.skipped_bits()] ^= true;
    }
    match (frame.sender, frame.rate) {
        (Sender::Listener, BitRate::Kbps106) if !frame.active => manchester::modulate(&bits),
        (Sender::Listener, rate) if !frame.active => bpsk::modulate(&bits, rate),
        // In Active mode the target uses the initiator's coding (NFCIP-1 9.2).
        (_, rate) => miller::modulate(&bits, rate),
    }
}

/// Whether the bits that a short or split frame leaves out of its data are all zero.
pub fn sends_every_one(frame: &Frame) -> bool {
    framing::parse(&framing::emit(frame), frame.skipped_bits()).data == frame.data
}
