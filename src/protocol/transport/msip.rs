//! MSIP-1's commands and responses (clauses 9.2.2, 11, 13.1 and 14), without their CRCs, and its memory map (15).

use sha1::{Digest, Sha1};

pub use crate::frame::msip_crc::{TRANSPORT, WRITE, WRITE_SYNC};
use crate::protocol::{Cursor, Malformed, Meaning, Message, Parsed, hex, name_of, nfc_dep};

/// The code of Read, and of its response.
pub const READ: u8 = 0x00;
/// The code of PageErase.
pub const PAGE_ERASE: u8 = 0x03;
/// The code of Authenticate.
pub const AUTHENTICATE: u8 = 0x04;
/// The code of the response to Authenticate.
pub const DIGEST: u8 = 0x05;
/// The code of the response that a command was carried out.
pub const ACK: u8 = 0x06;
/// The code of MassErase.
pub const MASS_ERASE: u8 = 0x08;
/// The code of the response that a command failed.
pub const NAK: u8 = 0x15;
/// The code of ReportID, and of the response to it and to ResetID.
pub const REPORT_ID: u8 = 0xFE;
/// The code of ResetID.
pub const RESET_ID: u8 = 0xFF;

pub(crate) const PARK: u16 = 14;
pub(crate) const BROADCAST: u16 = 15;
/// The most channels that targets choose from.
pub(crate) const CHANNELS: u16 = 13;

/// Addresses. Where figure 78 and the text differ, these are the text's.
pub(crate) const PDID: u32 = 0x08;
pub(crate) const PROTOCOL: u32 = 0x10;
pub(crate) const TCCP: u32 = 0x18;
pub(crate) const ID: u32 = 0x100;
pub(crate) const KEYS: u32 = 0x200;
pub(crate) const USER: u32 = 0x400;
/// What stands in ADDR and LEN to confirm an erase.
pub(crate) const MASS_ERASE_ADDRESS: u32 = 0x025F;
pub(crate) const ERASE_LEN: u16 = 0x32;
/// A key and a challenge, in bytes, and the distance between keys.
pub(crate) const KEY_LEN: usize = 30;
pub(crate) const KEY_STRIDE: usize = 32;

const COMMANDS: [(u8, &str); 9] = [
    (READ, "READ"),
    (WRITE, "WRITE"),
    (WRITE_SYNC, "WRITE_SYNC"),
    (PAGE_ERASE, "PAGE_ERASE"),
    (AUTHENTICATE, "AUTHENTICATE"),
    (TRANSPORT, "TRANSPORT"),
    (MASS_ERASE, "MASS_ERASE"),
    (REPORT_ID, "REPORT_ID"),
    (RESET_ID, "RESET_ID"),
];
const RESPONSES: [(u8, &str); 6] = [
    (READ, "READ_RES"),
    (DIGEST, "AUTHENTICATE_RES"),
    (ACK, "ACK"),
    (TRANSPORT, "TRANSPORT_RES"),
    (NAK, "NAK"),
    (REPORT_ID, "REPORT_ID_RES"),
];

/// An initiator's header and payload.
#[derive(Debug, Clone, PartialEq, Eq)]
pub struct Command {
    /// CHAN in the top four bits, then SOCK.
    pub id: u16,
    /// CMD3, such as [`READ`].
    pub code: u8,
    /// ADDR.
    pub address: u32,
    /// LEN, in bytes.
    pub len: u16,
    /// With any padding, and in a WriteSync each byte's CRC.
    pub payload: Vec<u8>,
}

/// A target's response.
#[derive(Debug, Clone, PartialEq, Eq)]
pub struct Response {
    /// CMD3, such as [`ACK`].
    pub code: u8,
    /// All that follows it.
    pub payload: Vec<u8>,
}

/// The Target Common Control Parameters from UTHID to ChkSum2 (15.4). Numbers of two bytes have the lower first.
#[derive(Debug, Clone, Copy)]
pub(crate) struct Tccp(pub [u8; 20]);

impl Tccp {
    fn number(&self, address: usize) -> usize {
        u16::from_le_bytes([self.0[address - 0x18], self.0[address - 0x17]]).into()
    }

    /// Whether MEM_DATA offers a command in the user's memory (15.4.14).
    pub fn offers(&self, code: u8) -> bool {
        let bit =
            [WRITE, WRITE_SYNC, PAGE_ERASE, MASS_ERASE, AUTHENTICATE].iter().position(|&other| other == code);
        bit.is_none_or(|bit| self.0[16] >> bit & 1 == 1)
    }

    /// The same with its two checksums filled in. ChkSum2 leaves out PDMERASE (15.4.7 and 15.4.16).
    pub fn with_checksums(mut self) -> Self {
        for (place, covered) in [(6, &[2, 4, 5][..]), (19, &[8, 9, 10, 11, 12, 13, 16, 17, 18])] {
            self.0[place] = !covered.iter().fold(0u8, |sum, &at| sum.wrapping_add(self.0[at]));
        }
        self
    }

    /// The bytes of padding after byte `index` of a WriteSync (14.3.1).
    pub fn sync_padding(&self, command: &Command, index: usize) -> usize {
        let [start, each, crossing, end] = [8, 9, 10, 11].map(|at| usize::from(self.0[at]));
        let crosses =
            self.0[3] > 0 && (u64::from(command.address) + index as u64) % (1 << self.0[3].min(32)) == 1;
        each + usize::from(index == 0) * start
            + usize::from(crosses) * crossing
            + usize::from(index + 1 == usize::from(command.len)) * end
    }

    /// The bytes of padding that end one of the other commands.
    pub fn padding(&self, code: u8) -> usize {
        match code {
            PAGE_ERASE => self.number(0x24),
            MASS_ERASE => self.number(0x26),
            AUTHENTICATE => self.number(0x29),
            _ => 0,
        }
    }
}

/// Annex B: SHA-1 over the bytes of challenge and key in turn, from the highest down.
pub(crate) fn digest(challenge: &[u8], key: &[u8]) -> Vec<u8> {
    let pair = |index: usize| [challenge, key].map(|bytes| bytes.get(index).copied().unwrap_or(0));
    Sha1::digest((0..KEY_LEN).rev().flat_map(pair).collect::<Vec<u8>>()).to_vec()
}

impl Command {
    /// The transport protocol's packet, if it carries one.
    pub fn packet(&self) -> Option<nfc_dep::Packet> {
        nfc_dep::Packet::parse(Some(&self.payload).filter(|_| self.code == TRANSPORT)?).ok()
    }

    /// The ID that a ChangeID gives.
    pub fn new_id(&self) -> Option<u16> {
        <[u8; 2]>::try_from(&self.payload[..])
            .ok()
            .filter(|_| (self.code, self.address) == (WRITE, ID))
            .map(u16::from_be_bytes)
    }

    /// Which key an Authenticate names.
    pub fn key(&self) -> usize {
        (self.address >> 5 & 15) as usize
    }
}

fn with_id(meaning: Meaning, [channel, socket]: [&str; 2], id: u16) -> Meaning {
    meaning.with(channel, id >> 12).with(socket, id & 0xFFF)
}

impl Message for Command {
    fn read(bytes: &mut Cursor) -> Parsed<Self> {
        let (id, code) = (u16::from_be_bytes(bytes.array()?), bytes.byte()?);
        Ok(Self {
            id,
            code,
            address: u32::from_be_bytes(bytes.array()?),
            len: u16::from_be_bytes(bytes.array()?),
            payload: bytes.rest(),
        })
    }

    fn emit(&self) -> Vec<u8> {
        [
            &self.id.to_be_bytes()[..],
            &[self.code],
            &self.address.to_be_bytes(),
            &self.len.to_be_bytes(),
            &self.payload,
        ]
        .concat()
    }

    fn meaning(&self) -> Meaning {
        let known = name_of(&COMMANDS, self.code);
        let named = Meaning::new(self.new_id().map_or(known.unwrap_or("RESERVED"), |_| "CHANGE_ID"));
        let (channel, address) = (self.id >> 12, hex(self.address.to_be_bytes()));
        let addressed = with_id(named.clone(), ["channel", "socket"], self.id);
        let meaning = match (self.code, self.new_id()) {
            (_, Some(id)) => with_id(addressed, ["new_channel", "new_socket"], id),
            (RESET_ID, _) => named.with("channel", channel).with("channels", self.id & 15),
            (REPORT_ID, _) => named.with("channel", channel),
            (READ | WRITE | WRITE_SYNC, _) => addressed.with("address", address).with("length", self.len),
            (PAGE_ERASE, _) => addressed.with("address", address),
            (AUTHENTICATE, _) => addressed.with("key", self.key()),
            _ => addressed,
        };
        let count = self.id as u8 & 15;
        let fixed = |meaning: Meaning, (value, is_right): (u32, bool), allowed, len, clause| {
            let (is_right_len, allowed_len) = len;
            meaning.require(is_right, ("ADDR", value), allowed, clause).require(
                is_right_len,
                ("LEN", self.len),
                allowed_len,
                clause,
            )
        };
        let at = |address: u32| (self.address, self.address == address);
        let meaning = match self.code {
            // The text gives both lengths.
            RESET_ID => fixed(meaning, at(ID), "100", (matches!(self.len, 0 | 2), "0 or 2"), "MSIP-1 11.3"),
            REPORT_ID => fixed(meaning, at(ID), "100", (self.len == 2, "2"), "MSIP-1 14.7.1").require(
                channel < BROADCAST,
                ("CHAN", channel),
                "0 to E",
                "MSIP-1 14.7.1",
            ),
            PAGE_ERASE => meaning.require(self.len == ERASE_LEN, ("ID", self.len), "32", "MSIP-1 14.4.1"),
            MASS_ERASE => {
                fixed(meaning, at(MASS_ERASE_ADDRESS), "25F", (self.len == ERASE_LEN, "32"), "MSIP-1 14.5.1")
            }
            AUTHENTICATE => {
                let key = at(KEYS + (KEY_STRIDE * self.key()) as u32);
                fixed(
                    meaning,
                    key,
                    "200 plus 20 times the key's number",
                    (self.len == 0x20, "20"),
                    "MSIP-1 14.6.1",
                )
            }
            _ => meaning,
        };
        meaning
            .require(known.is_some(), ("CMD3", self.code), "a defined command", "MSIP-1 clause 14")
            .require(
                self.code != RESET_ID || (1..=CHANNELS).contains(&u16::from(count)),
                ("the number of channels", count),
                "1 to D",
                "MSIP-1 11.3",
            )
    }
}

impl Response {
    /// The transport protocol's packet, if it carries one.
    pub fn packet(&self) -> Option<nfc_dep::Packet> {
        let (len, packet) = self.payload.split_first_chunk().filter(|_| self.code == TRANSPORT)?;
        nfc_dep::Packet::parse(
            Some(packet).filter(|packet| packet.len() == usize::from(u16::from_be_bytes(*len)))?,
        )
        .ok()
    }

    /// The ID in the response to ResetID or ReportID.
    pub fn id(&self) -> Option<u16> {
        <[u8; 2]>::try_from(&self.payload[..]).ok().filter(|_| self.code == REPORT_ID).map(u16::from_be_bytes)
    }
}

impl Message for Response {
    fn read(bytes: &mut Cursor) -> Parsed<Self> {
        let code = Some(bytes.byte()?)
            .filter(|&code| name_of(&RESPONSES, code).is_some())
            .ok_or(Malformed::Wrong("CMD3"))?;
        Ok(Self { code, payload: bytes.rest() })
    }

    fn emit(&self) -> Vec<u8> {
        [&[self.code], &self.payload[..]].concat()
    }

    fn meaning(&self) -> Meaning {
        let meaning = Meaning::new(name_of(&RESPONSES, self.code).unwrap_or_default());
        match (self.code, self.id()) {
            (_, Some(id)) => with_id(meaning, ["channel", "socket"], id),
            (READ, _) => meaning.with("length", self.payload.len()),
            (DIGEST, _) => meaning.with("digest", hex(&self.payload)),
            _ => meaning,
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_digest_is_over_interleaved_bytes() {
        let (challenge, key): (Vec<u8>, Vec<u8>) = (0..30).map(|n| (n, 100 + n)).unzip();
        assert_eq!(hex(digest(&challenge, &key)), "236EBB46D494CF969FCE34C042E21538DCC659C1");
    }

    #[test]
    fn padding_follows_the_formula() {
        let mut tccp = Tccp([0; 20]);
        tccp.0[3] = 2;
        tccp.0[8..12].copy_from_slice(&[10, 1, 20, 40]);
        let command = Command { id: 0, code: WRITE_SYNC, address: 3, len: 4, payload: Vec::new() };
        assert_eq!([0, 1, 2, 3].map(|index| tccp.sync_padding(&command, index)), [11, 1, 21, 41]);
    }
}
