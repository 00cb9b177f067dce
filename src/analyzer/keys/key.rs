//! A key as its owner types it. Nothing here can print one.

use std::fmt;
use std::str::FromStr;

use crate::text::{decode_text, parse_hex};

/// A secret key: 6 bytes for MIFARE Classic, or 16 for Ultralight C and for AES in Ultralight, DESFire and NTAG 424.
///
/// It parses from hex, in which spaces or colons may part the bytes. `Debug` shows only its length.
#[derive(Clone, PartialEq, Eq)]
pub struct Key(Vec<u8>);

/// Why some text or bytes are not a key. It holds no part of them.
#[derive(Debug, Clone, Copy, PartialEq, Eq, thiserror::Error)]
#[non_exhaustive]
pub enum KeyError {
    /// The text is not whole bytes in hex.
    #[error("the key is not hex; give two digits from 0 to F for each byte")]
    NotHex,
    /// No cipher takes this many bytes.
    #[error("the key has {0} byte{s}; give 6 for MIFARE Classic, or 16 for AES or Ultralight C", s = if *.0 == 1 { "" } else { "s" })]
    Length(usize),
}

/// A line of a file of keys that is not a key.
#[derive(Debug, Clone, Copy, PartialEq, Eq, thiserror::Error)]
#[error("line {line}: {cause}")]
#[non_exhaustive]
pub struct KeyFileError {
    /// Its number, from 1.
    pub line: usize,
    /// What is wrong with it.
    pub cause: KeyError,
}

impl Key {
    /// A key of these bytes.
    pub fn new(bytes: &[u8]) -> Result<Self, KeyError> {
        match bytes.len() {
            6 | 16 => Ok(Self(bytes.to_vec())),
            len => Err(KeyError::Length(len)),
        }
    }

    /// The keys in a file's contents: one on each line, with comments from `#` on.
    /// The file is UTF-8, or UTF-16 with a byte-order mark.
    pub fn parse_file(file: &[u8]) -> Result<Vec<Self>, KeyFileError> {
        let text = decode_text(file);
        let lines = text
            .lines()
            .flat_map(|line| line.split('\r'))
            .map(|line| line.split('#').next().unwrap_or_default().trim());
        (1..)
            .zip(lines)
            .filter(|(_, text)| !text.is_empty())
            .map(|(line, text)| text.parse().map_err(|cause| KeyFileError { line, cause }))
            .collect()
    }

    /// Whether showing `bytes` would give it away. One byte repeated is what blank memory holds too, so that does not count.
    pub(super) fn is_in(&self, bytes: &[u8]) -> bool {
        self.0.iter().any(|&byte| byte != self.0[0]) && bytes.windows(self.0.len()).any(|run| run == self.0)
    }
}

/// The keys of `N` bytes, each with its place among all of them, from 1.
pub(super) fn of_length<const N: usize>(keys: &[Key]) -> impl Iterator<Item = (usize, [u8; N])> {
    (1..).zip(keys).filter_map(|(place, key)| Some((place, key.0[..].try_into().ok()?)))
}

impl FromStr for Key {
    type Err = KeyError;

    fn from_str(text: &str) -> Result<Self, KeyError> {
        // The hex parser's own error quotes the text.
        Self::new(&parse_hex(text).map_err(|_| KeyError::NotHex)?)
    }
}

impl fmt::Debug for Key {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "Key({} bytes)", self.0.len())
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_file_may_come_from_any_editor() {
        let text = "\u{FEFF}# door\r\n\r\n  a0:a1:a2:a3:a4:a5  # A\r\nA0 A1 A2 A3 A4 A5\t\n0xA0A1A2A3A4A5";
        let utf16: Vec<u8> = text.encode_utf16().flat_map(u16::to_le_bytes).collect();
        let key = Key::new(&[0xA0, 0xA1, 0xA2, 0xA3, 0xA4, 0xA5]).unwrap();
        for file in [text.as_bytes(), &utf16] {
            assert_eq!(Key::parse_file(file), Ok(vec![key.clone(); 3]));
        }
    }

    #[test]
    fn errors_and_debug_hold_no_part_of_a_key() {
        let error = |file: &str| Key::parse_file(file.as_bytes()).unwrap_err();
        assert_eq!(error("#\nA0A1A2A3A4A"), KeyFileError { line: 2, cause: KeyError::NotHex });
        assert_eq!(error("A0A1A2A3A4"), KeyFileError { line: 1, cause: KeyError::Length(5) });
        assert_eq!(format!("{:#?}", Key::new(&[0xA0; 16]).unwrap()), "Key(16 bytes)");
    }
}
