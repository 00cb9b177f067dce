//! Numbers that stand for identifiers, so that cards can still be told apart.

use std::collections::HashMap;

use crate::protocol::nfc_a::CASCADE_TAG;

/// The first byte of an NFCID1 that a phone or a passport draws anew at each touch.
const RANDOM: u8 = 0x08;

#[derive(Debug, Default)]
pub struct Pseudonyms(HashMap<Vec<u8>, u16>);

impl Pseudonyms {
    /// For each byte of `identifier`, what replaces it. The first `public` bytes, such as its maker's code, stay.
    ///
    /// The rest is a count in order of appearance, since any hash of so few bytes could be undone by trying them all.
    pub fn of(&mut self, identifier: &[u8], public: usize) -> Vec<Option<u8>> {
        let number = match u16::try_from(self.0.len() + 1) {
            Ok(next) => *self.0.entry(identifier.to_vec()).or_insert(next),
            Err(_) => self.0.get(identifier).copied().unwrap_or(0),
        };
        let digits = number.to_le_bytes().into_iter().chain(std::iter::repeat(0));
        let hidden: Vec<u8> = digits.take(identifier.len().saturating_sub(public)).collect();
        std::iter::repeat_n(None, public)
            .chain(hidden.into_iter().rev().map(Some))
            .take(identifier.len())
            .collect()
    }

    /// The same for one that is sent from its last byte to its first.
    pub fn of_reversed(&mut self, sent: &[u8], public: usize) -> Vec<Option<u8>> {
        let identifier: Vec<u8> = sent.iter().rev().copied().collect();
        self.of(&identifier, public).into_iter().rev().collect()
    }

    /// The same for one cascade level of an NFCID1, followed by its check byte.
    pub fn of_cascade_level(&mut self, part: [u8; 4]) -> Vec<Option<u8>> {
        let mut bytes = self.of(&part, public_bytes(&part));
        bytes.push(Some(bytes.iter().zip(part).fold(0, |bcc, (new, old)| bcc ^ new.unwrap_or(old))));
        bytes
    }
}

/// How many bytes at the start of a cascade level do not identify a card: the cascade tag and the maker's code.
pub fn public_bytes(start: &[u8]) -> usize {
    match start {
        [CASCADE_TAG, ..] => 2,
        [RANDOM, ..] => 1,
        _ => 0,
    }
}
