//! NFC-A activation (NFCIP-1 11.2.1.15 to 11.2.1.27).

use crate::protocol::{Cursor, Malformed, Meaning, Message, Parsed, hex, payload};
use crate::{BitRate, Frame, Sender, Tech};

/// The first byte of an NFCID1 CLn that is continued at the next level.
pub const CASCADE_TAG: u8 = 0x88;
/// The SENS_RES of a Type 1 tag.
pub(crate) const TYPE1_SENS_RES: [u8; 2] = [0x00, 0x0C];

/// A poller's command.
#[derive(Debug, Clone, PartialEq, Eq)]
#[non_exhaustive]
pub enum Command {
    /// SENS_REQ (REQA).
    SensReq,
    /// ALL_REQ (WUPA), which also wakes listeners that sleep.
    AllReq,
    /// SDD_REQ (ANTICOLLISION).
    SddReq {
        /// The cascade level, from 1 to 3.
        level: u8,
        /// SEL_PAR (NVB): the command's whole bytes in the upper four bits, and its further bits in the lower.
        sel_par: u8,
        /// The start of an NFCID1 CLn, of the length that SEL_PAR gives.
        known: Vec<u8>,
    },
    /// SEL_REQ (SELECT).
    SelReq {
        /// The cascade level, from 1 to 3.
        level: u8,
        /// That level of the NFCID1.
        cln: Cln,
    },
    /// SLP_REQ (HLTA).
    SlpReq,
}

/// SENS_RES, low byte first.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub struct SensRes(pub [u8; 2]);

/// One cascade level of an NFCID1 and its BCC: a whole SDD_RES.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub struct Cln(pub [u8; 5]);

/// SEL_RES (SAK).
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub struct SelRes(pub u8);

/// The cascade level, from 1 to 3, that a SEL_CMD names.
fn cascade_level(code: u8) -> Option<u8> {
    matches!(code, 0x93 | 0x95 | 0x97).then(|| (code - 0x91) / 2)
}

fn sel_cmd(level: u8) -> u8 {
    0x91 + 2 * (level & 3)
}

/// The bits in an SDD_REQ with this SEL_PAR.
pub(crate) fn sdd_req_bits(sel_par: u8) -> usize {
    usize::from(sel_par >> 4) * 8 + usize::from(sel_par & 7)
}

/// The two bytes that start an SDD_REQ, of which SEL_PAR gives its whole length (NFCIP-1 11.2.1.21).
#[derive(Debug, Clone, Copy)]
pub(crate) struct SddHeader {
    level: u8,
    sel_par: u8,
}

impl SddHeader {
    /// The header at the start of a poller's `data`, if there is one.
    pub fn of(data: &[u8]) -> Option<Self> {
        let &[code, sel_par @ 0x20..0x68, ..] = data else { return None };
        Some(Self { level: cascade_level(code)?, sel_par })
    }

    /// The bytes in the command, the last of which may be partly sent.
    pub fn bytes(self) -> usize {
        usize::from(self.sel_par >> 4) + usize::from(self.sel_par & 0x0F != 0)
    }

    /// The bits in the command.
    pub fn bits(self) -> usize {
        sdd_req_bits(self.sel_par)
    }
}

/// Whether a poller's frame of `bits` bits is an SDD_REQ of the length that it states.
pub(crate) fn is_sdd_req(data: &[u8], bits: usize) -> bool {
    SddHeader::of(data).is_some_and(|header| header.sel_par & 0x08 == 0 && header.bits() == bits)
}

impl Frame {
    /// Whether this is an NFC-A command that has no CRC and is answered without one: a short frame or an SDD_REQ.
    pub fn is_anticollision_command(&self) -> bool {
        (self.tech, self.sender, self.rate) == (Tech::A, Sender::Poller, BitRate::Kbps106)
            && (self.bits == 7 || is_sdd_req(&self.data, self.bits))
    }
}

impl Message for Command {
    fn from_frame(frame: &Frame) -> Parsed<Self> {
        if frame.is_anticollision_command() {
            Self::parse(&frame.data)
        } else {
            Self::parse(&payload(frame)?)
        }
    }

    fn read(bytes: &mut Cursor) -> Parsed<Self> {
        if let Some(header) = SddHeader::of(bytes.remaining()) {
            let known = bytes.take(header.bytes())?[2..].to_vec();
            return Ok(Self::SddReq { level: header.level, sel_par: header.sel_par, known });
        }
        match bytes.byte()? {
            0x26 => Ok(Self::SensReq),
            0x52 => Ok(Self::AllReq),
            0x50 if bytes.byte()? == 0 => Ok(Self::SlpReq),
            code => {
                let level = cascade_level(code).ok_or(Malformed::Wrong("command code"))?;
                match bytes.byte()? {
                    0x70 => Ok(Self::SelReq { level, cln: Cln::read(bytes)? }),
                    _ => Err(Malformed::Wrong("SEL_PAR")),
                }
            }
        }
    }

    fn emit(&self) -> Vec<u8> {
        match self {
            Self::SensReq => vec![0x26],
            Self::AllReq => vec![0x52],
            Self::SlpReq => vec![0x50, 0x00],
            Self::SddReq { level, sel_par, known } => [&[sel_cmd(*level), *sel_par], &known[..]].concat(),
            Self::SelReq { level, cln } => [&[sel_cmd(*level), 0x70], &cln.0[..]].concat(),
        }
    }

    fn meaning(&self) -> Meaning {
        match self {
            Self::SensReq => Meaning::new("SENS_REQ").iso("REQA"),
            Self::AllReq => Meaning::new("ALL_REQ").iso("WUPA"),
            Self::SlpReq => Meaning::new("SLP_REQ").iso("HLTA"),
            Self::SddReq { level, sel_par, known } => Meaning::new("SDD_REQ")
                .iso("ANTICOLLISION")
                .with("cascade_level", *level)
                .with("known_bits", (*sel_par > 0x20).then(|| ((sel_par >> 4) - 2) * 8 + (sel_par & 0x0F)))
                .with("known", hex(known)),
            Self::SelReq { level, cln } => Meaning::new("SEL_REQ")
                .iso("SELECT")
                .with("cascade_level", *level)
                .with("nfcid1_part", hex(cln.part())),
        }
    }
}

impl Message for SensRes {
    fn from_frame(frame: &Frame) -> Parsed<Self> {
        Self::parse(&frame.data)
    }

    fn read(bytes: &mut Cursor) -> Parsed<Self> {
        bytes.array().map(Self)
    }

    fn emit(&self) -> Vec<u8> {
        self.0.to_vec()
    }

    fn meaning(&self) -> Meaning {
        const CLAUSE: &str = "NFCIP-1 11.2.1.18";
        let [low, high] = self.0;
        // A Type 1 tag has no single device detection, and says so with none of its five bits.
        let type1 = self.0 == TYPE1_SENS_RES;
        Meaning::new("SENS_RES")
            .iso("ATQA")
            .with("atqa", hex([high, low]))
            .with("nfcid1_bytes", [4, 7, 10].get(usize::from(low >> 6)).copied())
            .require_zero(("bits 15 to 12", high), 0xF0, CLAUSE)
            .require_zero(("bit 5", low), 0x20, CLAUSE)
            .require(low < 0xC0, ("the code for the NFCID1's size", low >> 6), "0 to 2", CLAUSE)
            .require(
                (low & 0x1F).count_ones() == 1 || type1,
                ("bits 4 to 0", low & 0x1F),
                "exactly one of them set",
                CLAUSE,
            )
    }
}

impl Cln {
    /// These bytes with their BCC.
    pub fn of([a, b, c, d]: [u8; 4]) -> Self {
        Self([a, b, c, d, a ^ b ^ c ^ d])
    }

    /// The cascade levels of an NFCID1 of 4, 7 or 10 bytes.
    pub fn levels(nfcid1: &[u8]) -> Vec<Self> {
        let Some((first, &last)) = nfcid1.split_last_chunk() else { return Vec::new() };
        first
            .as_chunks()
            .0
            .iter()
            .map(|&[a, b, c]| [CASCADE_TAG, a, b, c])
            .chain([last])
            .map(Self::of)
            .collect()
    }

    /// The bytes of the NFCID1, without cascade tag or BCC.
    pub fn part(&self) -> &[u8] {
        &self.0[usize::from(self.0[0] == CASCADE_TAG)..4]
    }
}

impl Message for Cln {
    fn from_frame(frame: &Frame) -> Parsed<Self> {
        Self::parse(&frame.data)
    }

    fn read(bytes: &mut Cursor) -> Parsed<Self> {
        bytes.array().map(Self)
    }

    fn emit(&self) -> Vec<u8> {
        self.0.to_vec()
    }

    fn meaning(&self) -> Meaning {
        Meaning::new("SDD_RES")
            .iso("UID")
            .with("nfcid1_part", hex(self.part()))
            .flag("continues", self.0[0] == CASCADE_TAG)
    }
}

impl SelRes {
    /// Whether the NFCID1 has no further cascade level.
    pub fn is_complete(self) -> bool {
        self.0 & 0x04 == 0
    }

    /// Whether the listener takes RATS.
    pub fn supports_iso_dep(self) -> bool {
        self.is_complete() && self.0 & 0x20 != 0
    }

    /// Whether the listener takes ATR_REQ.
    pub fn supports_nfc_dep(self) -> bool {
        self.is_complete() && self.0 & 0x40 != 0
    }
}

impl Message for SelRes {
    fn read(bytes: &mut Cursor) -> Parsed<Self> {
        bytes.byte().map(Self)
    }

    fn emit(&self) -> Vec<u8> {
        vec![self.0]
    }

    fn meaning(&self) -> Meaning {
        Meaning::new("SEL_RES")
            .iso("SAK")
            .with("sak", hex([self.0]))
            .with("complete", self.is_complete())
            .flag("iso_dep", self.supports_iso_dep())
            .flag("nfc_dep", self.supports_nfc_dep())
    }
}
