//! An NFC sniffer, analyzer and transmitter for software-defined radios: NFC-A, B, F and V, NFCIP-1 and MSIP-1.
//!
//! A [`Decoder`] turns a file, samples or a live radio into [`Record`]s:
//!
//! ```
//! for record in nfcscope::Decoder::open("captures/synthesised-nfc-a.wav")? {
//!     println!("{}", record?);
//! }
//! # Ok::<(), nfcscope::DecodeError>(())
//! ```
//!
//! Each stage below it can be used alone. The poller is the reader, and the listener is the card.
//!
//! | To | Use |
//! |---|---|
//! | Turn samples into frames, with no I/O and no threads | [`Receiver`] |
//! | Turn frames into samples | [`Script`], [`Composer`] and [`Transmitter`] |
//! | Parse or build a message | [`protocol`] |
//! | Follow a conversation, check it, decipher it with your keys, or add a dissector | [`analyzer`] |
//! | Compare two conversations | [`compare`] |
//! | Hold a conversation, or run a scenario | [`activity`] |
//! | Read, write and cut sample files | [`capture`] |
//! | Read frame files | [`trace`] |
//! | Write frame files, tables and pages | [`report`] |
//! | Set a radio up, transmit or poll | [`radio`] |
//! | Learn why nothing was heard | [`diagnose`] |
//!
//! The default feature `cli` builds the command, and a library user can turn it off. The feature `radio` links SoapySDR,
//! and `view` adds the module of that name, which serves the viewer.

pub mod activity;
pub mod analyzer;
pub mod capture;
pub mod compare;
pub mod diagnose;
mod frame;
mod phy;
pub mod pipeline;
pub mod protocol;
pub mod radio;
pub mod report;
mod stream;
pub mod text;
pub mod trace;
#[cfg(feature = "view")]
pub mod view;

pub use analyzer::Record;
pub use frame::{
    Band, BitRate, Coding, Event, Fault, FieldChange, Frame, GainNotice, GainStep, Gap, Layer, Layout,
    Measurement, Overview, Quantity, RateTooLow, Reception, Sender, Skip, Status, Tech, UnknownWord,
    Waveform,
};
pub use nfcscope_dsp::{
    CarrierHint, Channel, Complex32, Emitter, Encoding, Hertz, Impairments, SampleRate, Seconds, UnitError,
};
pub use phy::{
    Composer, Conditions, Details, EnvelopeForm, Flaws, Interferer, InterfererKind, Overrides, Receiver,
    Script, ScriptError, Start, Strength, Transmission, Transmitter, TypedFrameError,
};
pub use pipeline::{DecodeError, Decoder, Filter, parallel};
pub use stream::Stop;

/// The manual's code is compiled and run with the documentation's.
#[cfg(doctest)]
#[doc = include_str!("../docs/library.md")]
#[doc = include_str!("../docs/extending.md")]
#[doc = include_str!("../docs/interference.md")]
#[doc = include_str!("../README.md")]
struct Manual;
