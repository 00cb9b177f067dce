//! Live radios, through SoapySDR. Without the feature `radio` all of this compiles, and opening one fails with
//! [`RadioError::NotBuilt`].
//!
//! [Open](Radio::open) a radio and [configure](Radio::configure) it. Then hand it to a [`Decoder`](crate::Decoder) to
//! sniff, [play](Radio::play) frames or a capture through it, or make a [`Duplex`] medium of it for a poller.

#![cfg_attr(
    not(feature = "radio"),
    allow(dead_code, reason = "it is tested without the back end that uses it")
)]

#[cfg(not(feature = "radio"))]
mod absent;
mod agc;
mod clock;
mod duplex;
mod error;
pub(crate) mod knob;
mod libraries;
mod listing;
mod obstacles;
mod occupancy;
mod plan;
mod playback;
mod profile;
mod rate_check;
mod settings;
#[cfg(feature = "radio")]
mod soapy;
mod stages;

use std::path::Path;

#[cfg(not(feature = "radio"))]
use absent as backend;
pub use duplex::{Duplex, DuplexOptions};
pub use error::RadioError;
pub use listing::{Abilities, Listing, Route};
pub use obstacles::Obstacle;
pub use playback::Programme;
pub use settings::{Direction, GainControl, Settings, Setup};
#[cfg(feature = "radio")]
use soapy as backend;

use crate::stream::{Stop, Stream};

/// The radios that match SoapySDR `arguments`, which may be empty.
pub fn list(arguments: &str) -> Result<Vec<Listing>, RadioError> {
    backend::list(arguments)
}

/// What keeps the radios that match `arguments` from being found, or if they `were_found`, from being opened.
///
/// It looks at SoapySDR's modules and at the USB devices, and finds nothing on a system other than Linux.
pub fn obstacles(arguments: &str, were_found: bool) -> Vec<Obstacle> {
    let Some(modules) = libraries::modules() else { return Vec::new() };
    let arguments = spelt_out(arguments);
    let driver =
        arguments.split(',').find_map(|pair| pair.split_once('=').filter(|(key, _)| key.trim() == "driver"));
    let system = obstacles::System { root: Path::new("/"), modules, is_forbidden: obstacles::is_forbidden };
    let is_particular = !were_found && arguments.contains("serial");
    let mut found = system.obstacles(driver.map(|(_, name)| name.trim()), is_particular);
    found.retain(|obstacle| {
        !were_found || !matches!(obstacle, Obstacle::NotPluggedIn(_) | Obstacle::NoDriver(_))
    });
    found
}

/// A bare word is taken as a driver's name.
fn spelt_out(arguments: &str) -> String {
    if arguments.is_empty() || arguments.contains('=') {
        arguments.to_owned()
    } else {
        format!("driver={arguments}")
    }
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

    /// Opens the radio that is to receive while this one transmits on `channel`, or returns `None` if `arguments` name
    /// this one and it is full duplex. Of two radios that match, it takes the one that is not this.
    pub fn open_second(&self, arguments: &str, channel: usize) -> Result<Option<Self>, RadioError> {
        Ok(self.0.open_second(arguments, channel)?.map(Self))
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
