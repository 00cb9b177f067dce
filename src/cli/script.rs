//! The options that say which frames to send, for `synth` and `transmit`.

use std::path::PathBuf;

use nfcscope::text::parse_percent;
use nfcscope::{Composer, Overrides, Script, TypedFrameError, trace};

use super::{Failure, hints, input};

/// The largest frames file in bytes: several hundred thousand frames.
const LARGEST_FILE: u64 = 64 << 20;

pub const HELP: &str =
    "A FRAME is TECH[KBPS]:[listener:]HEX[/BITS][:OPTION]..., or the name of a poll command:
  SENS_REQ (REQA), ALL_REQ (WUPA), SDD_REQ, SLP_REQ (HLTA), RATS, SENSB_REQ (REQB), ALLB_REQ (WUPB),
  SENSF_REQ, INVENTORY, EOF, RID, APGEN, RESET_ID. A bit rate may follow a name, as in SENSF_REQ:424.
The CRC is appended, except to NFC-A's short and anticollision frames and their replies. Options:
  nocrc, crc         leave the CRC off, or append it regardless
  reverse            NFC-F or Passive MSIP in reverse polarity
  dual               an NFC-V reply on two subcarriers
  type1              a Type 1 tag's framing and CRC; its reply follows suit
  picopass           append Picopass's CRC instead of NFC-V's
  active             Active mode
  collide            start together with the previous frame
Options that make a frame wrong on purpose:
  badcrc             invert the CRC's last byte
  badparity[=BYTE]   invert the parity of an NFC-A byte, counted from 0
  pause=1.5us        the length of each pause in an NFC-A or NFC-V command
  index=50           the modulation index in per cent
  depth=90           the same as the per cent by which the field falls
  clock=-15          how much too long each MSIP bit is, in per cent
  delay=40us         the time since the previous frame, or since the field came on";

#[derive(clap::Args)]
#[group(id = "script-options")]
pub struct Options {
    /// Frames to send, after any from --frames
    #[arg(value_name = "FRAME")]
    typed: Vec<String>,
    /// Send the frame records in this jsonl file (- for standard input), as they are
    #[arg(long, value_name = "FILE")]
    pub frames: Option<PathBuf>,
    /// Send every frame in NFCIP-1 Active mode
    #[arg(long)]
    active: bool,
    /// The modulation index of NFC-B, F, V and MSIP-1 commands [default: 11 for B and F, 100 for V, 20 for MSIP-1]
    #[arg(long, value_name = "PERCENT", value_parser = parse_percent)]
    index: Option<f32>,
    /// How far a listener's load moves the carrier [default: 10]
    #[arg(long, value_name = "PERCENT", value_parser = parse_percent)]
    reply_depth: Option<f32>,
    /// The angle of that move: 0 changes the amplitude, 90 only the phase [default: 0]
    #[arg(long, value_name = "DEGREES", allow_hyphen_values = true, value_parser = moderate)]
    reply_phase: Option<f32>,
}

pub fn mistyped(text: &str, error: &TypedFrameError) -> Failure {
    Failure::Usage(format!("frame {text:?}: {}", hints::typed_frame(error)))
}

pub fn moderate(text: &str) -> Result<f32, &'static str> {
    text.parse::<f32>().ok().filter(|value| value.abs() <= 360.0).ok_or("give a number from -360 to 360")
}

/// What the times in a frames file are counted from.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Times {
    /// The first sample.
    AsGiven,
    /// The first frame, which comes a guard time after the field.
    FromFirstFrame,
}

impl Options {
    pub fn compose(&self, times: Times) -> Result<Script, Failure> {
        let mut overrides = Overrides::default();
        (overrides.active, overrides.index, overrides.reply_depth) =
            (self.active, self.index, self.reply_depth);
        overrides.reply_phase_rad = self.reply_phase.map(f32::to_radians);
        overrides.from_first_frame = times == Times::FromFirstFrame;
        let mut composer = Composer::new(overrides);
        if let Some(path) = &self.frames {
            let failure = |cause: String| Failure::Failed(format!("{}: {cause}", path.display()));
            let frames = trace::read_frames(&input::read_whole(path, LARGEST_FILE)?);
            for (line, transmission) in frames.map_err(|error| failure(error.to_string()))? {
                composer.push(transmission).map_err(|error| failure(format!("line {line}: {error}")))?;
            }
        }
        for text in &self.typed {
            composer.push_typed(text).map_err(|error| mistyped(text, &error))?;
        }
        Some(composer.finish()).filter(|script| !script.is_empty()).ok_or_else(|| {
            Failure::Usage(
                "no frames; type some, such as REQA, or give --frames a file of frame records".into(),
            )
        })
    }
}
