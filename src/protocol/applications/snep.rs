//! SNEP, which moves NDEF messages over LLCP.
//!
//! ```text
//! version | request or response code | length (4 bytes) | information
//! ```

use crate::protocol::{Cursor, Malformed, Meaning, Message, Parsed, name_of};

const GET: u8 = 0x01;
const HEADER_LEN: usize = 6;

const NAMES: [(u8, &str); 12] = [
    (0x00, "CONTINUE"),
    (GET, "GET"),
    (0x02, "PUT"),
    (0x7F, "REJECT"),
    (0x80, "CONTINUE"),
    (0x81, "SUCCESS"),
    (0xC0, "NOT_FOUND"),
    (0xC1, "EXCESS_DATA"),
    (0xC2, "BAD_REQUEST"),
    (0xE0, "NOT_IMPLEMENTED"),
    (0xE1, "UNSUPPORTED_VERSION"),
    (0xFF, "REJECT"),
];

/// A whole request or response, which LLCP may carry in several pieces.
#[derive(Debug, Clone, PartialEq, Eq)]
pub struct Packet {
    /// The major version in the upper four bits, and the minor in the lower.
    pub version: u8,
    /// The request or, from `80` on, the response.
    pub code: u8,
    /// The information field.
    pub information: Vec<u8>,
}

/// The length of the whole packet, if `start` is the start of one.
pub fn whole_len(start: &[u8]) -> Option<usize> {
    let &[0x10..=0x1F, code, a, b, c, d, ..] = start else { return None };
    name_of(&NAMES, code).map(|_| HEADER_LEN.saturating_add(u32::from_be_bytes([a, b, c, d]) as usize))
}

impl Packet {
    /// The NDEF message in it, which a GET puts after the length that it will accept.
    pub fn ndef(&self) -> &[u8] {
        self.information.get(if self.code == GET { 4 } else { 0 }..).unwrap_or_default()
    }
}

impl Message for Packet {
    fn read(bytes: &mut Cursor) -> Parsed<Self> {
        let [version @ 0x10..=0x1F, code] = bytes.array()? else { return Err(Malformed::Wrong("version")) };
        let len = bytes.number(4)?;
        Ok(Self { version, code, information: bytes.take(len)?.to_vec() })
    }

    fn emit(&self) -> Vec<u8> {
        [&[self.version, self.code], &(self.information.len() as u32).to_be_bytes()[..], &self.information]
            .concat()
    }

    fn meaning(&self) -> Meaning {
        let meaning = Meaning::new(name_of(&NAMES, self.code).unwrap_or("RESERVED"));
        meaning.with("version", format!("1.{}", self.version & 0x0F)).with("length", self.information.len())
    }
}
