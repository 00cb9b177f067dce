//! The vocabulary that every stage shares.

use std::fmt;

use std::str::FromStr;

use crate::{Measurement, Overview, Seconds, Waveform};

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
    /// Empty for NFC-V's lone EOF.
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

/// A frame as it was heard.
#[derive(Debug, Clone, PartialEq)]
#[non_exhaustive]
pub struct Reception {
    /// What was sent.
    pub frame: Frame,
    /// The first modulation edge, from the first sample.
    pub start: Seconds,
    /// The last modulation edge, from the first sample.
    pub end: Seconds,
    /// The outcome of the frame's checks.
    pub status: Status,
    /// How many bits were flipped to make the checks pass, if [`Details::repair`](crate::Details::repair) allowed it.
    pub repaired_bits: usize,
    /// The power of the soft decisions over their scatter, in dB, at most 60. Distortion counts as
    /// noise. `None` if the frame comes from a file that does not say.
    pub snr_db: Option<f32>,
    /// How far `start` and `end` may be from the truth. `None` if they are too rough to check timing against.
    pub precision: Option<Seconds>,
    /// What the frame's data is.
    pub layer: Layer,
    /// The measurements of its modulation, if [`Details::shapes`](crate::Details::shapes) asked for them.
    pub shape: Vec<Measurement>,
    /// Its samples, if [`Details::waveforms`](crate::Details::waveforms) asked for them.
    pub waveform: Option<Box<Waveform>>,
}

impl Reception {
    /// A frame on the air of which nothing else is known.
    pub fn new(frame: Frame, start: Seconds, end: Seconds, status: Status) -> Self {
        Self {
            frame,
            start,
            end,
            status,
            repaired_bits: 0,
            snr_db: None,
            precision: None,
            layer: Layer::Air,
            shape: Vec::new(),
            waveform: None,
        }
    }
}

/// The protocol layer at which a frame was captured.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
#[non_exhaustive]
pub enum Layer {
    /// The air: the data is the whole frame.
    Air,
    /// A host's LLCP stack: the data is one PDU, and the technology and bit rate are stand-ins.
    Llcp,
}

/// The outcome of a frame's checks.
#[derive(Debug, Clone, PartialEq, Eq)]
#[non_exhaustive]
pub enum Status {
    /// Every check that this kind of frame carries passed.
    Ok,
    /// Well formed, but inside a MIFARE Classic session, where parity and CRC are enciphered.
    Encrypted,
    /// At least one check failed.
    Damaged(Vec<Fault>),
}

/// A reason why a frame is damaged.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
#[non_exhaustive]
pub enum Fault {
    /// The CRC is wrong or missing.
    Crc,
    /// An NFC-A parity bit is wrong.
    Parity,
    /// The check byte of an NFCID1 is wrong.
    Bcc,
    /// The length, a stop bit or the end of the frame is not what the technology allows.
    Framing,
    /// Two NFC-A listeners sent different bits.
    Collision {
        /// The first such bit in the frame's data: 8 times the byte's index, plus 0 for its lowest bit.
        bit: usize,
    },
    /// The frame has no CRC and is too noisy for its weaker checks to be believed.
    Uncertain,
}

/// The operating field coming or going.
#[derive(Debug, Clone, Copy, PartialEq)]
#[non_exhaustive]
pub struct FieldChange {
    /// When the amplitude was half way, from the first sample.
    pub at: Seconds,
    /// Whether the field is on afterwards.
    pub on: bool,
}

/// Samples that are missing from a stream, counted at its sample rate.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
#[non_exhaustive]
pub enum Skip {
    /// Exactly this many were lost.
    Lost(u64),
    /// About this many were lost. The radio has no clock to say for certain.
    Estimated(u64),
    /// This many were left out on purpose, because nothing happened in them.
    Idle(u64),
}

impl Skip {
    /// The number of samples.
    pub const fn samples(self) -> u64 {
        let (Self::Lost(samples) | Self::Estimated(samples) | Self::Idle(samples)) = self;
        samples
    }

    /// The same stretch at `ratio` times the sample rate.
    pub(crate) fn scaled(mut self, ratio: f64) -> Self {
        let (Self::Lost(samples) | Self::Estimated(samples) | Self::Idle(samples)) = &mut self;
        *samples = if ratio == 1.0 { *samples } else { (*samples as f64 * ratio).round() as u64 };
        self
    }
}

/// A stretch that the receiver did not hear.
#[derive(Debug, Clone, Copy, PartialEq)]
#[non_exhaustive]
pub struct Gap {
    /// When it starts, from the first sample.
    pub start: Seconds,
    /// When it ends, from the first sample.
    pub end: Seconds,
    /// How many samples were lost.
    pub samples: u64,
    /// Whether that number, and so every later time, is an estimate.
    pub estimated: bool,
}

/// Something that the receiver heard.
#[derive(Debug, Clone, PartialEq)]
#[non_exhaustive]
pub enum Event {
    /// A frame.
    Frame(Reception),
    /// The field switched on or off.
    Field(FieldChange),
    /// Samples were lost.
    Gap(Gap),
    /// The outline of the signal, if [`Details::waveforms`](crate::Details::waveforms) asked for it.
    /// It runs a little ahead of the other events.
    Overview(Overview),
}

impl Event {
    pub(crate) fn delay(&mut self, by: Seconds) {
        match self {
            Self::Frame(heard) => {
                let waveform = heard.waveform.as_mut().map(|waveform| &mut waveform.start);
                [&mut heard.start, &mut heard.end]
                    .into_iter()
                    .chain(waveform)
                    .for_each(|time| time.0 += by.0);
            }
            Self::Gap(gap) => (gap.start.0, gap.end.0) = (gap.start.0 + by.0, gap.end.0 + by.0),
            Self::Overview(outline) => outline.start.0 += by.0,
            Self::Field(change) => change.at.0 += by.0,
        }
    }
}

/// A word that names no technology, sender or bit rate.
#[derive(Debug, Clone, PartialEq, Eq, thiserror::Error)]
#[error("{word:?} is not {expected}")]
pub struct UnknownWord {
    word: String,
    expected: &'static str,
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
}

impl Tech {
    /// Its name in full, such as `NFC-A`.
    pub const fn name(self) -> &'static str {
        match self {
            Self::A => "NFC-A",
            Self::B => "NFC-B",
            Self::F => "NFC-F",
            Self::V => "NFC-V",
            Self::Msip => "MSIP-1",
        }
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

impl Status {
    /// `Ok` if there are no faults.
    pub(crate) fn from_faults(faults: impl IntoIterator<Item = Fault>) -> Self {
        let faults: Vec<Fault> = faults.into_iter().collect();
        if faults.is_empty() { Self::Ok } else { Self::Damaged(faults) }
    }

    /// Why the frame is damaged; empty if it is not.
    pub fn faults(&self) -> &[Fault] {
        match self {
            Self::Damaged(faults) => faults,
            Self::Ok | Self::Encrypted => &[],
        }
    }
}

impl fmt::Display for Tech {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.pad(match self {
            Self::A => "A",
            Self::B => "B",
            Self::F => "F",
            Self::V => "V",
            Self::Msip => "MSIP",
        })
    }
}

impl fmt::Display for Sender {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.pad(if *self == Self::Poller { "poller" } else { "listener" })
    }
}

impl fmt::Display for BitRate {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.kbps().fmt(f)
    }
}

impl fmt::Display for Status {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.pad(match self {
            Self::Ok => "ok",
            Self::Encrypted => "encrypted",
            Self::Damaged(_) => "damaged",
        })
    }
}

impl fmt::Display for Fault {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.pad(match self {
            Self::Crc => "crc",
            Self::Parity => "parity",
            Self::Bcc => "bcc",
            Self::Framing => "framing",
            Self::Collision { .. } => "collision",
            Self::Uncertain => "uncertain",
        })
    }
}

/// The option that prints as `word`, in any letter case.
fn lookup<T: fmt::Display + Clone>(
    word: &str,
    options: &[T],
    expected: &'static str,
) -> Result<T, UnknownWord> {
    let found = options.iter().find(|option| option.to_string().eq_ignore_ascii_case(word.trim()));
    found.cloned().ok_or_else(|| UnknownWord { word: word.to_owned(), expected })
}

impl FromStr for Tech {
    type Err = UnknownWord;

    fn from_str(word: &str) -> Result<Self, UnknownWord> {
        lookup(
            word,
            &[Self::A, Self::B, Self::F, Self::V, Self::Msip],
            "a technology; use A, B, F or V, or MSIP",
        )
    }
}

impl FromStr for Sender {
    type Err = UnknownWord;

    fn from_str(word: &str) -> Result<Self, UnknownWord> {
        lookup(word, &[Self::Poller, Self::Listener], "a sender; use poller or listener")
    }
}

impl FromStr for BitRate {
    type Err = UnknownWord;

    fn from_str(word: &str) -> Result<Self, UnknownWord> {
        lookup(word, &Self::ALL, "a bit rate; use 106, 212, 424 or 848, or for NFC-V 2, 7, 26 or 53")
    }
}

impl FromStr for Fault {
    type Err = UnknownWord;

    /// A collision reads as one at bit 0.
    fn from_str(word: &str) -> Result<Self, UnknownWord> {
        let faults =
            [Self::Crc, Self::Parity, Self::Bcc, Self::Framing, Self::Collision { bit: 0 }, Self::Uncertain];
        lookup(word, &faults, "the name of an error")
    }
}

impl FromStr for Status {
    type Err = UnknownWord;

    /// A damaged status reads with no faults.
    fn from_str(word: &str) -> Result<Self, UnknownWord> {
        lookup(
            word,
            &[Self::Ok, Self::Encrypted, Self::Damaged(Vec::new())],
            "a status; use ok, encrypted or damaged",
        )
    }
}
