//! `nfcscope synth`

use std::error::Error;
use std::fs::File;
use std::io::{self, Read};
use std::path::{Path, PathBuf};

use nfcscope::capture::{CaptureError, Format, Writer};
use nfcscope::{
    Channel, Frame, Hertz, Impairments, Layout, SampleRate, Script, Sender, Tech, Transmission, Transmitter,
    report,
};

use super::{Failure, count, is_standard_stream, keep_input, say, typed};

/// The carrier's amplitude as a share of full scale, which leaves room for overshoot and noise.
const CARRIER: f32 = 0.5;
/// The largest frames file in bytes: several hundred thousand frames.
const LARGEST_FILE: u64 = 64 << 20;

#[derive(clap::Args)]
#[command(
    after_help = "A FRAME is TECH[KBPS]:[listener:]HEX[/BITS][:OPTION]..., or the name of a poll command:
  SENS_REQ (REQA), ALL_REQ (WUPA), SDD_REQ, SLP_REQ (HLTA), RATS, SENSB_REQ (REQB), ALLB_REQ (WUPB),
  SENSF_REQ, INVENTORY, EOF. A name may be followed by a bit rate, as in SENSF_REQ:424.
The CRC is appended, except to NFC-A's short and anticollision frames and their replies. Options:
  nocrc, crc   leave the CRC off, or append it regardless
  reverse      NFC-F in reverse polarity
  dual         an NFC-V reply on two subcarriers
  active       NFCIP-1 Active mode
  collide      start together with the previous frame

Examples:
  nfcscope synth REQA A:listener:4400 --rate 10M -o poll.wav
  nfcscope synth INVENTORY V:listener:0000 --index 10 --cnr 25 --offset 40k --rate 4M -o weak.cs8
  nfcscope synth --frames frames.jsonl --rate 20M -o replay.cf32"
)]
pub struct Options {
    /// Frames to send, after any from --frames
    #[arg(value_name = "FRAME")]
    typed: Vec<String>,
    /// Send the frame records in this jsonl file (- for standard input), as they are
    #[arg(long, value_name = "FILE")]
    frames: Option<PathBuf>,
    /// Samples per second, such as 10M or 2400k
    #[arg(long, value_name = "HZ", allow_hyphen_values = true)]
    rate: Option<SampleRate>,
    /// The capture to write: .wav, .cs8, .cu8, .cs16 or .cf32, or - for standard output
    #[arg(short, long, value_name = "CAPTURE")]
    output: PathBuf,
    /// How to store the samples: cs8, cu8, cs16, cf32 or wav [default: from the extension]
    #[arg(long, value_name = "FORMAT")]
    output_format: Option<Format>,
    /// Write a one-channel WAV of the magnitude instead of I/Q
    #[arg(long)]
    envelope: bool,
    /// Send every frame in NFCIP-1 Active mode
    #[arg(long)]
    active: bool,
    /// The modulation index of NFC-B, F and V commands [default: 11 for B and F, 100 for V]
    #[arg(long, value_name = "PERCENT", value_parser = percent)]
    index: Option<f32>,
    /// How far a listener's load moves the carrier
    #[arg(long, value_name = "PERCENT", default_value = "10", value_parser = percent)]
    reply_depth: f32,
    /// The angle of that move: 0 changes the amplitude, 90 only the phase
    #[arg(long, value_name = "DEGREES", default_value = "0", allow_hyphen_values = true, value_parser = moderate)]
    reply_phase: f32,
    /// Put the carrier this far from the centre of the band
    #[arg(long, value_name = "HZ", default_value = "0", allow_hyphen_values = true)]
    offset: Hertz,
    /// Add white noise, for this carrier-to-noise ratio over the whole band
    #[arg(long, value_name = "DB", allow_hyphen_values = true, value_parser = moderate)]
    cnr: Option<f32>,
    /// The seed of the noise
    #[arg(long, default_value = "1")]
    seed: u64,
}

fn percent(text: &str) -> Result<f32, &'static str> {
    let share = text.trim_end_matches('%').parse::<f32>().map(|percent| percent / 100.0);
    share.ok().filter(|share| *share > 0.0 && *share <= 1.0).ok_or("give a percentage above 0 and up to 100")
}

fn moderate(text: &str) -> Result<f32, &'static str> {
    text.parse::<f32>().ok().filter(|value| value.abs() <= 360.0).ok_or("give a number from -360 to 360")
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
    let (script, frames) = compose(options)?;
    let duration = script.duration();

    let mut impairments = Impairments::default();
    (impairments.offset, impairments.seed) = (options.offset, options.seed);
    impairments.noise_rms = options.cnr.map_or(0.0, |db| CARRIER * 10f32.powf(-db / 20.0));
    let mut channel = Channel::new(rate, impairments);
    let mut writer = open_output(options, rate)?;
    let failure = |error: CaptureError| Failure::of_file(options.output.display(), error);
    for mut block in Transmitter::new(script, rate) {
        block.iter_mut().for_each(|sample| *sample *= CARRIER);
        channel.process(&mut block);
        writer.write(&block).map_err(failure)?;
    }
    writer.finish().map_err(failure)?;
    say(&format!("{} in {:.4} s of signal at {rate}", count(frames, "frame"), duration.0));
    Ok(())
}

/// The script and the number of frames in it.
fn compose(options: &Options) -> Result<(Script, usize), Failure> {
    let mut composer = Composer { options, script: Script::default(), command: None, frames: 0 };
    if let Some(path) = &options.frames {
        keep_input(path, &options.output)?;
        let failure = |cause: String| Failure::Failed(format!("{}: {cause}", path.display()));
        for (line, transmission) in
            report::read_frames(&read_file(path)?).map_err(|error| failure(error.to_string()))?
        {
            composer.push(transmission).map_err(|error| failure(format!("line {line}: {error}")))?;
        }
    }
    for text in &options.typed {
        let pushed = typed::parse(text, composer.command.as_ref())
            .and_then(|transmission| composer.push(transmission));
        pushed.map_err(|error| Failure::Usage(format!("frame {text:?}: {error}")))?;
    }
    if composer.frames == 0 {
        return Err(Failure::Usage(
            "no frames; type some, such as REQA, or give --frames a file of frame records".into(),
        ));
    }
    Ok((composer.script, composer.frames))
}

/// Applies the options to each frame on its way into the script.
struct Composer<'a> {
    options: &'a Options,
    script: Script,
    /// The last poller frame.
    command: Option<Frame>,
    frames: usize,
}

impl Composer<'_> {
    fn push(&mut self, mut transmission: Transmission) -> Result<(), Box<dyn Error>> {
        let Transmission { frame, strength, .. } = &mut transmission;
        frame.active |= self.options.active;
        strength.index = self.options.index.filter(|_| frame.tech != Tech::A);
        (strength.reply_depth, strength.reply_phase_rad) =
            (self.options.reply_depth, self.options.reply_phase.to_radians());
        if frame.sender == Sender::Poller {
            self.command = Some(frame.clone());
        }
        self.script.push(transmission)?;
        self.frames += 1;
        Ok(())
    }
}

fn read_file(path: &Path) -> Result<Vec<u8>, Failure> {
    let failure = |error: io::Error| Failure::of_file(path.display(), error);
    let source: Box<dyn Read> = if is_standard_stream(path) {
        Box::new(io::stdin())
    } else {
        Box::new(File::open(path).map_err(failure)?)
    };
    let mut bytes = Vec::new();
    if source.take(LARGEST_FILE + 1).read_to_end(&mut bytes).map_err(failure)? as u64 > LARGEST_FILE {
        return Err(Failure::Failed(format!(
            "{}: larger than {} MiB; split it",
            path.display(),
            LARGEST_FILE >> 20
        )));
    }
    Ok(bytes)
}

fn open_output(options: &Options, rate: SampleRate) -> Result<Writer, Failure> {
    let path = &options.output;
    let usage = |remedy: &str| Err(Failure::Usage(format!("{}: {remedy}", path.display())));
    let layout = if options.envelope { Layout::Envelope } else { Layout::Iq };
    match options.output_format.or(Format::from_path(path)) {
        Some(Format::Raw(encoding)) if is_standard_stream(path) && !options.envelope => {
            Ok(Writer::raw(io::stdout(), encoding))
        }
        _ if is_standard_stream(path) => {
            usage("standard output takes raw I/Q only; give --output-format cs8, cu8, cs16 or cf32")
        }
        Some(format) => Writer::create(path, format, rate, layout)
            .map_err(|error| Failure::of_file(path.display(), error)),
        None => {
            usage("unknown format; end the name in .wav, .cs8, .cu8, .cs16 or .cf32, or give --output-format")
        }
    }
}
