//! Start of frame, whitening and the CRCs (8.2.4, 9.2 and Annex A).

use crate::protocol::msip::{HEADER_LEN, TRANSPORT, WRITE, WRITE_SYNC};
use crate::{Coding, Frame, Sender, Tech};

/// The end of each preamble with SYNC, as the last 32 symbols in NRZ and the last 24 bits in Manchester code.
pub const NRZ_SYNC: u32 = 0x5555_1616;
pub const MANCHESTER_SYNC: [u8; 3] = [0x51, 0x16, 0x16];
const NRZ_SOF: [u8; 10] = [0x55, 0x55, 0x55, 0x55, 0x55, 0x55, 0x55, 0x55, 0x16, 0x16];
const MANCHESTER_SOF: [u8; 10] = [0, 0, 0, 0, 0, 0x55, 0x55, 0x51, 0x16, 0x16];
pub const SOF_BITS: usize = 80;
const CRC_LEN: usize = 4;

fn bits(bytes: &[u8]) -> impl Iterator<Item = bool> {
    bytes.iter().flat_map(|byte| (0..8).rev().map(move |n| byte >> n & 1 == 1))
}

/// Obverse code (table 7).
pub fn manchester(bytes: &[u8]) -> impl Iterator<Item = bool> {
    bits(bytes).flat_map(|one| [one, !one])
}

/// Whitens, or undoes it. Seven stages start as ones; stage 7 is the output, and with stage 5 feeds stage 1.
pub fn whiten(data: &mut [u8]) {
    let mut stages = 0x7Fu8;
    let mut next = || {
        let output = stages >> 6 & 1;
        stages = stages << 1 | (output ^ (stages >> 4 & 1));
        output
    };
    // The polynomial is not primitive: the sequence repeats after 93 bits, and so after 93 bytes.
    let word: Vec<u8> =
        (0..data.len().min(93)).map(|_| (0..8).fold(0, |byte, _| byte << 1 | next())).collect();
    data.iter_mut().zip(word.iter().cycle()).for_each(|(byte, mask)| *byte ^= mask);
}

pub fn symbols(frame: &Frame) -> Vec<bool> {
    let is_reversed = frame.coding == Coding::ReversePolarity;
    if frame.sender == Sender::Poller && !frame.active {
        return manchester(&MANCHESTER_SOF)
            .chain(manchester(&frame.data))
            .map(|symbol| symbol != is_reversed)
            .collect();
    }
    let mut data = frame.data.clone();
    whiten(&mut data);
    bits(&NRZ_SOF).chain(bits(&data)).map(|symbol| symbol != is_reversed).collect()
}

/// Adds CRCT to a target's fields. An initiator's get CRCH, and CRCP if they are a write or the transport
/// protocol. The payloads of other commands are sent as given.
pub fn with_crcs(sender: Sender, fields: &[u8]) -> Vec<u8> {
    let checked = |bytes: &[u8]| [bytes, &Tech::Msip.crc(bytes)].concat();
    match fields.split_at_checked(HEADER_LEN).filter(|_| sender == Sender::Poller) {
        Some((header @ [_, _, WRITE | TRANSPORT, ..], payload @ [_, ..])) => {
            [checked(header), checked(payload)].concat()
        }
        Some((header, rest)) => [&checked(header), rest].concat(),
        None => checked(fields),
    }
}

/// The inverse of [`with_crcs`], for a frame that is intact.
pub fn without_crcs(sender: Sender, data: &[u8]) -> Vec<u8> {
    fn bare(bytes: &[u8]) -> &[u8] {
        &bytes[..bytes.len().saturating_sub(CRC_LEN)]
    }
    match data.split_at_checked(HEADER_LEN + CRC_LEN).filter(|_| sender == Sender::Poller) {
        Some((header @ [_, _, WRITE | TRANSPORT, ..], payload)) => [bare(header), bare(payload)].concat(),
        Some((header, rest)) => [bare(header), rest].concat(),
        None => bare(data).to_vec(),
    }
}

pub fn has_header(data: &[u8]) -> bool {
    data.get(..HEADER_LEN + CRC_LEN).is_some_and(|header| Tech::Msip.crc_matches(header))
}

/// Whether every CRC in a frame is right.
pub fn is_intact(sender: Sender, data: &[u8]) -> bool {
    if sender == Sender::Listener || !has_header(data) {
        return sender == Sender::Listener && Tech::Msip.crc_matches(data);
    }
    let (len, mut payload) =
        (usize::from(u16::from_be_bytes([data[7], data[8]])), &data[HEADER_LEN + CRC_LEN..]);
    match data[2] {
        WRITE | TRANSPORT if len > 0 => payload.len() == len + CRC_LEN && Tech::Msip.crc_matches(payload),
        // Only the target knows how much padding follows each byte and its CRC.
        WRITE_SYNC => (0..len).all(|_| {
            let found = payload.windows(1 + CRC_LEN).position(|group| Tech::Msip.crc_matches(group));
            found.and_then(|at| payload.split_off(..at + 1 + CRC_LEN)).is_some()
        }),
        _ => true,
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_crcs_that_the_standard_prints() {
        assert_eq!(with_crcs(Sender::Listener, &[0x06]), [0x06, 0xA2, 0x69, 0x09, 0xD1]);
        assert_eq!(with_crcs(Sender::Listener, &[0x15]), [0x15, 0xE3, 0x3B, 0xF4, 0x78]);
    }

    #[test]
    fn the_whitening_word_follows_its_polynomial() {
        let mut word = [0; 300];
        whiten(&mut word);
        let word: Vec<bool> = bits(&word).collect();
        assert_eq!(word[..7], [true; 7]);
        assert!(word.windows(8).all(|bits| bits[7] == bits[0] ^ bits[2]));
    }
}
