//! Start of frame and whitening (8.2.4 and 9.2).

use crate::{Coding, Frame, Sender};

/// The end of each preamble with SYNC, as the last 32 symbols in NRZ and the last 24 bits in Manchester code.
pub const NRZ_SYNC: u32 = 0x5555_1616;
pub const MANCHESTER_SYNC: [u8; 3] = [0x51, 0x16, 0x16];
const NRZ_SOF: [u8; 10] = [0x55, 0x55, 0x55, 0x55, 0x55, 0x55, 0x55, 0x55, 0x16, 0x16];
const MANCHESTER_SOF: [u8; 10] = [0, 0, 0, 0, 0, 0x55, 0x55, 0x51, 0x16, 0x16];
pub const SOF_BITS: usize = 80;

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

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_whitening_word_follows_its_polynomial() {
        let mut word = [0; 300];
        whiten(&mut word);
        let word: Vec<bool> = bits(&word).collect();
        assert_eq!(word[..7], [true; 7]);
        assert!(word.windows(8).all(|bits| bits[7] == bits[0] ^ bits[2]));
    }
}
