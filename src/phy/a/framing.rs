//! NFC-A frames as bits on the air (NFCIP-1 11.2.1.5).
//!
//! ```text
//! short      7 bits
//! ACK, NAK   4 bits
//! standard   (8 bits, odd parity) for each byte, lowest bit first
//! split      the poller stops inside a byte, with no parity; the listener sends the rest of that
//!            byte, a parity bit that means nothing, and whole bytes
//! ```

use crate::Frame;
use crate::phy::bits::{from_lsb_first, lsb_first};
use crate::phy::demod::chase::PARITY_BYTE;

/// Bits on the air per whole byte.
pub const BYTE: usize = PARITY_BYTE;

/// Air bits sorted into bytes.
#[derive(Debug, Clone, PartialEq, Eq)]
pub struct Parsed {
    pub data: Vec<u8>,
    /// The number of data bits.
    pub bits: usize,
    /// Whether every whole byte has odd parity.
    pub parity: bool,
}

/// The bit after each byte, in bits whose first byte lacks its `skipped` lowest.
pub fn parity_bits(air: &[bool], skipped: usize) -> Vec<bool> {
    air.iter().copied().skip(BYTE - 1 - skipped).step_by(BYTE).collect()
}

/// The same as [`emit`] with these parity bits. If they are one too few, the frame ends before its last.
pub fn emit_with(frame: &Frame, parity: &[bool]) -> Vec<bool> {
    let mut air = emit(frame);
    let places = air.iter_mut().skip(BYTE - 1 - frame.skipped_bits()).step_by(BYTE);
    places.zip(parity).for_each(|(bit, &given)| *bit = given);
    if parity.len() < frame.odd_parity().len() {
        air.pop();
    }
    air
}

/// The bits between the start and the end of communication.
pub fn emit(frame: &Frame) -> Vec<bool> {
    let missing = 8 * frame.data.len() - frame.bits;
    let mut bits: Vec<bool> =
        frame.data.iter().flat_map(|&byte| lsb_first(byte).chain([byte.count_ones() % 2 == 0])).collect();
    if frame.skipped_bits() > 0 {
        bits.drain(..missing);
    } else if missing > 0 {
        bits.truncate(bits.len() - missing - 1);
    }
    bits
}

/// Reads bits whose first byte lacks its `skipped` lowest, as the reply to a split frame does.
pub fn parse(air: &[bool], skipped: usize) -> Parsed {
    let padded: Vec<bool> = std::iter::repeat_n(false, skipped).chain(air.iter().copied()).collect();
    let data = padded.chunks(BYTE).map(|byte| from_lsb_first(byte.iter().copied().take(8))).collect();
    let mut whole = padded.chunks_exact(BYTE).skip(usize::from(skipped > 0));
    let parity = whole.all(|byte| byte.iter().filter(|&&bit| bit).count() % 2 == 1);
    Parsed { data, bits: padded.len() - padded.len() / BYTE - skipped, parity }
}

/// The position in the data of the air bit at `index`. A parity bit counts as its byte's last.
pub fn data_position(index: usize, skipped: usize) -> usize {
    (index + skipped) / BYTE * 8 + ((index + skipped) % BYTE).min(7)
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::{BitRate, Sender, Tech};

    fn check(sender: Sender, data: &[u8], bits: usize, skipped: usize, air: &str) {
        let air: Vec<bool> = air.chars().filter(|c| *c != ' ').map(|c| c == '1').collect();
        let frame = Frame { bits, ..Frame::new(Tech::A, sender, BitRate::Kbps106, data.to_vec()) };
        assert_eq!(emit(&frame), air);
        assert_eq!(Some(&crate::frame::delays::ends_in_one(&frame)), air.last());
        assert_eq!(parse(&air, skipped), Parsed { data: data.to_vec(), bits, parity: true });
        assert_eq!(parity_bits(&air, skipped), frame.odd_parity());
        assert_eq!(emit_with(&frame, &frame.odd_parity()), air);
    }

    #[test]
    fn nfcip1_figures_a1_and_a2() {
        check(
            Sender::Poller,
            &[0x00, 0x00, 0xA0, 0x1E],
            32,
            0,
            "00000000 1 00000000 1 00000101 1 01111000 1",
        );
        check(
            Sender::Poller,
            &[0x12, 0x34, 0x26, 0xCF],
            32,
            0,
            "01001000 1 00101100 0 01100100 0 11110011 1",
        );
    }

    #[test]
    fn short_frames_and_acks_have_no_parity() {
        check(Sender::Poller, &[0x26], 7, 0, "0110010");
        check(Sender::Listener, &[0x0A], 4, 0, "0101");
    }

    #[test]
    fn a_byte_is_split_between_poller_and_listener() {
        check(Sender::Poller, &[0x93, 0x24, 0x05], 20, 0, "11001001 1 00100100 1 1010");
        check(Sender::Listener, &[0x20, 0xEF], 12, 4, "0100 0 11110111 0");
    }
}
