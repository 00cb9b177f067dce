//! The options that set a radio up.

use nfcscope::{Hertz, SampleRate};

use super::Failure;
use super::console::{say, warn};
use crate::radio::{Direction, Radio, Settings, Setup};
use crate::stream::{Stop, Stream};

/// MSIP-1's carrier (7.1.1).
pub const MSIP_CARRIER: Hertz = Hertz(2442e6);

#[derive(Clone, clap::Args)]
#[group(id = "tuning-options")]
#[command(next_help_heading = "Radio")]
pub struct Options {
    /// The radio, as SoapySDR arguments such as driver=hackrf [default: the first one found]
    #[arg(long, value_name = "ARGS")]
    pub device: Option<String>,
    /// Samples per second, such as 10M or 2400k [default: by driver]
    #[arg(long, value_name = "HZ", allow_hyphen_values = true)]
    pub rate: Option<SampleRate>,
    /// The carrier's frequency, or the harmonic to listen to [default: 13.56M, or the lowest odd harmonic in reach]
    #[arg(long, value_name = "HZ")]
    frequency: Option<Hertz>,
    /// What a converter between coil and radio adds to the frequency, such as 120M
    #[arg(long, value_name = "HZ", allow_hyphen_values = true)]
    upconverter: Option<Hertz>,
    /// Put the carrier this far above the centre of the band [default: clear of the DC spike; 0 to transmit]
    #[arg(long, value_name = "HZ", allow_hyphen_values = true)]
    offset: Option<Hertz>,
    /// Gain in dB, overall or by stage, as in 30 or LNA=16,VGA=20. An overall gain never switches AMP on
    #[arg(long, value_name = "[STAGE=]DB", value_delimiter = ',', allow_hyphen_values = true, value_parser = parse_gain)]
    gain: Vec<(Option<String>, f64)>,
    /// The antenna port
    #[arg(long, value_name = "NAME")]
    antenna: Option<String>,
    /// The channel, from 0
    #[arg(long, value_name = "N", default_value = "0")]
    channel: usize,
    /// The width of the radio's filter
    #[arg(long, value_name = "HZ")]
    bandwidth: Option<Hertz>,
    /// Power an amplifier or converter through the antenna port. A bare coil would short it
    #[arg(long)]
    bias_tee: bool,
    /// One of the driver's own settings. May be repeated
    #[arg(long, value_name = "KEY=VALUE", value_parser = parse_setting)]
    setting: Vec<(String, String)>,
}

pub fn parse_gain(text: &str) -> Result<(Option<String>, f64), &'static str> {
    let (stage, db) =
        text.split_once('=').map_or((None, text), |(stage, db)| (Some(stage.trim().to_owned()), db));
    Ok((stage, db.trim().parse().map_err(|_| "give decibels, as in 30 or LNA=16")?))
}

fn parse_setting(text: &str) -> Result<(String, String), &'static str> {
    text.split_once('=').map(|(key, value)| (key.to_owned(), value.to_owned())).ok_or("write it as KEY=VALUE")
}

/// Sets a radio up, and reports what it took.
pub fn configure(radio: &Radio, direction: Direction, settings: &Settings) -> Result<Setup, Failure> {
    let setup = radio.configure(direction, settings)?;
    setup.warnings.iter().for_each(|warning| warn(warning));
    say(&setup.summary);
    Ok(setup)
}

impl Options {
    /// These options with MSIP-1's defaults, if that is the technology: its carrier in the middle of a band as wide as it needs.
    pub fn for_msip(&self, is_msip: bool) -> Self {
        if !is_msip {
            return self.clone();
        }
        // A HackRF goes no faster.
        let rate = SampleRate::new(if self.device.as_ref().is_some_and(|device| device.contains("hackrf")) {
            20e6
        } else {
            25e6
        });
        let (frequency, offset) = (self.frequency.or(Some(MSIP_CARRIER)), self.offset.or(Some(Hertz(0.0))));
        Self { rate: self.rate.or(rate.ok()), frequency, offset, ..self.clone() }
    }

    pub fn settings(&self) -> Settings {
        Settings {
            rate: self.rate,
            frequency: self.frequency,
            upconverter: self.upconverter,
            offset: self.offset,
            gains: self.gain.clone(),
            antenna: self.antenna.clone(),
            channel: self.channel,
            bandwidth: self.bandwidth,
            bias_tee: self.bias_tee,
            extra: self.setting.clone(),
        }
    }

    /// Opens and sets up the radio.
    pub fn open(&self, direction: Direction) -> Result<(Radio, Setup), Failure> {
        let radio = Radio::open(self.device.as_deref().unwrap_or_default(), warn)?;
        let setup = configure(&radio, direction, &self.settings())?;
        Ok((radio, setup))
    }

    /// Starts receiving. The stream's thread holds the last handle on the radio, so a driver that
    /// hangs on closing holds nothing else up.
    pub fn receive(&self, stop: &Stop) -> Result<(Stream, Setup), Failure> {
        let (radio, setup) = self.open(Direction::Receive)?;
        Ok((radio.receive(&setup, stop)?, setup))
    }
}
