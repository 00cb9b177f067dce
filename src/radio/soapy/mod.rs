//! Radios through libSoapySDR.

mod configure;
mod logger;
mod receive;
mod transmit;

use std::ops::RangeInclusive;
use std::time::Duration;

pub use logger::on_warning;
use soapysdr::{Args, Device};

use super::plan::{Profile, nearest};
use super::{Abilities, Direction, Listing, RadioError, Route};
use crate::{Band, Hertz};

/// A dead radio shows as endless timeouts. After this long it is given up.
const LONGEST_SILENCE: Duration = Duration::from_secs(2);
/// The longest that one call waits, in microseconds, so that a request to stop is seen soon.
const TIMEOUT_US: i64 = 50_000;

#[derive(Clone)]
pub struct Backend {
    device: Device,
    driver: String,
    label: String,
}

impl From<Direction> for soapysdr::Direction {
    fn from(direction: Direction) -> Self {
        if direction == Direction::Receive { Self::Rx } else { Self::Tx }
    }
}

fn failed(action: &'static str) -> impl Fn(soapysdr::Error) -> RadioError {
    move |error| RadioError::Driver(action, error.to_string())
}

/// The radios that match `arguments`. A bare word is taken as a driver's name.
fn find(arguments: &str) -> Result<(String, Vec<Args>), RadioError> {
    let arguments = if arguments.is_empty() || arguments.contains('=') {
        arguments.to_owned()
    } else {
        format!("driver={arguments}")
    };
    let mut found = soapysdr::enumerate(arguments.as_str()).map_err(failed("answer"))?;
    // SoapySDR lists sound cards too.
    found.retain(|radio| radio.get("driver") != Some("audio"));
    Ok((arguments, found))
}

pub fn list(arguments: &str) -> Result<Vec<Listing>, RadioError> {
    logger::install();
    let (arguments, found) = find(arguments)?;
    let listing = |found: &Args| Listing {
        label: found.get("label").or(found.get("driver")).unwrap_or_default().to_owned(),
        arguments: ["driver", "serial"]
            .iter()
            .filter_map(|key| Some(format!("{key}={}", found.get(key)?)))
            .collect::<Vec<_>>()
            .join(","),
        abilities: Backend::connect(found, &arguments).map(|radio| radio.abilities()),
    };
    Ok(found.iter().map(listing).collect())
}

impl Backend {
    /// Opens the first radio that matches `arguments`.
    pub fn open(arguments: &str) -> Result<Self, RadioError> {
        logger::install();
        let (arguments, found) = find(arguments)?;
        Self::connect(found.first().ok_or_else(|| RadioError::NotFound(arguments.clone()))?, &arguments)
    }

    fn connect(found: &Args, arguments: &str) -> Result<Self, RadioError> {
        let device = Device::new(found.iter().chain(&Args::from(arguments)).collect::<Args>())
            .map_err(failed("open"))?;
        let driver = found.get("driver").unwrap_or_default().to_ascii_lowercase();
        let label = [found.get("label").unwrap_or(&driver), found.get("product").unwrap_or_default()];
        let label = if label[0].contains(label[1]) { label[0].to_owned() } else { label.join(" ") };
        Ok(Self { device, driver, label })
    }

    pub fn is_full_duplex(&self, channel: usize) -> bool {
        self.device.full_duplex(soapysdr::Direction::Tx, channel).unwrap_or(false)
    }

    fn channels(&self, direction: Direction) -> usize {
        self.device.num_channels(direction.into()).unwrap_or(0)
    }

    fn frequencies(&self, direction: Direction, channel: usize) -> Vec<RangeInclusive<f64>> {
        ranges(self.device.frequency_range(direction.into(), channel))
    }

    fn rates(&self, direction: Direction, channel: usize) -> Vec<RangeInclusive<f64>> {
        ranges(self.device.get_sample_rate_range(direction.into(), channel))
    }

    fn route(&self, channel: usize) -> Route {
        match &self.frequencies(Direction::Receive, channel)[..] {
            [] => Route::Direct,
            ranges => Route::find(&self.driver, &self.label, ranges),
        }
    }

    fn abilities(&self) -> Abilities {
        let carrier = Band::Nfc.carrier().0;
        let sends_directly = nearest(carrier, &self.frequencies(Direction::Transmit, 0)) == carrier;
        Abilities {
            receives: (self.channels(Direction::Receive) > 0).then(|| self.route(0)),
            bandwidth: Hertz(nearest(Profile::of(&self.driver).rate_hz, &self.rates(Direction::Receive, 0))),
            transmits: (self.channels(Direction::Transmit) > 0).then_some(if sends_directly {
                Route::Direct
            } else {
                Route::Converter
            }),
            is_full_duplex: self.is_full_duplex(0),
        }
    }
}

/// A driver that cannot say has no known limits.
fn ranges(reported: Result<Vec<soapysdr::Range>, soapysdr::Error>) -> Vec<RangeInclusive<f64>> {
    reported.unwrap_or_default().iter().map(|range| range.minimum..=range.maximum).collect()
}
