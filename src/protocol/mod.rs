//! Bytes to typed messages and back, one module per protocol. There is no state and no I/O here.
//!
//! Each message implements [`Message`]. It keeps every bit that it was parsed from, reserved ones and unknown codes
//! included, so `emit` gives back exactly the bytes that `parse` took. Structs hold what is on the air and can be built
//! by hand. Enums will gain variants.
//!
//! | Layer | Modules |
//! |---|---|
//! | Activation | [`nfc_a`], [`nfc_b`], [`nfc_f`] with Type 3 tags, and [`nfc_v`] with Type 5 tags |
//! | Transport | [`iso_dep`], [`nfc_dep`], [`llcp`] and [`msip`] |
//! | Tags | [`type2`] |
//! | Applications | [`apdu`], [`ndef`] and [`snep`] |
//!
//! ```
//! use nfcscope::protocol::Message;
//! use nfcscope::protocol::iso_dep::{Rats, frame_size};
//!
//! let rats = Rats::parse(&[0xE0, 0x80])?;
//! assert_eq!(frame_size(rats.fsdi), 256);
//! assert_eq!(Rats { did: 1, ..rats }.emit(), [0xE0, 0x81]);
//! # Ok::<(), nfcscope::protocol::Malformed>(())
//! ```

mod activation;
mod applications;
mod cursor;
mod meaning;
mod tags;
#[cfg(test)]
mod tests;
mod transport;

use std::borrow::Cow;

pub(crate) use activation::ecp;
pub use activation::{nfc_a, nfc_b, nfc_f, nfc_v};
pub use applications::{apdu, ndef, snep};
pub(crate) use applications::{cards, secure_messaging, tlv};
pub use cursor::Cursor;
pub(crate) use meaning::Role;
pub use meaning::{Fields, Meaning};
pub use tags::type2;
pub(crate) use tags::{desfire, native, picopass, srx, tag, type1};
pub(crate) use transport::innovatron;
pub use transport::{iso_dep, llcp, msip, nfc_dep};

use crate::frame::msip_crc;
use crate::{Frame, Tech};

/// Why some bytes are not the message that was tried.
#[derive(Debug, Clone, Copy, PartialEq, Eq, thiserror::Error)]
#[non_exhaustive]
pub enum Malformed {
    /// A field is missing.
    #[error("it ends too soon")]
    Short,
    /// Bytes follow the last field.
    #[error("it has bytes left over")]
    Long,
    /// The field of this name has a value that belongs to another message, or to none.
    #[error("its {0} is not one that this message has")]
    Wrong(&'static str),
    /// A message that was built has a field outside its range, or fields that disagree.
    #[error("its bytes would read as another message; keep each field within its range")]
    Unrepresentable,
    /// The frame's CRC is wrong or missing.
    #[error("its CRC does not match")]
    Crc,
}

/// A message, or why the bytes are not one.
pub type Parsed<T> = Result<T, Malformed>;

/// A message of some protocol. Its bytes are a frame's without the CRC, and in NFC-F without LEN.
pub trait Message: Sized {
    /// Reads the message from the front of `bytes`.
    fn read(bytes: &mut Cursor) -> Parsed<Self>;

    /// The bytes of the message. They are wrong if a field is outside the range that its description gives, so use
    /// [`Self::try_emit`] on a message that was built by hand.
    fn emit(&self) -> Vec<u8>;

    /// The bytes of the message, unless they would not parse as this very message.
    fn try_emit(&self) -> Parsed<Vec<u8>>
    where
        Self: PartialEq,
    {
        Some(self.emit())
            .filter(|bytes| Self::parse(bytes).as_ref() == Ok(self))
            .ok_or(Malformed::Unrepresentable)
    }

    /// Its name and fields, for people.
    fn meaning(&self) -> Meaning;

    /// Reads a message that is all of `bytes`.
    fn parse(bytes: &[u8]) -> Parsed<Self> {
        let mut cursor = Cursor::new(bytes);
        let message = Self::read(&mut cursor)?;
        if cursor.is_empty() { Ok(message) } else { Err(Malformed::Long) }
    }

    /// Reads a message that is all of one frame, and checks the CRC if this kind of message has one. Whether it
    /// belongs in the frame's technology and direction is for the caller to say.
    fn from_frame(frame: &Frame) -> Parsed<Self> {
        Self::parse(&payload(frame)?)
    }
}

/// A frame's bytes without its CRC, which must match, and in NFC-F without LEN.
pub(crate) fn payload(frame: &Frame) -> Parsed<Cow<'_, [u8]>> {
    let payload = match frame.tech {
        Tech::Msip => msip_crc::is_intact(frame.sender, &frame.data).then(|| frame.without_crc()),
        tech => tech.strip_crc(&frame.data).map(|body| body[usize::from(tech == Tech::F)..].into()),
    };
    payload.ok_or(Malformed::Crc)
}

/// The entry for `code` in a table of names.
fn name_of<T: PartialEq + Copy>(table: &[(T, &'static str)], code: T) -> Option<&'static str> {
    table.iter().find(|(known, _)| *known == code).map(|&(_, name)| name)
}

/// Bytes as upper-case hex.
pub(crate) fn hex(bytes: impl AsRef<[u8]>) -> String {
    hex::encode_upper(bytes)
}
