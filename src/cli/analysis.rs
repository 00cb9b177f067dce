//! Takes a file of samples or of frames to the output, for `decode` and `check`.

use std::fs::File;
use std::io::{self, BufRead, Read};
use std::path::{Path, PathBuf};

use nfcscope::capture::{CaptureError, Format};
use nfcscope::report::{ReadError, Source};
use nfcscope::{SampleRate, Tech};

use super::output::{self, Show};
use super::pipeline::{self, Extras, Update};
use super::{Again, Failure, input, is_standard_stream, stop_on_signal};
use crate::stream::{End, Stream};

/// The largest file of frames in bytes: over a million of them.
const LARGEST_FILE: u64 = 256 << 20;
/// Events written at a time.
const BATCH: usize = 256;

#[derive(clap::Args)]
#[group(id = "analysis-options")]
pub struct Options {
    /// Samples (.wav, .sigmf-meta, .cs8, .cu8, .cs16, .cf32), frames (.jsonl, .pcap, .pcapng, .trace), or - for standard input
    file: PathBuf,
    /// Samples per second, such as 10M or 2400k. Raw samples need it; it overrides a header
    #[arg(long, value_name = "HZ", allow_hyphen_values = true)]
    rate: Option<SampleRate>,
    /// cs8, cu8, cs16, cf32, wav, sigmf, jsonl, pcap or pm3 [default: from the file]
    #[arg(long, value_name = "FORMAT", value_parser = parse_kind)]
    input_format: Option<Kind>,
    #[command(flatten)]
    output: output::Options,
}

#[derive(Clone, Copy)]
enum Kind {
    Samples(Option<Format>),
    Frames(Source),
}

fn parse_kind(name: &str) -> Result<Kind, &'static str> {
    let kind =
        name.parse().map(|format| Kind::Samples(Some(format))).ok().or(name.parse().map(Kind::Frames).ok());
    kind.ok_or("unknown format; use cs8, cu8, cs16, cf32, wav, sigmf, jsonl, pcap or pm3")
}

/// Returns the number of violations.
pub fn run(options: &Options, show: Show) -> Result<usize, Failure> {
    match options.input_format.unwrap_or_else(|| detect(&options.file)) {
        Kind::Samples(format) => from_samples(options, format, show),
        Kind::Frames(source) => from_frames(options, source, show),
    }
}

/// A file that cannot be opened is taken for samples, whose reader reports why.
fn detect(path: &Path) -> Kind {
    let mut start = Vec::new();
    if is_standard_stream(path) {
        start = io::stdin().lock().fill_buf().map(<[u8]>::to_vec).unwrap_or_default();
    } else if path.is_file() && Format::from_path(path).is_none() {
        let _ = File::open(path).and_then(|file| file.take(4).read_to_end(&mut start));
    }
    Source::detect(path, &start).map_or(Kind::Samples(None), Kind::Frames)
}

fn from_samples(options: &Options, format: Option<Format>, show: Show) -> Result<usize, Failure> {
    let path = &options.file;
    let reader = input::open(path, format, options.rate)?;
    let is_msip = options.output.filter.is_msip()?;
    if is_msip {
        Tech::Msip.check_rate(reader.rate())?;
    }
    let mut output = options.output.open(
        show,
        &title(path),
        &Format::from_path(path).unwrap_or(Format::Wav).files(path),
    )?;
    let (stop, extras) =
        (stop_on_signal(Again::Quit), Extras { details: output.details(), is_msip, ..Extras::default() });
    let (ending, written) =
        pipeline::run(Stream::of_file(reader, &stop), extras, &stop, |update| match update {
            Update::Events(events) => output.write(events),
            Update::Progress(_) => Ok(()),
        });
    written?;
    let violations = output.finish(Some(&ending.progress))?;
    input::conclude(Some(path), ending.source).map(|()| violations)
}

fn from_frames(options: &Options, source: Source, show: Show) -> Result<usize, Failure> {
    let path = &options.file;
    let bytes = input::read_whole(path, LARGEST_FILE)?;
    if bytes.is_empty() {
        return Err(Failure::of_file(input::name(path), CaptureError::Empty));
    }
    let trace = source.read(&bytes);
    let end = match trace.error {
        Some(error) if trace.events.is_empty() => {
            return input::conclude(Some(path), End::Failed(error.into())).map(|()| 0);
        }
        Some(ReadError::CutShort) => End::CutShort,
        Some(error) => End::Failed(error.into()),
        None => End::Complete,
    };
    let mut output = options.output.open(show, &title(path), std::slice::from_ref(path))?;
    let mut events = trace.events.into_iter();
    while events.len() > 0 {
        output.write(events.by_ref().take(BATCH).collect())?;
    }
    let violations = output.finish(None)?;
    input::conclude(Some(path), end).map(|()| violations)
}

/// The input's name without its folder, which is nobody else's business.
fn title(path: &Path) -> String {
    input::name(path.file_name().map_or(path, Path::new))
}
