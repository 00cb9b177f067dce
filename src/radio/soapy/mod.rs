//! Radios through libSoapySDR.

mod configure;
mod logger;
mod receive;
mod transmit;

use std::ops::RangeInclusive;
use std::time::Duration;

use nfcscope::Hertz;
use soapysdr::{Args, Device};

use super::plan::{CARRIER, Profile, Route, nearest};
use super::{Direction, Listing, RadioError};

/// A dead radio shows as endless timeouts. After this long it is given up.
const PATIENCE: Duration = Duration::from_secs(2);
/// The longest that one call waits, in microseconds, so that a request to stop is seen soon.
const TIMEOUT_US: i64 = 50_000;

pub struct Radio {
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
    logger::install(|_| {});
    let (arguments, found) = find(arguments)?;
    let listing = |found: &Args| Listing {
        label: found.get("label").or(found.get("driver")).unwrap_or_default().to_owned(),
        arguments: ["driver", "serial"]
            .iter()
            .filter_map(|key| Some(format!("{key}={}", found.get(key)?)))
            .collect::<Vec<_>>()
            .join(","),
        abilities: Radio::connect(found, &arguments)
            .map_or_else(|error| vec![error.to_string()], |radio| radio.abilities()),
    };
    Ok(found.iter().map(listing).collect())
}

impl Radio {
    /// Opens the first radio that matches `arguments`. The driver's warnings go to `warn`.
    pub fn open(arguments: &str, warn: fn(&str)) -> Result<Self, RadioError> {
        logger::install(warn);
        let (arguments, found) = find(arguments)?;
        let asked = if arguments.is_empty() { String::new() } else { format!(" for {arguments}") };
        Self::connect(found.first().ok_or(RadioError::NotFound(asked))?, &arguments)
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

    fn route(&self, channel: usize) -> Option<Route> {
        match &self.frequencies(Direction::Receive, channel)[..] {
            [] => Some(Route::Direct),
            ranges => Route::find(&self.driver, &self.label, ranges),
        }
    }

    fn abilities(&self) -> Vec<String> {
        let rate = Hertz(nearest(Profile::of(&self.driver).rate_hz, &self.rates(Direction::Receive, 0)));
        let receives = match self.route(0) {
            _ if self.channels(Direction::Receive) == 0 => "no".to_owned(),
            Some(route) => format!("{route}, with {rate} of band"),
            None => "13.56 MHz only through --upconverter".to_owned(),
        };
        let duplex = if self.is_full_duplex(0) { "full" } else { "half" };
        let transmits = match nearest(CARRIER.0, &self.frequencies(Direction::Transmit, 0)) {
            _ if self.channels(Direction::Transmit) == 0 => "no".to_owned(),
            reached if reached == CARRIER.0 => format!("13.56 MHz directly, {duplex} duplex"),
            _ => "13.56 MHz only through a converter (--upconverter)".to_owned(),
        };
        vec![format!("receives:  {receives}"), format!("transmits: {transmits}")]
    }
}

/// A driver that cannot say has no known limits.
fn ranges(reported: Result<Vec<soapysdr::Range>, soapysdr::Error>) -> Vec<RangeInclusive<f64>> {
    reported.unwrap_or_default().iter().map(|range| range.minimum..=range.maximum).collect()
}
