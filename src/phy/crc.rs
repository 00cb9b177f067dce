//! The 16-bit checks that end frames. All use x^16 + x^12 + x^5 + 1.

use crc::{CRC_16_IBM_SDLC, CRC_16_ISO_IEC_14443_3_A, CRC_16_XMODEM, Crc};

use crate::Tech;

/// NFCIP-1 A.1: preset 6363, not inverted, low byte first.
static CRC_A: Crc<u16> = Crc::<u16>::new(&CRC_16_ISO_IEC_14443_3_A);
/// ISO 13239, for NFC-B and NFC-V: preset FFFF, inverted, low byte first.
static CRC_B: Crc<u16> = Crc::<u16>::new(&CRC_16_IBM_SDLC);
/// NFCIP-1 A.3: preset 0, high bit and high byte first.
static CRC_F: Crc<u16> = Crc::<u16>::new(&CRC_16_XMODEM);

impl Tech {
    /// The two check bytes that follow `data` in this technology, in air order.
    pub fn crc(self, data: &[u8]) -> [u8; 2] {
        match self {
            Self::A => CRC_A.checksum(data).to_le_bytes(),
            Self::B | Self::V => CRC_B.checksum(data).to_le_bytes(),
            Self::F => CRC_F.checksum(data).to_be_bytes(),
        }
    }

    /// Whether `data` is at least one byte followed by its CRC.
    pub(crate) fn crc_matches(self, data: &[u8]) -> bool {
        data.split_last_chunk().is_some_and(|(body, crc)| !body.is_empty() && self.crc(body) == *crc)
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
