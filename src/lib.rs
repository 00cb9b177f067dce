//! An NFC receiver and modulator for software-defined radios: NFC-A, B, F and V, NFCIP-1 and MSIP-1.
//!
//! A [`Receiver`] turns samples into [`Event`]s. A [`Transmitter`] turns a [`Script`] of frames into
//! samples. An [`analyzer::Analyzer`] says what the events mean, and [`activity`] holds
//! conversations. None of them does any I/O; [`capture`] reads and writes sample files, and [`report`] frame files.
//! [`parallel`] shares one file among threads. The `examples` folder decodes a stream and modulates a frame.
//!
//! ```
//! use nfcscope::{BitRate, Event, Frame, Layout, Receiver, Script, Sender, Tech, Transmitter};
//!
//! let rate = "10M".parse()?;
//! let sens_req = Frame::new(Tech::A, Sender::Poller, BitRate::Kbps106, vec![0x26]);
//! let mut script = Script::default();
//! script.push(sens_req.clone().into())?;
//!
//! let mut receiver = Receiver::new(rate, Layout::Iq);
//! let mut events = Vec::new();
//! for block in Transmitter::new(script, rate) {
//!     events.extend(receiver.process_iq(&block));
//! }
//! events.extend(receiver.finish());
//! assert!(matches!(&events[1], Event::Frame(heard) if heard.frame == sens_req));
//! # Ok::<(), Box<dyn std::error::Error>>(())
//! ```

pub mod activity;
pub mod analyzer;
pub mod capture;
mod frame;
pub mod parallel;
mod phy;
pub mod protocol;
pub mod report;
pub mod text;
pub mod trace;

pub use frame::{
    Band, BitRate, Coding, Event, Fault, FieldChange, Frame, Gap, Layer, Layout, Measurement, Overview,
    Quantity, RateTooLow, Reception, Sender, Skip, Status, Tech, UnknownWord, Waveform,
};
pub use nfcscope_dsp::{Channel, Complex32, Encoding, Hertz, Impairments, SampleRate, Seconds, UnitError};
pub use phy::{Details, Flaws, Receiver, Script, ScriptError, Start, Strength, Transmission, Transmitter};
