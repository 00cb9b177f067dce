//! What the receiver and the transmitter ask of an air interface.

use std::ops::RangeInclusive;

use crate::phy::demod::{Demodulator, DynDemodulator};
use crate::phy::frontend::{Conditions, Input};
use crate::phy::modulate::Keying;
use crate::{
    CarrierHint, Coding, Details, Event, Fault, Flaws, Frame, GainStep, Layout, SampleRate, Sender, Tech,
};

/// The longest NFC frame in bytes: twice the largest frame size that ISO 14443 defines.
pub const MOST_BYTES: usize = 8192;
/// The usual [error of an edge](Technology::edge_error_us). Empirical: synthesised frames.
pub const EDGE_ERROR_US: f64 = 0.8;

/// An air interface. Each has a line in `phy/table.rs`.
pub trait Technology: Sync {
    /// The air coding that its frames are reported as.
    fn tech(&self) -> Tech;

    /// Whether `frame` is one of its own. Where two share a [`Tech`], the first in the table that says so gets it.
    fn covers(&self, frame: &Frame) -> bool {
        frame.tech == self.tech()
    }

    /// What a frame with this one's sender, rate and mode may have.
    fn allowed(&self, _frame: &Frame) -> Allowed {
        Allowed::default()
    }

    /// The steps into which its keyings divide a 13.56 MHz cycle.
    fn ticks(&self) -> u32 {
        1
    }

    /// The keying of a frame that keeps to what is [allowed](Self::allowed).
    fn modulate(&self, frame: &Frame, flaws: &Flaws) -> Keying;

    /// The same for a technology whose bits on the air do not all follow from the frame.
    fn modulate_as(&self, frame: &Frame, flaws: &Flaws, _framing: Framing) -> Keying {
        self.modulate(frame, flaws)
    }

    /// How its frames are received.
    fn demodulation(&self) -> Demodulation;

    /// How far from the truth its demodulator places a clear frame's first and last edge, in µs. That is a
    /// fraction of the filter that finds them.
    fn edge_error_us(&self, _sender: Sender) -> f64 {
        EDGE_ERROR_US
    }

    /// What is wrong with a frame that another tool demodulated, by its own bytes.
    fn fault(&self, frame: &Frame) -> Option<Fault> {
        (!frame.has_crc()).then_some(Fault::Crc)
    }
}

/// What is sent around a frame's bytes, where that is not the usual.
#[derive(Debug, Clone, Copy, Default)]
pub struct Framing<'a> {
    /// NFC-A's parity bits.
    pub parity: Option<&'a [bool]>,
    /// Whether an NFC-B reply starts with its first character.
    pub omits_sof: bool,
}

/// The options that a frame may use. The default is whole bytes and nothing more.
#[derive(Debug, Clone)]
pub struct Allowed {
    /// Its length in bytes.
    pub lengths: RangeInclusive<usize>,
    /// Whether its first or last byte may lack bits.
    pub partial_bytes: bool,
    /// Whether each whole byte has a parity bit.
    pub parity: bool,
    /// Whether it is sent as pauses in the field.
    pub pauses: bool,
    /// The line code that it may use beside the standard one.
    pub coding: Option<Coding>,
    /// Whether it may be sent in Active mode.
    pub active: bool,
    /// The greatest [`Flaws::clock_error`].
    pub clock_error: f64,
}

impl Default for Allowed {
    fn default() -> Self {
        Self {
            lengths: 1..=MOST_BYTES,
            partial_bytes: false,
            parity: false,
            pauses: false,
            coding: None,
            active: false,
            clock_error: 0.0,
        }
    }
}

/// How a technology is received.
pub enum Demodulation {
    /// Behind the 13.56 MHz front end and the burst detector, beside the other technologies.
    Shared(Box<dyn DynDemodulator>),
    /// By a chain of its own, which this makes. It is then alone in its band.
    Own(fn(SampleRate, Layout, Details) -> Box<dyn Chain>),
}

impl Demodulation {
    pub fn shared<D: Demodulator>() -> Self {
        Self::Shared(Box::new(D::default()))
    }
}

/// All the stages from one band's samples to its events, for an unbroken stream. Times count from its first sample.
pub trait Chain: Send + Sync {
    /// Takes the next values, and appends the events that they complete.
    fn process(&mut self, input: Input, events: &mut Vec<Event>);

    /// Ends the stream, and appends the events that were still open.
    fn finish(&mut self, events: &mut Vec<Event>);

    /// The samples that it has converted.
    fn samples(&self) -> u64;

    /// How many values were not usable numbers.
    fn unusable_values(&self) -> u64;

    /// Takes what is known of the carrier's place, before the first sample.
    fn expect(&mut self, _hint: CarrierHint) {}

    /// Takes a step of gain that it has yet to reach, with times from its own first sample.
    fn expect_step(&mut self, _step: GainStep) {}

    /// What it has found beside frames so far.
    fn conditions(&self) -> Conditions {
        Conditions::default()
    }

    /// A chain for the samples after a skip.
    fn resumed(&self) -> Box<dyn Chain>;
}
