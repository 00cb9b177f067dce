//! Checks the mutual authentication of MIFARE Ultralight C (MF0ICU2 7.5.5) and Ultralight AES.
//!
//! ```text
//! 1A key number    AF ek(RndB)
//! AF ek(RndA, RndB')    00 ek(RndA')
//! ```
//!
//! A prime is a rotation left by one byte. Both use CBC, with two-key 3DES or AES-128, and the length tells which.

use aes::Aes128;
use des::TdesEde2;

use super::ciphers::{AES_BLOCK, cbc, rotated};
use super::key::{Key, of_length};
use super::outcome::{KeyChecks, Verdict};
use crate::protocol::{Meaning, hex};
use crate::{Reception, Sender, Status};

const DES_BLOCK: usize = 8;

/// What the last good frame was.
#[derive(Default)]
pub enum Ultralight {
    #[default]
    Other,
    Authenticate,
    /// ek(RndB).
    Challenge(Vec<u8>),
    /// A poller's answer that a key fits.
    Answer {
        place: usize,
        key: [u8; 16],
        rnd_a: Vec<u8>,
        last_block: Vec<u8>,
    },
}

impl Ultralight {
    pub fn frame(&mut self, heard: &Reception, keys: &[Key], checks: &mut KeyChecks) -> Option<Meaning> {
        if heard.status != Status::Ok {
            return None;
        }
        match (std::mem::take(self), heard.frame.sender, &heard.frame.without_crc()[..]) {
            (_, Sender::Poller, [0x1A, _]) => *self = Self::Authenticate,
            (Self::Authenticate, Sender::Listener, [0xAF, challenge @ ..])
                if matches!(challenge.len(), DES_BLOCK | AES_BLOCK) =>
            {
                *self = Self::Challenge(challenge.to_vec());
            }
            (before @ (Self::Authenticate | Self::Challenge(_)), Sender::Poller, [0xAF, answer @ ..])
                if [2 * DES_BLOCK, 2 * AES_BLOCK].contains(&answer.len()) =>
            {
                let verdict = match before {
                    Self::Challenge(challenge) => self.poller_answer(&challenge, answer, keys),
                    _ => Verdict::NO_CHALLENGE,
                };
                verdict.count_in(checks);
                let cipher = if answer.len() == 2 * DES_BLOCK { "3DES" } else { "AES" };
                let rnd_a = if let Self::Answer { rnd_a, .. } = self { Some(hex(rnd_a)) } else { None };
                return Some(verdict.on("AUTHENTICATE_PART2").with("cipher", cipher).with("rnd_a", rnd_a));
            }
            (Self::Answer { place, key, rnd_a, last_block }, Sender::Listener, [0x00, answer @ ..])
                if answer.len() == rnd_a.len() =>
            {
                let is_right = decipher(&key, &last_block, answer) == rotated(&rnd_a);
                let verdict = if is_right { Verdict::Right(place) } else { Verdict::Wrong };
                return Some(verdict.on("AUTHENTICATE_PART2_RES"));
            }
            _ => {}
        }
        None
    }

    fn poller_answer(&mut self, challenge: &[u8], answer: &[u8], keys: &[Key]) -> Verdict {
        let (len, mut verdict) = (challenge.len(), Verdict::NO_KEY);
        for (place, key) in of_length(keys) {
            let rnd_b = decipher(&key, &[0; AES_BLOCK][..len], challenge);
            if let Some(rnd_a) = decipher(&key, challenge, answer).strip_suffix(&rotated(&rnd_b)[..])
                && rnd_a.len() == len
            {
                *self =
                    Self::Answer { place, key, rnd_a: rnd_a.to_vec(), last_block: answer[len..].to_vec() };
                return Verdict::Right(place);
            }
            verdict = Verdict::Wrong;
        }
        verdict
    }
}

/// `before` is the block that was sent last. Ultralight C chains on from it, and Ultralight AES starts each frame from zeros.
fn decipher(key: &[u8; 16], before: &[u8], data: &[u8]) -> Vec<u8> {
    if before.len() == DES_BLOCK {
        cbc::<TdesEde2>(key, before, data)
    } else {
        cbc::<Aes128>(key, &[0; AES_BLOCK], data)
    }
}
