//! `nfcscope synth`

use super::console::say;
use super::script::{self, Times};
use super::{Failure, capture, count, keep_input};

const EXAMPLES: &str = "Examples:
  nfcscope synth REQA A:listener:4400 --rate 10M -o poll.wav
  nfcscope synth INVENTORY V:listener:0000 --index 10 --cnr 25 --offset 40k --rate 4M -o weak.cs8
  nfcscope synth --frames frames.jsonl --rate 20M -o replay.cf32";

#[derive(clap::Args)]
#[command(after_help = format!("{}\n\n{EXAMPLES}", script::HELP))]
pub struct Options {
    #[command(flatten)]
    script: script::Options,
    #[command(flatten)]
    capture: capture::Options,
    /// The seed of the noise
    #[arg(long, default_value = "1")]
    seed: u64,
}

pub fn run(Options { script, capture, seed }: &Options) -> Result<(), Failure> {
    capture.synthesis()?;
    script.frames.iter().try_for_each(|path| keep_input(path, &capture.output))?;
    let script = script.compose(Times::AsGiven)?;
    capture.check_band(script.band())?;
    let frames = script.len();
    let signal = capture.write(capture.open()?, script, capture.cnr, *seed)?;
    say(&format!("{} in {signal}", count(frames, "frame")));
    Ok(())
}
