//! Where the CRCs lie in an MSIP-1 frame (9.2 and Annex A). That depends on its command.

use super::{Sender, Tech};

/// The bytes of a command's header, without CRCH.
pub const HEADER_LEN: usize = 9;
const CRC_LEN: usize = 4;

/// Write, whose payload has one CRC.
pub const WRITE: u8 = 0x01;
/// WriteSync, whose payload has a CRC after each byte.
pub const WRITE_SYNC: u8 = 0x02;
/// The command that carries the transport protocol, whose payload has one CRC.
pub const TRANSPORT: u8 = 0x07;

/// Adds CRCT to a target's fields. An initiator's get CRCH, and CRCP if they are a write or the transport
/// protocol. The payloads of other commands are sent as given.
pub fn with_crcs(sender: Sender, fields: &[u8]) -> Vec<u8> {
    let checked = |bytes: &[u8]| [bytes, &Tech::Msip.crc(bytes)].concat();
    match fields.split_at_checked(HEADER_LEN).filter(|_| sender == Sender::Poller) {
        Some((header @ [_, _, WRITE | TRANSPORT, ..], payload @ [_, ..])) => {
            [checked(header), checked(payload)].concat()
        }
        Some((header, rest)) => [&checked(header), rest].concat(),
        None => checked(fields),
    }
}

/// The inverse of [`with_crcs`], for a frame that is intact.
pub fn without_crcs(sender: Sender, data: &[u8]) -> Vec<u8> {
    fn bare(bytes: &[u8]) -> &[u8] {
        &bytes[..bytes.len().saturating_sub(CRC_LEN)]
    }
    match data.split_at_checked(HEADER_LEN + CRC_LEN).filter(|_| sender == Sender::Poller) {
        Some((header @ [_, _, WRITE | TRANSPORT, ..], payload)) => [bare(header), bare(payload)].concat(),
        Some((header, rest)) => [bare(header), rest].concat(),
        None => bare(data).to_vec(),
    }
}

pub fn has_header(data: &[u8]) -> bool {
    data.get(..HEADER_LEN + CRC_LEN).is_some_and(|header| Tech::Msip.crc_matches(header))
}

/// Whether every CRC in a frame is right.
pub fn is_intact(sender: Sender, data: &[u8]) -> bool {
    if sender == Sender::Listener || !has_header(data) {
        return sender == Sender::Listener && Tech::Msip.crc_matches(data);
    }
    let (len, mut payload) =
        (usize::from(u16::from_be_bytes([data[7], data[8]])), &data[HEADER_LEN + CRC_LEN..]);
    match data[2] {
        WRITE | TRANSPORT if len > 0 => payload.len() == len + CRC_LEN && Tech::Msip.crc_matches(payload),
        // Only the target knows how much padding follows each byte and its CRC.
        WRITE_SYNC => (0..len).all(|_| {
            let found = payload.windows(1 + CRC_LEN).position(|group| Tech::Msip.crc_matches(group));
            found.and_then(|at| payload.split_off(..at + 1 + CRC_LEN)).is_some()
        }),
        _ => true,
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_crcs_that_the_standard_prints() {
        assert_eq!(with_crcs(Sender::Listener, &[0x06]), [0x06, 0xA2, 0x69, 0x09, 0xD1]);
        assert_eq!(with_crcs(Sender::Listener, &[0x15]), [0x15, 0xE3, 0x3B, 0xF4, 0x78]);
    }
}
