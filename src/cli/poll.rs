//! `nfcscope poll`

use std::path::PathBuf;
use std::time::Duration;
use std::{io, thread};

use crossbeam_channel::unbounded;
use nfcscope::activity::Config;
use nfcscope::{Hertz, SampleRate, Tech};

use super::console::warn;
use super::duplex::{self, Duplex};
use super::errand::{Bytes, Errand, Format, Tour};
use super::scenario::Scenario;
use super::{Again, Failure, count, parse_time, stop_on_signal, tuning};
use crate::radio::{Direction, Radio, Settings};
use crate::stream::Stop;

const HALF_DUPLEX: &str = "this radio cannot receive while it transmits, and a card answers only while the carrier \
    that powers it stays up; add a second radio with --rx-device (an RTL-SDR will do), use a full-duplex one such as a \
    USRP, or run transmit and sniff on two radios";
const LONGEST_LEAD: Duration = Duration::from_secs(2);

#[derive(clap::Args)]
#[command(after_help = "Transmit only to your own devices, and within your local radio rules.

Examples:
  nfcscope poll --device driver=uhd --ndef
  nfcscope poll --device driver=hackrf --gain 30 --rx-device driver=rtlsdr --tech a --send 3004
  nfcscope poll --device driver=uhd --card 04A1B2C3D4E5F6 --apdu 00A4040007D276000085010100")]
pub struct Options {
    /// Poll only for these technologies, from a, b, f and v
    #[arg(long, value_name = "LIST", value_delimiter = ',')]
    tech: Vec<Tech>,
    /// Read each card's NDEF message
    #[arg(long, visible_alias = "read-ndef")]
    ndef: bool,
    /// Send an APDU or NFC-DEP message, or to a tag a frame without LEN and CRC. May be repeated
    #[arg(long, visible_alias = "apdu", value_name = "HEX")]
    send: Vec<Bytes>,
    /// Read and send only with the card that has this identifier [default: every card]
    #[arg(long, value_name = "ID")]
    card: Option<Bytes>,
    /// Take the poller's settings and exchanges from a scenario
    #[arg(long, value_name = "FILE.toml")]
    scenario: Option<PathBuf>,
    /// How to list what is found and read
    #[arg(long, value_enum, default_value = "text")]
    format: Format,
    /// How much carrier to keep queued for the transmitter. More is slower, and safer from underflows
    #[arg(long, value_name = "SECONDS", default_value = "60ms", value_parser = parse_time)]
    lead: Duration,
    /// Do not listen for another device's field first
    #[arg(long)]
    no_listen: bool,
    #[command(flatten)]
    tuning: tuning::Options,
    /// The radio that receives [default: the one that transmits]
    #[arg(long, value_name = "ARGS", help_heading = "Receiver")]
    rx_device: Option<String>,
    /// Its samples per second [default: --rate on one radio, and by driver on two]
    #[arg(long, value_name = "HZ", help_heading = "Receiver")]
    rx_rate: Option<SampleRate>,
    /// Its gain in dB, overall or by stage
    #[arg(long, value_name = "[STAGE=]DB", value_delimiter = ',', allow_hyphen_values = true, value_parser = tuning::parse_gain, help_heading = "Receiver")]
    rx_gain: Vec<(Option<String>, f64)>,
    /// Its antenna port
    #[arg(long, value_name = "NAME", help_heading = "Receiver")]
    rx_antenna: Option<String>,
    /// What a converter in front of it adds to the frequency [default: --upconverter on one radio]
    #[arg(long, value_name = "HZ", allow_hyphen_values = true, help_heading = "Receiver")]
    rx_upconverter: Option<Hertz>,
}

pub fn run(options: &Options) -> Result<(), Failure> {
    let (config, errands) = plan(options)?;
    let stop = stop_on_signal(Again::Wait);
    let (radio, sending) = options.tuning.open(Direction::Transmit)?;
    let second =
        match options.rx_device.as_ref().filter(|&other| Some(other) != options.tuning.device.as_ref()) {
            Some(arguments) => Some(Radio::open(arguments, warn)?),
            None if radio.is_full_duplex(sending.channel) => None,
            None => return Err(Failure::Failed(HALF_DUPLEX.into())),
        };
    let shared = if second.is_none() { options.tuning.settings() } else { Settings::default() };
    let settings = Settings {
        rate: options.rx_rate.or(second.is_none().then_some(sending.rate)),
        upconverter: options.rx_upconverter.or(shared.upconverter),
        gains: options.rx_gain.clone(),
        antenna: options.rx_antenna.clone(),
        channel: shared.channel,
        ..Settings::default()
    };
    let listening = second.as_ref().unwrap_or(&radio);
    let hearing = tuning::configure(listening, Direction::Receive, &settings)?;
    let stream = listening.receive(&hearing, &stop)?;

    let (orders, inbox) = unbounded();
    let mut medium = Duplex::new(orders, sending.rate, options.lead, stream, hearing, !options.no_listen);
    let (outcome, underflows) = thread::scope(|scope| {
        // A transmitter leaks some carrier even when it sends zeros, so it stays off until the field is known to be free.
        let transmitter = scope.spawn(|| match inbox.recv() {
            Ok(first) => radio.transmit(
                &sending,
                duplex::waveform(first, inbox, &sending, options.lead),
                &Stop::default(),
            ),
            Err(_) => Ok(0),
        });
        let tour = Tour {
            errands: &errands,
            format: options.format,
            out: &mut io::stdout(),
            seed: fastrand::u64(..),
        };
        let outcome = tour.run(&mut medium, config);
        drop(medium);
        (outcome, transmitter.join().unwrap_or_else(|panic| std::panic::resume_unwind(panic)))
    });
    if let breaks @ 1.. = underflows? {
        warn(&format!(
            "{} broke the carrier, which resets a card; raise --lead, or lower --rate",
            count(breaks as usize, "underflow")
        ));
    }
    outcome
}

/// Mistakes in the request are found here, before the radio is touched.
fn plan(options: &Options) -> Result<(Config, Vec<Errand>), Failure> {
    let Scenario { poller: mut config, mut errands, .. } = Scenario::read(options.scenario.as_deref())?;
    if config.poll_acm {
        return Err(Failure::Usage("Active mode needs the field to change hands within 189 µs, which no USB radio can do; leave out poll_acm, or use simulate".into()));
    } else if config.poll_msip || options.tech.contains(&Tech::Msip) {
        return Err(Failure::Usage(
            "poll is for NFC only; for MSIP-1 use transmit and sniff, or simulate".into(),
        ));
    } else if options.lead > LONGEST_LEAD {
        return Err(Failure::Usage("--lead is too long; give at most 2s, such as 100ms".into()));
    }
    if !options.tech.is_empty() {
        [config.poll_a, config.poll_b, config.poll_f, config.poll_v] =
            [Tech::A, Tech::B, Tech::F, Tech::V].map(|tech| options.tech.contains(&tech));
    }
    if options.ndef || !options.send.is_empty() || options.card.is_some() {
        errands.push(Errand {
            with: options.card.clone(),
            send: options.send.clone(),
            read_ndef: options.ndef,
            ..Errand::default()
        });
    }
    Ok((config, errands))
}
