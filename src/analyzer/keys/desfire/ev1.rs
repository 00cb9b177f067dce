//! DESFire EV1's secure messaging. One IV runs through every CMAC and cryptogram of both sides.

use aes::Aes128;
use crc::{CRC_32_JAMCRC, Crc};

use super::authentication::Answer;
use super::protection::{MAC_LEN, Opened};
use crate::analyzer::keys::ciphers::{AES_BLOCK, AesBlock, cbc, cmac};
use crate::protocol::desfire;

const CRC: Crc<u32> = Crc::<u32>::new(&CRC_32_JAMCRC);
const CRC_LEN: usize = 4;

#[derive(Clone)]
pub struct Session {
    key: AesBlock,
    iv: AesBlock,
}

impl Session {
    pub fn new(Answer { rnd_a, rnd_b, .. }: &Answer) -> Option<Self> {
        let key = [&rnd_a[..4], &rnd_b[..4], &rnd_a[12..], &rnd_b[12..]].concat();
        Some(Self { key: key.try_into().ok()?, iv: [0; AES_BLOCK] })
    }

    /// A plain command moves the IV on too, though its CMAC is not sent.
    pub fn command(&mut self, code: u8, arguments: &[u8]) -> Opened {
        let (header, data) = arguments.split_at(desfire::header_len(code).min(arguments.len()));
        let plain = self.decipher(data, &[&[code], header].concat(), &[]);
        // A new key has a second CRC after the first.
        if let Some(last) = data.last_chunk().filter(|_| plain.is_some() || code == desfire::CHANGE_KEY) {
            self.iv = *last;
            return Opened { has_mac: false, plain };
        }
        let has_mac = self.take_mac(&[code], arguments, &[]);
        if !has_mac {
            self.iv = self.cmac(&[&[code], arguments]);
        }
        Opened { has_mac, plain: None }
    }

    /// `data` is that of a response with the status 00.
    pub fn response(&mut self, data: &[u8]) -> Opened {
        if self.take_mac(&[], data, &[0]) {
            return Opened { has_mac: true, plain: None };
        }
        let plain = self.decipher(data, &[], &[0]);
        // After a missed frame, a cryptogram's last block brings the IV back in step.
        self.iv = *data.last_chunk().unwrap_or(&self.iv);
        Opened { has_mac: false, plain }
    }

    /// Whether `bytes` end in the MAC of the rest of them, between `before` and `after`. If so, that is the next IV.
    fn take_mac(&mut self, before: &[u8], bytes: &[u8], after: &[u8]) -> bool {
        let Some((data, sent)) = bytes.split_last_chunk::<MAC_LEN>() else { return false };
        let mac = self.cmac(&[before, data, after]);
        if mac.starts_with(sent) {
            self.iv = mac;
        }
        mac.starts_with(sent)
    }

    /// CMAC starts from zeros, so the block that enciphers to the IV goes first.
    fn cmac(&self, parts: &[&[u8]]) -> AesBlock {
        cmac(&self.key, &[&cbc::<Aes128>(&self.key, &[0; AES_BLOCK], &self.iv), &parts.concat()])
    }

    /// The data in a cryptogram, if it is followed by its CRC, which also covers `before` and `after`, and by padding.
    fn decipher(&self, cryptogram: &[u8], before: &[u8], after: &[u8]) -> Option<Vec<u8>> {
        let longest =
            cryptogram.len().checked_sub(CRC_LEN).filter(|_| cryptogram.len().is_multiple_of(AES_BLOCK))?;
        let mut plain = cbc::<Aes128>(&self.key, &self.iv, cryptogram);
        let is_end = |&len: &usize| {
            let crc = CRC.checksum(&[before, &plain[..len], after].concat()).to_le_bytes();
            plain[len..]
                .strip_prefix(&crc)
                .is_some_and(|padding| padding.iter().all(|byte| matches!(byte, 0x00 | 0x80)))
        };
        plain.truncate((longest.saturating_sub(AES_BLOCK)..=longest).find(is_end)?);
        Some(plain)
    }
}
