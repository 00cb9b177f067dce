//! The secure messaging of DESFire EV2 and NTAG 424 DNA (NXP AN12196). A counter of commands enters every MAC and IV.

use aes::Aes128;

use super::authentication::Answer;
use super::protection::{MAC_LEN, Opened};
use crate::analyzer::keys::ciphers::{AES_BLOCK, AesBlock, cbc, cmac, encipher};
use crate::protocol::desfire;

/// The labels of the two session keys, and of the IVs of a command and of a response.
const LABELS: [[u8; 2]; 2] = [[0xA5, 0x5A], [0x5A, 0xA5]];
/// How many commands may be missed before the counter is lost.
const MOST_MISSED: u16 = 32;

#[derive(Clone)]
pub struct Session {
    cipher_key: AesBlock,
    mac_key: AesBlock,
    /// The transaction identifier.
    ti: Vec<u8>,
    counter: u16,
}

impl Session {
    pub fn new(Answer { key, rnd_a, rnd_b, .. }: &Answer, ti: Vec<u8>) -> Self {
        let mixed: Vec<u8> = rnd_a[2..8].iter().zip(rnd_b).map(|(a, b)| a ^ b).collect();
        let derive = |label: [u8; 2]| {
            cmac(key, &[&label, &[0x00, 0x01, 0x00, 0x80], &rnd_a[..2], &mixed, &rnd_b[6..], &rnd_a[8..]])
        };
        let [cipher_key, mac_key] = LABELS.map(derive);
        Self { cipher_key, mac_key, ti, counter: 0 }
    }

    /// After AuthenticateEV2NonFirst, which changes only the keys.
    pub fn renewed(self, answer: &Answer) -> Self {
        Self { counter: self.counter, ..Self::new(answer, self.ti) }
    }

    pub fn command(&mut self, code: u8, arguments: &[u8]) -> Opened {
        let opened = self.open(code, arguments, desfire::header_len(code), LABELS[0]);
        self.counter = self.counter.wrapping_add(1);
        opened
    }

    /// `data` is that of a response with the status 00.
    pub fn response(&mut self, data: &[u8]) -> Opened {
        self.open(0, data, 0, LABELS[1])
    }

    /// `bytes` follow a command's code or a response's status. All but a header of `header_len` may be enciphered.
    fn open(&mut self, code: u8, bytes: &[u8], header_len: usize, label: [u8; 2]) -> Opened {
        let Some((body, sent)) = bytes.split_last_chunk::<MAC_LEN>() else { return Opened::default() };
        let is_its = |counter: &u16| {
            let mac = cmac(&self.mac_key, &[&[code], &counter.to_le_bytes(), &self.ti, body]);
            mac.iter().skip(1).step_by(2).eq(sent)
        };
        let Some(counter) = (0..=MOST_MISSED).map(|missed| self.counter.wrapping_add(missed)).find(is_its)
        else {
            return Opened::default();
        };
        self.counter = counter;
        Opened {
            has_mac: true,
            plain: body.get(header_len..).and_then(|cryptogram| self.decipher(cryptogram, label)),
        }
    }

    /// The data in a cryptogram, if it is padded with 80 and zeros.
    fn decipher(&self, cryptogram: &[u8], label: [u8; 2]) -> Option<Vec<u8>> {
        let input = [&label[..], &self.ti, &self.counter.to_le_bytes(), &[0; 8]].concat();
        let mut plain =
            cbc::<Aes128>(&self.cipher_key, &encipher(&self.cipher_key, input.try_into().ok()?), cryptogram);
        let len = plain.iter().rposition(|&byte| byte != 0)?;
        let is_padded =
            plain.len().is_multiple_of(AES_BLOCK) && plain[len] == 0x80 && plain.len() - len <= AES_BLOCK;
        plain.truncate(len);
        is_padded.then_some(plain)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    /// AN12196, GetCardUID, whose authentication is not printed.
    #[test]
    fn an_enciphered_response() {
        let bytes = |text| hex::decode(text).unwrap();
        let [cipher_key, mac_key] = ["2B4D963C014DC36F24F69A50A394F875", "379D32130CE61705DD5FD8C36B95D764"]
            .map(|key| bytes(key).try_into().unwrap());
        let mut session = Session { cipher_key, mac_key, ti: bytes("DF055522"), counter: 0 };
        assert_eq!(session.command(0x51, &bytes("8E2C155ADDA99BE3")), Opened { has_mac: true, plain: None });
        let opened = session.response(&bytes("70756055688505B52A5E26E59E329CD6595F672298EA41B7"));
        assert_eq!(opened, Opened { has_mac: true, plain: Some(bytes("04958CAA5C5E80")) });
    }
}
