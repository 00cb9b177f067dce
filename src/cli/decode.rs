//! `nfcscope decode`

use std::path::PathBuf;

use nfcscope::SampleRate;
use nfcscope::capture::Format;

use super::pipeline::{self, Extras, Update};
use super::{Again, Failure, input, output, stop_on_signal};
use crate::stream::Stream;

#[derive(clap::Args)]
#[command(after_help = "Examples:
  nfcscope decode recording.wav
  nfcscope decode hackrf.cs8 --rate 10M --tech a,b -o frames.jsonl
  hackrf_transfer -r - -f 11560000 -s 10000000 | nfcscope decode - --input-format cs8 --rate 10M")]
pub struct Options {
    /// A WAV or SigMF file, raw I/Q (.cs8, .cu8, .cs16, .cf32), or - for standard input
    file: PathBuf,
    /// Samples per second, such as 10M or 2400k. Raw samples need it; it overrides a header
    #[arg(long, value_name = "HZ", allow_hyphen_values = true)]
    rate: Option<SampleRate>,
    /// How the samples are stored: cs8, cu8, cs16, cf32, wav or sigmf [default: from the file]
    #[arg(long, value_name = "FORMAT")]
    input_format: Option<Format>,
    #[command(flatten)]
    output: output::Options,
}

pub fn run(options: &Options) -> Result<(), Failure> {
    let path = &options.file;
    let reader = input::open(path, options.input_format, options.rate)?;
    let mut output = options.output.open(&Format::from_path(path).unwrap_or(Format::Wav).files(path))?;
    let stop = stop_on_signal(Again::Quit);
    let (ending, written) =
        pipeline::run(Stream::of_file(reader, &stop), Extras::default(), &stop, |update| match update {
            Update::Events(events) => output.write(&events),
            Update::Progress(_) => Ok(()),
        });
    written?;
    output.summarise(&ending.progress);
    input::conclude(Some(path), ending.source)
}
