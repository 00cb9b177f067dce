//! `nfcscope synth`

use std::io;
use std::path::PathBuf;

use nfcscope::capture::{Description, Format, Writer};
use nfcscope::{Channel, Hertz, Impairments, Layout, SampleRate, Transmitter};

use super::console::say;
use super::script::{self, Times};
use super::{Failure, count, is_standard_stream, keep_input};

/// The carrier's amplitude as a share of full scale, which leaves room for overshoot and noise.
const CARRIER: f32 = 0.5;

const EXAMPLES: &str = "Examples:
  nfcscope synth REQA A:listener:4400 --rate 10M -o poll.wav
  nfcscope synth INVENTORY V:listener:0000 --index 10 --cnr 25 --offset 40k --rate 4M -o weak.cs8
  nfcscope synth --frames frames.jsonl --rate 20M -o replay.cf32";

#[derive(clap::Args)]
#[command(after_help = format!("{}\n\n{EXAMPLES}", script::HELP))]
pub struct Options {
    #[command(flatten)]
    script: script::Options,
    /// Samples per second, such as 10M or 2400k
    #[arg(long, value_name = "HZ", allow_hyphen_values = true)]
    rate: Option<SampleRate>,
    /// The capture to write: .wav, .sigmf-meta, .cs8, .cu8, .cs16 or .cf32, or - for standard output
    #[arg(short, long, value_name = "CAPTURE")]
    output: PathBuf,
    /// How to store the samples: cs8, cu8, cs16, cf32, wav or sigmf [default: from the extension]
    #[arg(long, value_name = "FORMAT")]
    output_format: Option<Format>,
    /// Write a one-channel WAV of the magnitude instead of I/Q
    #[arg(long)]
    envelope: bool,
    /// Put the carrier this far from the centre of the band
    #[arg(long, value_name = "HZ", default_value = "0", allow_hyphen_values = true)]
    offset: Hertz,
    /// Add white noise, for this carrier-to-noise ratio over the whole band
    #[arg(long, value_name = "DB", allow_hyphen_values = true, value_parser = script::moderate)]
    cnr: Option<f32>,
    /// The seed of the noise
    #[arg(long, default_value = "1")]
    seed: u64,
}

pub fn run(options: &Options) -> Result<(), Failure> {
    let rate = options
        .rate
        .ok_or_else(|| Failure::Usage("no sample rate; give it with --rate, such as --rate 10M".into()))?;
    if options.offset.0.abs() >= 0.5 * rate.hz() {
        return Err(Failure::Usage(format!(
            "--offset is outside the band of {rate}; keep it below half of --rate"
        )));
    }
    options.script.frames.iter().try_for_each(|path| keep_input(path, &options.output))?;
    let (script, frames) = options.script.compose(Times::AsGiven)?;
    let duration = script.duration();

    let mut impairments = Impairments::default();
    (impairments.offset, impairments.seed) = (options.offset, options.seed);
    impairments.noise_rms = options.cnr.map_or(0.0, |db| CARRIER * 10f32.powf(-db / 20.0));
    let mut channel = Channel::new(rate, impairments);
    let mut writer = open_output(options, rate)?;
    for mut block in Transmitter::new(script, rate) {
        block.iter_mut().for_each(|sample| *sample *= CARRIER);
        channel.process(&mut block);
        writer.write(&block).map_err(|error| Failure::of_file(options.output.display(), error))?;
    }
    say(&format!("{} in {:.4} s of signal at {rate}", count(frames, "frame"), duration.0));
    Ok(())
}

fn open_output(options: &Options, rate: SampleRate) -> Result<Writer, Failure> {
    let path = &options.output;
    let usage = |remedy: &str| Err(Failure::Usage(format!("{}: {remedy}", path.display())));
    let mut description = Description::new(rate);
    (description.layout, description.overwrite) =
        (if options.envelope { Layout::Envelope } else { Layout::Iq }, true);
    match options.output_format.or(Format::from_path(path)) {
        Some(Format::Raw(encoding)) if is_standard_stream(path) && !options.envelope => {
            Ok(Writer::raw(io::stdout(), encoding))
        }
        _ if is_standard_stream(path) => {
            usage("standard output takes raw I/Q only; give --output-format cs8, cu8, cs16 or cf32")
        }
        Some(format) => Writer::create(path, format, &description)
            .map_err(|error| Failure::of_file(path.display(), error)),
        None => usage(
            "unknown format; end the name in .wav, .sigmf-meta, .cs8, .cu8, .cs16 or .cf32, or give --output-format",
        ),
    }
}
