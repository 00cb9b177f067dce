//! Bytes to typed messages and back, one file per protocol. There is no state and no I/O here.
//!
//! Messages come without their CRC. Each keeps every bit that it was parsed from, reserved ones and
//! unknown codes included, so `emit` gives back exactly the bytes that `parse` took.

pub mod apdu;
mod cursor;
pub mod iso_dep;
pub mod llcp;
mod meaning;
pub mod msip;
pub mod native;
pub mod ndef;
pub mod nfc_a;
pub mod nfc_b;
pub mod nfc_dep;
pub mod nfc_f;
pub mod nfc_v;
pub mod snep;
pub mod tag;
#[cfg(test)]
mod tests;
pub mod tlv;
pub mod type2;

use cursor::Cursor;
pub use meaning::{Fields, Meaning};

/// Why some bytes are not the message that was tried.
#[derive(Debug, Clone, Copy, PartialEq, Eq, thiserror::Error)]
pub enum Malformed {
    #[error("it ends too soon")]
    Short,
    #[error("it has bytes left over")]
    Long,
    #[error("its {0} is not one that this message has")]
    Wrong(&'static str),
}

pub type Parsed<T> = Result<T, Malformed>;

/// A message of some protocol.
pub trait Message: Sized {
    /// Reads the message from the front of `bytes`.
    fn read(bytes: &mut Cursor) -> Parsed<Self>;

    /// The bytes of the message.
    fn emit(&self) -> Vec<u8>;

    /// Its name and fields, for people.
    fn meaning(&self) -> Meaning;

    /// Reads a message that is all of `bytes`.
    fn parse(bytes: &[u8]) -> Parsed<Self> {
        let mut cursor = Cursor::new(bytes);
        let message = Self::read(&mut cursor)?;
        if cursor.is_empty() { Ok(message) } else { Err(Malformed::Long) }
    }
}

/// The entry for `code` in a table of names.
fn name_of<T: PartialEq + Copy>(table: &[(T, &'static str)], code: T) -> Option<&'static str> {
    table.iter().find(|(known, _)| *known == code).map(|&(_, name)| name)
}

/// Bytes as upper-case hex.
pub fn hex(bytes: impl AsRef<[u8]>) -> String {
    hex::encode_upper(bytes)
}
