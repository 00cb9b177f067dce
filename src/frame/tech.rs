//! The technologies, and the facts about each that every layer shares.

use super::BitRate::{Kbps2, Kbps7, Kbps26, Kbps53, Kbps106, Kbps212, Kbps424, Kbps848, Kbps10000};
use super::crc::{CRC_A, CRC_B, CRC_F, CRC_MSIP, Checksum};
use super::{Band, BitRate, RateTooLow, Sender};
use crate::SampleRate;

/// An NFC Forum technology, or MSIP-1.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum Tech {
    /// NFC-A: ISO 14443 type A, and NFCIP-1 at 106 kbps.
    A,
    /// NFC-B: ISO 14443 type B.
    B,
    /// NFC-F: FeliCa, and NFCIP-1 at 212 and 424 kbps.
    F,
    /// NFC-V: ISO 15693.
    V,
    /// MSIP-1: ECMA-391, at 2 442 MHz.
    Msip,
}

pub(crate) struct Facts {
    pub tech: Tech,
    name: &'static str,
    /// Its name in records and options.
    pub word: &'static str,
    band: Band,
    pub crc: Checksum,
    /// The poller's and the listener's bit rates, each with the one at which a conversation starts first.
    rates: [&'static [BitRate]; 2],
    /// The fewest bits in a frame that has any effect.
    pub fewest_bits: u32,
    /// The least delay between two frames, in 13.56 MHz cycles.
    pub least_delay: u32,
}

/// A row for each [`Tech`], in its order.
pub(super) const FACTS: &[Facts] = &[
    Facts {
        tech: Tech::A,
        name: "NFC-A",
        word: "A",
        band: Band::Nfc,
        crc: CRC_A,
        rates: [&[Kbps106, Kbps212, Kbps424, Kbps848]; 2],
        fewest_bits: 8,
        least_delay: 1172,
    },
    Facts {
        tech: Tech::B,
        name: "NFC-B",
        word: "B",
        band: Band::Nfc,
        crc: CRC_B,
        rates: [&[Kbps106, Kbps212, Kbps424, Kbps848]; 2],
        fewest_bits: 52,
        least_delay: 1024,
    },
    Facts {
        tech: Tech::F,
        name: "NFC-F",
        word: "F",
        band: Band::Nfc,
        crc: CRC_F,
        rates: [&[Kbps212, Kbps424]; 2],
        fewest_bits: 104,
        least_delay: 512,
    },
    Facts {
        tech: Tech::V,
        name: "NFC-V",
        word: "V",
        band: Band::Nfc,
        crc: CRC_B,
        rates: [&[Kbps26, Kbps2], &[Kbps26, Kbps7, Kbps53]],
        fewest_bits: 30,
        least_delay: 4192,
    },
    Facts {
        tech: Tech::Msip,
        name: "MSIP-1",
        word: "MSIP",
        band: Band::Msip,
        crc: CRC_MSIP,
        rates: [&[Kbps10000]; 2],
        fewest_bits: 120,
        least_delay: 54,
    },
];

const _: () = {
    let mut row = 0;
    while row < FACTS.len() {
        assert!(FACTS[row].tech as usize == row, "the rows follow the order of Tech");
        row += 1;
    }
};

impl Tech {
    pub(crate) const fn facts(self) -> &'static Facts {
        &FACTS[self as usize]
    }

    /// Its name in full, such as `NFC-A`.
    pub const fn name(self) -> &'static str {
        self.facts().name
    }

    /// The band in which it is sent.
    pub const fn band(self) -> Band {
        self.facts().band
    }

    /// Whether its signals fit a stream at `rate`.
    pub fn check_rate(self, rate: SampleRate) -> Result<(), RateTooLow> {
        self.band().check_rate(rate)
    }

    /// The bit rates at which `sender` may send.
    pub fn rates(self, sender: Sender) -> &'static [BitRate] {
        self.facts().rates[usize::from(sender == Sender::Listener)]
    }

    /// The bit rate at which a conversation in this technology starts.
    pub fn base_rate(self) -> BitRate {
        self.rates(Sender::Poller)[0]
    }
}
