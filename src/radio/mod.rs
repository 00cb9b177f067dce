//! Live radios, through SoapySDR. Without the feature `radio` all of this compiles, and opening one fails with
//! [`RadioError::NotBuilt`].
//!
//! [Open](Radio::open) a radio and [configure](Radio::configure) it. Then hand it to a [`Decoder`](crate::Decoder) to
//! sniff, [play](Radio::play) frames or a capture through it, or make a [`Duplex`] medium of it for a poller.

#[cfg(not(feature = "radio"))]
mod absent;
#[cfg(any(feature = "radio", test))]
#[cfg_attr(
    not(feature = "radio"),
    allow(dead_code, reason = "it is tested without the back end that uses it")
)]
mod clock;
mod duplex;
mod error;
mod listing;
mod occupancy;
#[cfg(any(feature = "radio", test))]
#[cfg_attr(
    not(feature = "radio"),
    allow(dead_code, reason = "it is tested without the back end that uses it")
)]
mod plan;
mod playback;
mod settings;
#[cfg(feature = "radio")]
mod soapy;

#[cfg(not(feature = "radio"))]
use absent as backend;
pub use duplex::{Duplex, DuplexOptions};
pub use error::RadioError;
pub use listing::{Abilities, Listing, Route};
pub use playback::Programme;
pub use settings::{Direction, Settings, Setup};
#[cfg(feature = "radio")]
use soapy as backend;

use crate::stream::{Stop, Stream};

/// The radios that match SoapySDR `arguments`, which may be empty.
pub fn list(arguments: &str) -> Result<Vec<Listing>, RadioError> {
    backend::list(arguments)
}

/// Hands each warning and error that a driver logs from now on to `warn`. By default they are dropped.
pub fn on_warning(warn: impl Fn(&str) + Send + 'static) {
    backend::on_warning(Box::new(warn));
}

/// An open radio. It closes when the last clone and the last stream from it have gone.
#[derive(Clone)]
pub struct Radio(backend::Backend);

impl Radio {
    /// Opens the first radio that matches SoapySDR `arguments`, such as `driver=hackrf`, or just `hackrf`.
    ///
    /// Some drivers report a failed setting only in their log, so this and [`list`] install a logger for the `log` crate
    /// if there is none. In a program that has installed its own, such a failure goes there and is not an error here.
    pub fn open(arguments: &str) -> Result<Self, RadioError> {
        backend::Backend::open(arguments).map(Self)
    }

    /// Whether it can receive on `channel` while it transmits.
    pub fn is_full_duplex(&self, channel: usize) -> bool {
        self.0.is_full_duplex(channel)
    }

    /// Applies `settings` to one direction, and reads back what the radio made of them.
    pub fn configure(&self, direction: Direction, settings: &Settings) -> Result<Setup, RadioError> {
        self.0.configure(direction, settings)
    }

    /// Starts receiving in the radio's own sample format. Dropping the stream leaves `stop` alone.
    pub(crate) fn receive(&self, setup: &Setup, stop: &Stop) -> Result<Stream, RadioError> {
        setup.require(Direction::Receive)?;
        self.0.receive(setup, &stop.child())
    }
}
