//! A frame as it was heard, and the outcome of its checks.

use std::ops::Range;

use super::Frame;
use crate::{Measurement, Seconds, Waveform};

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
    /// From the end of the frame before, as the analyzer found it. `None` for the first frame, and after a gap.
    pub delay: Option<Seconds>,
    /// The outcome of the frame's checks.
    pub status: Status,
    /// The parity bit after each whole byte of an NFC-A frame, as it was received. `None` if they are not known, or if the
    /// frame is `Ok` and they are all odd parity.
    pub parity: Option<Vec<bool>>,
    /// An encrypted frame's bytes as the analyzer deciphered them with a [key](crate::analyzer::Key), CRC included. For a
    /// frame that ends a DESFire message, that message's data.
    pub plain: Option<Vec<u8>>,
    /// The name that the analyzer would give a damaged frame if its checks had passed. It has no meaning beside this.
    pub guess: Option<&'static str>,
    /// The bytes of the frame's data that are not those that were heard, since it was
    /// [redacted](crate::analyzer::Analyzer::redact).
    pub redacted: Vec<Range<usize>>,
    /// How many bits were flipped to make the checks pass, if [`Details::repair`](crate::Details::repair) allowed it.
    pub repaired_bits: usize,
    /// The power of the soft decisions over their scatter, in dB, at most 60. Distortion counts as
    /// noise. `None` if the frame comes from a file that does not say.
    pub snr_db: Option<f32>,
    /// How far `start` and `end` may be from the truth. `None` if they are too rough to check timing against.
    pub precision: Option<Seconds>,
    /// The deepest fall of the carrier since the frame before, as a share of its level from 0 to 1. Less than 0.03 counts
    /// as 0, and changes of field do not count. Every command makes a fall, so a small value proves that none was missed.
    /// `None` if the frame does not come from samples, and in MSIP-1 unless [shapes](crate::Details::shapes) are measured.
    pub dip_before: Option<f32>,
    /// The carrier's amplitude just before the frame in the samples' own units, if it has a [`shape`](Self::shape).
    pub level: Option<f32>,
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
            parity: None,
            delay: None,
            plain: None,
            guess: None,
            redacted: Vec::new(),
            repaired_bits: 0,
            snr_db: None,
            precision: None,
            dip_before: None,
            level: None,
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
