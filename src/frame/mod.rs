//! The vocabulary that every stage shares. Here: what is sent on the air.

mod band;
mod crc;
mod cycles;
pub(crate) mod delays;
mod event;
mod layout;
mod measurement;
pub(crate) mod msip_crc;
mod parity;
mod reception;
mod tech;
mod waveform;
mod words;

pub use band::{Band, RateTooLow};
pub(crate) use cycles::{Cycles, sample_rate};
pub use event::{Event, FieldChange, GainNotice, GainStep, Gap, Skip};
pub use layout::Layout;
pub use measurement::{Measurement, Quantity};
pub use reception::{Fault, Layer, Reception, Status};
pub use tech::Tech;
pub use waveform::{Overview, Waveform};
pub use words::UnknownWord;
pub(crate) use words::lookup;

/// Which side sent a frame.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Hash)]
pub enum Sender {
    /// The reader or initiator.
    Poller,
    /// The card or target.
    Listener,
}

/// A bit rate, named by its rounded value.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum BitRate {
    /// fc/8192: an NFC-V poller's 1-of-256 code.
    Kbps2,
    /// fc/2048: an NFC-V listener's low rate.
    Kbps7,
    /// fc/512: an NFC-V poller's 1-of-4 code, or a listener's high rate.
    Kbps26,
    /// fc/256: an NFC-V listener's reply to a fast command.
    Kbps53,
    /// fc/128.
    Kbps106,
    /// fc/64.
    Kbps212,
    /// fc/32.
    Kbps424,
    /// fc/16.
    Kbps848,
    /// MSIP-1's symbol rate. A Passive initiator sends two symbols for each bit.
    Kbps10000,
}

/// A choice of line code that technology, sender and bit rate leave open.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum Coding {
    /// The usual one.
    #[default]
    Standard,
    /// NFC-F with the halves of each bit swapped (NFCIP-1 9.2.2.3), or Passive MSIP-1 with its two states swapped.
    ReversePolarity,
    /// An NFC-V reply that alternates between fc/32 and fc/28.
    TwoSubcarriers,
    /// A frame to or from a Type 1 tag, in NFC-A at 106 kbps. It ends in NFC-B's CRC. Each byte of a command is sent
    /// as a frame of its own with no parity, the first without its top bit, which still counts in [`Frame::bits`].
    Type1,
}

impl Coding {
    /// Each but the standard one, with its name in records and its word in a typed frame.
    pub(crate) const NAMES: &[(Self, &str, &str)] = &[
        (Self::ReversePolarity, "reverse_polarity", "reverse"),
        (Self::TwoSubcarriers, "two_subcarriers", "dual"),
        (Self::Type1, "type1", "type1"),
    ];

    /// Its name in records, unless it is the standard one.
    pub(crate) fn name(self) -> Option<&'static str> {
        Self::NAMES.iter().find(|(coding, ..)| *coding == self).map(|&(_, name, _)| name)
    }
}

/// What is sent on the air, apart from when.
#[derive(Debug, Clone, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub struct Frame {
    /// The technology.
    pub tech: Tech,
    /// The side that sends it.
    pub sender: Sender,
    /// The bit rate.
    pub rate: BitRate,
    /// The bytes in air order, CRC included, without parity, preamble, SYNC, SOF or EOF.
    /// Empty for NFC-V's lone EOF, and for Picopass's lone SOF.
    pub data: Vec<u8>,
    /// The number of data bits, which only NFC-A may leave short of whole bytes. A poller's frame
    /// and a 4-bit reply lack the top bits of the last byte. The reply to a split SDD_REQ lacks the
    /// bottom bits of the first.
    pub bits: usize,
    /// The variant of the line code.
    pub coding: Coding,
    /// Whether the sender raises its own field for this frame (NFCIP-1 Active mode). The receiver
    /// sets it on a target's frames only, since an initiator sounds the same in both modes, except in MSIP-1.
    pub active: bool,
}

impl Frame {
    /// A frame of whole bytes, sent as given: no CRC is added. As the one exception, a lone NFC-A
    /// poller byte below `80` at 106 kbps is a 7-bit short frame.
    pub fn new(tech: Tech, sender: Sender, rate: BitRate, data: Vec<u8>) -> Self {
        let short = (tech, sender, rate) == (Tech::A, Sender::Poller, BitRate::Kbps106)
            && matches!(data[..], [..0x80]);
        let bits = if short { 7 } else { 8 * data.len() };
        Self { tech, sender, rate, data, bits, coding: Coding::Standard, active: false }
    }

    /// Whether it is a Type 1 command, which is sent byte by byte.
    pub(crate) fn is_type1_command(&self) -> bool {
        (self.coding, self.sender) == (Coding::Type1, Sender::Poller)
    }

    /// How many of the first byte's bits the poller sent, if this is the reply to a split NFC-A frame.
    pub(crate) fn skipped_bits(&self) -> usize {
        let is_ack = self.bits == 4 && self.data[0] < 0x10;
        if self.sender == Sender::Listener && !is_ack { 8 * self.data.len() - self.bits } else { 0 }
    }
}

impl BitRate {
    const ALL: [Self; 9] = [
        Self::Kbps2,
        Self::Kbps7,
        Self::Kbps26,
        Self::Kbps53,
        Self::Kbps106,
        Self::Kbps212,
        Self::Kbps424,
        Self::Kbps848,
        Self::Kbps10000,
    ];

    /// The rate as records give it.
    pub const fn kbps(self) -> u32 {
        self.figures().0
    }

    /// Whole 13.56 MHz cycles per bit.
    pub(crate) const fn cycles(self) -> u32 {
        self.figures().1
    }

    const fn figures(self) -> (u32, u32) {
        match self {
            Self::Kbps2 => (2, 8192),
            Self::Kbps7 => (7, 2048),
            Self::Kbps26 => (26, 512),
            Self::Kbps53 => (53, 256),
            Self::Kbps106 => (106, 128),
            Self::Kbps212 => (212, 64),
            Self::Kbps424 => (424, 32),
            Self::Kbps848 => (848, 16),
            Self::Kbps10000 => (10_000, 1),
        }
    }
}
