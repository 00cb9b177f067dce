//! The checks that end frames. NFC's all use x^16 + x^12 + x^5 + 1.

use std::borrow::Cow;

use crc::{Algorithm, CRC_16_IBM_SDLC, CRC_16_ISO_IEC_14443_3_A, CRC_16_XMODEM, CRC_32_BZIP2, Crc};

use super::{Coding, Frame, Sender, Tech, msip_crc};

/// A CRC, and the order in which its bytes are sent.
#[derive(Clone, Copy)]
pub(crate) enum Checksum {
    LowByteFirst(&'static Crc<u16>),
    HighByteFirst(&'static Crc<u16>),
    /// With the high byte first.
    Wide(&'static Crc<u32>),
}

/// NFCIP-1 A.1: preset 6363, not inverted.
pub(super) const CRC_A: Checksum = Checksum::LowByteFirst(&Crc::<u16>::new(&CRC_16_ISO_IEC_14443_3_A));
/// ISO 13239, for NFC-B and NFC-V: preset FFFF, inverted.
pub(super) const CRC_B: Checksum = Checksum::LowByteFirst(&Crc::<u16>::new(&CRC_16_IBM_SDLC));
/// NFCIP-1 A.3: preset 0, high bit first.
pub(super) const CRC_F: Checksum = Checksum::HighByteFirst(&Crc::<u16>::new(&CRC_16_XMODEM));
/// MSIP-1 Annex A. Its register starts as ones and is fed 32 zeros after the data, which in the direct form is this preset.
pub(super) const CRC_MSIP: Checksum =
    Checksum::Wide(&Crc::<u32>::new(&Algorithm { init: 0xC704_DD7B, ..CRC_32_BZIP2 }));

impl Checksum {
    fn len(self) -> usize {
        if matches!(self, Self::Wide(_)) { 4 } else { 2 }
    }

    /// The check bytes in air order, padded with zeros.
    fn of(self, data: &[u8]) -> [u8; 4] {
        match self {
            Self::LowByteFirst(crc) => u32::from(crc.checksum(data)).to_le_bytes(),
            Self::HighByteFirst(crc) => (u32::from(crc.checksum(data)) << 16).to_be_bytes(),
            Self::Wide(crc) => crc.checksum(data).to_be_bytes(),
        }
    }
}

impl Tech {
    /// The check bytes that follow `data` in this technology, in air order: four in MSIP-1, and otherwise two.
    pub fn crc(self, data: &[u8]) -> Vec<u8> {
        let checksum = self.facts().crc;
        checksum.of(data)[..checksum.len()].to_vec()
    }

    /// `data` with its CRC. An MSIP-1 initiator's header and payload have one each.
    pub fn with_crc(self, sender: Sender, data: &[u8]) -> Vec<u8> {
        if self == Self::Msip { msip_crc::with_crcs(sender, data) } else { [data, &self.crc(data)].concat() }
    }

    /// The bytes before the CRC, if `data` is at least one byte followed by its CRC.
    pub(crate) fn strip_crc(self, data: &[u8]) -> Option<&[u8]> {
        let checksum = self.facts().crc;
        let (body, crc) = data.split_at(data.len().saturating_sub(checksum.len()));
        (!body.is_empty() && checksum.of(body).starts_with(crc)).then_some(body)
    }

    /// Whether `data` is at least one byte followed by its CRC.
    pub(crate) fn crc_matches(self, data: &[u8]) -> bool {
        self.strip_crc(data).is_some()
    }
}

impl Frame {
    /// The technology whose CRC ends it.
    pub(crate) fn crc_tech(&self) -> Tech {
        if self.coding == Coding::Type1 { Tech::B } else { self.tech }
    }

    /// Whether it ends in a good CRC.
    pub(crate) fn has_crc(&self) -> bool {
        self.crc_tech().crc_matches(&self.data)
    }

    /// The inverse of [`Tech::with_crc`]. An NFC frame with no good CRC is given whole.
    pub fn without_crc(&self) -> Cow<'_, [u8]> {
        match self.crc_tech() {
            Tech::Msip => msip_crc::without_crcs(self.sender, &self.data).into(),
            tech => tech.strip_crc(&self.data).unwrap_or(&self.data).into(),
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn nfcip1_annex_a_examples() {
        assert_eq!(Tech::A.crc(&[0x00, 0x00]), [0xA0, 0x1E]);
        assert_eq!(Tech::A.crc(&[0x12, 0x34]), [0x26, 0xCF]);
        assert_eq!(Tech::F.crc(&[0x03, 0xAB, 0xCD]), [0x90, 0x35]);
    }

    #[test]
    fn poll_commands_of_real_readers() {
        assert!(Tech::B.crc_matches(&[0x05, 0x00, 0x00, 0x71, 0xFF]));
        assert!(Tech::V.crc_matches(&[0x26, 0x01, 0x00, 0xF6, 0x0A]));
    }

    #[test]
    fn the_crc_of_nothing_is_not_a_frame() {
        assert!(!Tech::B.crc_matches(&Tech::B.crc(&[])));
    }
}
