//! Takes a file of samples or of frames to the output, for `decode` and `check`.

use std::fs::File;
use std::io::{self, BufRead, Read};
use std::num::NonZeroUsize;
use std::path::{Path, PathBuf};

use nfcscope::capture::{CaptureError, Format};
use nfcscope::report::{ReadError, Source};
use nfcscope::{SampleRate, Tech};

use super::console::say;
use super::output::{self, Output, Show};
use super::recording::{self, Settings};
use super::{Again, Failure, input, is_standard_stream, stop_on_signal};
use crate::stream::{End, Shape, Stop};
use crate::survey::suggest;

/// The largest file of frames in bytes: days of traffic.
const LARGEST_FILE: u64 = 4 << 30;
/// Events written at a time.
const BATCH: usize = 256;

#[derive(clap::Args)]
#[group(id = "analysis-options")]
pub struct Options {
    /// Samples (.wav, .sigmf, .csv, raw), frames (.jsonl, .pcap, .pcapng, .trace), or - for standard input
    #[arg(value_name = "FILE", required = true)]
    files: Vec<PathBuf>,
    /// Samples per second, such as 10M or 2400k. Raw samples need it unless their name says; it overrides a header
    #[arg(long, value_name = "HZ", allow_hyphen_values = true)]
    rate: Option<SampleRate>,
    /// cs8, cu8, cs16, cf32, wav, sigmf, csv, for real samples rs8, ru8, rs16 or rf32, or jsonl, pcap or pm3 [default: from the file]
    #[arg(long, value_name = "FORMAT", value_parser = parse_kind)]
    input_format: Option<Kind>,
    /// How many threads share a file. The output is the same for any number [default: one for each core, up to 8, or for I/Q 4]
    #[arg(long, value_name = "COUNT", value_parser = clap::value_parser!(u8).range(1..))]
    threads: Option<u8>,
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
    kind.ok_or(
        "unknown format; use cs8, cu8, cs16, cf32, rs8, ru8, rs16, rf32, wav, sigmf, csv, jsonl, pcap or pm3",
    )
}

/// Returns the number of violations. One file that fails does not keep the others from being read.
pub fn run(options: &Options, show: Show) -> Result<usize, Failure> {
    let (stop, is_one) = (stop_on_signal(Again::Quit), options.files.len() == 1);
    let in_use: Vec<PathBuf> = options
        .files
        .iter()
        .flat_map(|path| {
            [Format::from_path(path).unwrap_or(Format::Wav).files(path), vec![path.clone()]].concat()
        })
        .collect();
    let mut job = Job { options, show, stop, in_use, output: None };
    let (mut violations, mut failure) = (0, None::<Failure>);
    for path in &options.files {
        if job.stop.is_requested() {
            break;
        }
        failure = failure.map(Failure::announce);
        if !is_one {
            say(&format!("{}:", input::name(path)));
        }
        match job.file(path) {
            Ok(found) => violations += found,
            Err(error) => failure = Some(error),
        }
    }
    let closed = job.output.map_or(Ok(()), Output::close);
    failure.map_or(closed.map(|()| violations), Err)
}

/// The files of one command line, and the output that they share.
struct Job<'a> {
    options: &'a Options,
    show: Show,
    stop: Stop,
    in_use: Vec<PathBuf>,
    /// It is opened only when there is something to read.
    output: Option<Output<'a>>,
}

impl<'a> Job<'a> {
    fn file(&mut self, path: &Path) -> Result<usize, Failure> {
        match self.options.input_format.unwrap_or_else(|| detect(path)) {
            Kind::Samples(format) => self.samples(path, format),
            Kind::Frames(source) => self.frames(path, source),
        }
    }

    fn output(&mut self, path: &Path) -> Result<&mut Output<'a>, Failure> {
        let several = self.options.files.len() > 1;
        let open = || self.options.output.open(self.show, &title(path), &self.in_use, several);
        let output = self.output.take().map_or_else(open, Ok).inspect_err(|_| self.stop.request())?;
        let output = self.output.insert(output);
        if several {
            output.begin_file(&input::name(path));
        }
        Ok(output)
    }

    fn samples(&mut self, path: &Path, format: Option<Format>) -> Result<usize, Failure> {
        let (options, stop) = (self.options, self.stop.clone());
        let (reader, is_msip) = (input::open(path, format, options.rate)?, options.output.filter.is_msip()?);
        if is_msip {
            Tech::Msip.check_rate(reader.rate())?;
        }
        let threads = options
            .threads
            .and_then(|count| NonZeroUsize::new(count.into()))
            .unwrap_or_else(|| recording::threads(&reader));
        let (shape, output) = (Shape::of(&reader), self.output(path)?);
        let (ending, written) = recording::decode(
            reader,
            &Settings { details: output.details(), is_msip, threads },
            &stop,
            output,
        );
        written.inspect_err(|_| stop.request())?;
        let is_raw = matches!(format.or(Format::from_path(path)), Some(Format::Raw(_)));

        let suggestion = (!ending.progress.heard.listener && !is_msip && !stop.is_requested())
            .then(|| suggest(&ending.observer.start, shape, is_raw));
        let violations = output.sum_up(Some(&ending.progress), suggestion.flatten())?;
        input::conclude(Some(path), ending.source).map(|()| violations)
    }

    fn frames(&mut self, path: &Path, source: Source) -> Result<usize, Failure> {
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
        let (stop, output, mut events) = (self.stop.clone(), self.output(path)?, trace.events.into_iter());
        while events.len() > 0 && !stop.is_requested() {
            output.write(events.by_ref().take(BATCH).collect()).inspect_err(|_| stop.request())?;
        }
        let violations = output.sum_up(None, None)?;
        input::conclude(Some(path), if events.len() > 0 { End::Stopped } else { end }).map(|()| violations)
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

/// The input's name without its folder, which is nobody else's business.
fn title(path: &Path) -> String {
    input::name(path.file_name().map_or(path, Path::new))
}
