//! `nfcscope transmit`

use std::path::PathBuf;
use std::thread;
use std::time::Duration;

use crossbeam_channel::bounded;
use nfcscope::capture::Format;
use nfcscope::{Hertz, SampleRate, Tech};

use super::console::say;
use super::occupancy::{self, LISTEN};
use super::script::{self, Times};
use super::waveform::{BLOCK, Material, Programme};
use super::{Again, Failure, count, input, is_standard_stream, parse_time, stop_on_signal, tuning};
use crate::radio::{Direction, Radio, Settings, Setup};
use crate::stream::{Chunk, Stop};

/// Seconds of waveform made ahead of the radio.
const AHEAD: f64 = 0.25;

const EXAMPLES: &str = "Transmit only to your own devices, and within your local radio rules.

Examples:
  nfcscope transmit REQA --device driver=hackrf --repeat 10
  nfcscope transmit WUPA A:3004:badparity=1 --gain 20
  nfcscope transmit --play recording.wav";

#[derive(clap::Args)]
#[command(after_help = format!("{}\n\n{EXAMPLES}", script::HELP))]
pub struct Options {
    #[command(flatten)]
    script: script::Options,
    /// Send this capture instead of frames, with its carrier moved to 13.56 MHz
    #[arg(long, value_name = "CAPTURE", conflicts_with = "script-options")]
    play: Option<PathBuf>,
    /// How the capture's samples are stored [default: from the file]
    #[arg(long, value_name = "FORMAT", requires = "play")]
    input_format: Option<Format>,
    /// The sample rate of a raw capture [default: --rate]
    #[arg(long, value_name = "HZ", requires = "play")]
    input_rate: Option<SampleRate>,
    /// Send everything this many times; 0 goes on until Ctrl-C
    #[arg(long, value_name = "N", default_value = "1")]
    repeat: u64,
    /// The time between repeats
    #[arg(long, value_name = "SECONDS", default_value = "100ms", value_parser = parse_time)]
    interval: Duration,
    /// Do not listen for another device's field first
    #[arg(long)]
    no_listen: bool,
    #[command(flatten)]
    tuning: tuning::Options,
}

pub fn run(options: &Options) -> Result<(), Failure> {
    let (material, what) = material(options)?;
    let is_msip = matches!(&material, Material::Frames(script) if script.is_msip());
    let tuning = options.tuning.for_msip(is_msip);
    let programme = Programme { material, repeat: options.repeat, interval: options.interval };
    let stop = stop_on_signal(Again::Wait);
    let (radio, setup) = tuning.open(Direction::Transmit)?;
    if is_msip {
        Tech::Msip.check_rate(setup.rate)?;
    }
    let (to_radio, blocks) = bounded(((AHEAD * setup.rate.hz()) as usize / BLOCK).clamp(4, 1024));
    let producer = thread::spawn(move || programme.produce(setup.rate, setup.offset, to_radio));
    if !options.no_listen {
        avoid_collision(&radio, &tuning.settings(), &setup)?;
    }
    // The wait for each block ends with a stop, in case the capture is a pipe that has stalled.
    let next_block = || loop {
        match blocks.recv_timeout(Duration::from_millis(50)) {
            Err(error) if error.is_timeout() && !stop.is_requested() => {}
            outcome => return outcome.ok(),
        }
    };
    let underflows = radio.transmit(&setup, std::iter::from_fn(next_block), &stop)?;
    if stop.is_requested() {
        say("stopped; the transmitter is off");
    } else {
        producer.join().unwrap_or_else(|panic| std::panic::resume_unwind(panic))?;
        say(&format!(
            "sent {what}{}; the transmitter is off",
            if options.repeat > 1 { format!(" {} times", options.repeat) } else { String::new() }
        ));
    }
    match underflows {
        0 => Ok(()),
        _ => Err(Failure::Failed(format!(
            "{} broke the waveform; lower --rate, or close other programs",
            count(underflows as usize, "underflow")
        ))),
    }
}

/// What to send, and its name. Mistakes in it are found here, before the radio is touched.
fn material(options: &Options) -> Result<(Material, String), Failure> {
    let Some(path) = &options.play else {
        let (script, frames) = options.script.compose(Times::FromFirstFrame)?;
        return Ok((Material::Frames(script), count(frames, "frame")));
    };
    let format = options.input_format;
    let is_raw = matches!(format.or(Format::from_path(path)), Some(Format::Raw(_)));
    let rate = options.input_rate.or(options.tuning.rate.filter(|_| is_raw));
    if !is_standard_stream(path) {
        input::open(path, format, rate)?;
    } else if options.repeat != 1 {
        return Err(Failure::Usage(
            "standard input can be played only once; save it to a file to repeat it".into(),
        ));
    }
    Ok((Material::Capture { path: path.clone(), format, rate }, input::name(path)))
}

/// Initial RF collision avoidance (NFCIP-1 11.1.1, NFCIP-2 clause 7).
fn avoid_collision(radio: &Radio, settings: &Settings, transmitter: &Setup) -> Result<(), Failure> {
    // The gains, the port and the offset that the user gave are the transmitter's.
    let frequency = Some(Hertz(transmitter.centre.0 + transmitter.offset.0));
    let &Settings { upconverter, channel, .. } = settings;
    let listening =
        Settings { rate: Some(transmitter.rate), frequency, upconverter, channel, ..Settings::default() };
    let setup = radio.configure(Direction::Receive, &listening)?;
    let mut stream = radio.receive(&setup, &Stop::default())?;
    stream.limit(LISTEN);
    let mut values = Vec::new();
    let end = loop {
        match stream.next() {
            Ok(Chunk::Samples(block)) => stream.shape.encoding.decode(&block, &mut values),
            Ok(Chunk::Skip(_)) => {}
            Err(end) => break end,
        }
    };
    drop(stream);
    input::conclude(None, end)?;

    if let Some(level) = occupancy::field_in(&values, &setup) {
        return Err(Failure::Failed(format!(
            "another field is on ({level:.0} dBFS), so nothing was sent; switch that device off or move away, or give --no-listen"
        )));
    }
    if !radio.is_full_duplex(channel) {
        // Its one tuner has been moved for listening.
        radio.configure(Direction::Transmit, settings)?;
    }
    Ok(())
}
