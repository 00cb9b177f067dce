//! The three AES authentications of DESFire and NTAG 424 DNA.
//!
//! ```text
//! code, key number      AF ek(RndB)
//! AF ek(RndA, RndB')    00 ek(RndA'), or after AuthenticateEV2First 00 ek(TI, RndA', capabilities)
//! ```

use aes::Aes128;

use crate::analyzer::keys::ciphers::{AES_BLOCK, AesBlock, cbc, rotated};
use crate::analyzer::keys::key::{Key, of_length};
use crate::analyzer::keys::outcome::Verdict;

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Kind {
    Ev1,
    Ev2First,
    Ev2NonFirst,
}

impl Kind {
    pub fn of(code: u8) -> Option<Self> {
        match code {
            0xAA => Some(Self::Ev1),
            0x71 => Some(Self::Ev2First),
            0x77 => Some(Self::Ev2NonFirst),
            _ => None,
        }
    }

    /// EV1 chains on from the block that was sent last, and EV2 starts each message from zeros.
    fn decipher(self, key: &AesBlock, before: &[u8], data: &[u8]) -> Vec<u8> {
        cbc::<Aes128>(key, if self == Self::Ev1 { before } else { &[0; AES_BLOCK] }, data)
    }
}

/// A poller's answer that one of the keys fits.
pub struct Answer {
    pub kind: Kind,
    place: usize,
    pub key: AesBlock,
    pub rnd_a: Vec<u8>,
    pub rnd_b: Vec<u8>,
    last_block: Vec<u8>,
}

impl Answer {
    pub fn check(
        kind: Kind,
        challenge: &AesBlock,
        answer: &[u8; 2 * AES_BLOCK],
        keys: &[Key],
    ) -> (Verdict, Option<Self>) {
        let mut verdict = Verdict::NO_KEY;
        for (place, key) in of_length(keys) {
            let rnd_b = kind.decipher(&key, &[0; AES_BLOCK], challenge);
            if let Some(rnd_a) = kind.decipher(&key, challenge, answer).strip_suffix(&rotated(&rnd_b)[..]) {
                let (rnd_a, last_block) = (rnd_a.to_vec(), answer[AES_BLOCK..].to_vec());
                return (Verdict::Right(place), Some(Self { kind, place, key, rnd_a, rnd_b, last_block }));
            }
            verdict = Verdict::Wrong;
        }
        (verdict, None)
    }

    /// Judges the card's answer. If that is right, returns the transaction identifier in it too, which may be empty.
    pub fn confirm(&self, answer: &[u8]) -> (Verdict, Option<Vec<u8>>) {
        let plain = self.kind.decipher(&self.key, &self.last_block, answer);
        match plain.split_at_checked(if self.kind == Kind::Ev2First { 4 } else { 0 }) {
            Some((ti, rest)) if rest.starts_with(&rotated(&self.rnd_a)) => {
                (Verdict::Right(self.place), Some(ti.to_vec()))
            }
            _ => (Verdict::Wrong, None),
        }
    }
}
