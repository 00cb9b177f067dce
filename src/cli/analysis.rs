//! Takes a file of samples or of frames to the output, for `decode` and `check`.

use std::io;
use std::path::{Path, PathBuf};
use std::time::Instant;

use nfcscope::analyzer::Key;
use nfcscope::capture::Format;
use nfcscope::pipeline::{Counts, InputFormat};
use nfcscope::{SampleRate, Stop};

use super::console::say;
use super::output::{self, Output, Show};
use super::{Again, Failure, input, is_standard_stream, keys, progress, stop_on_signal};

#[derive(clap::Args)]
#[group(id = "analysis-options")]
pub struct Options {
    /// Samples (.wav, .sigmf, .csv, .pm3, raw), frames (.jsonl, .pcap, .pcapng, .trace), or - for standard input
    #[arg(value_name = "FILE", required = true)]
    files: Vec<PathBuf>,
    /// Samples per second, such as 10M or 2400k. Raw samples need it unless their name says; it overrides a header
    #[arg(long, value_name = "HZ", allow_hyphen_values = true)]
    rate: Option<SampleRate>,
    /// cs8, cu8, cs16, cf32, wav, sigmf, csv, for real samples rs8, ru8, rs16 or rf32, or jsonl, pcap or pm3 [default: from the file]
    #[arg(long, value_name = "FORMAT", value_parser = parse_format)]
    input_format: Option<InputFormat>,
    /// How many threads share a file. The output is the same for any number [default: one for each core, up to 8, or for I/Q 3]
    #[arg(long, value_name = "COUNT", value_parser = clap::value_parser!(u8).range(1..))]
    threads: Option<u8>,
    #[command(flatten)]
    output: output::Options,
    #[command(flatten)]
    keys: keys::Options,
}

pub fn parse_format(name: &str) -> Result<InputFormat, &'static str> {
    name.parse().map_err(|_| {
        "unknown format; use cs8, cu8, cs16, cf32, rs8, ru8, rs16, rf32, wav, sigmf, csv, jsonl, pcap or pm3"
    })
}

/// Returns the number of violations. One file that fails does not keep the others from being read.
pub fn run(options: &Options, show: Show, requires_frames: bool) -> Result<usize, Failure> {
    options.output.check()?;
    let keys = options.keys.read()?;
    options.files.iter().try_for_each(|path| keys::refuse_as_file(path))?;
    let (stop, is_one) = (stop_on_signal(Again::Quit), options.files.len() == 1);
    let in_use: Vec<PathBuf> = options
        .files
        .iter()
        .flat_map(|path| {
            [Format::from_path(path).unwrap_or(Format::Wav).files(path), vec![path.clone()]].concat()
        })
        .chain(options.keys.files().iter().cloned())
        .collect();
    let mut job = Job { options, show, requires_frames, keys, stop, in_use, output: None };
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
    /// Whether a file with no readable frame is a failure.
    requires_frames: bool,
    keys: Vec<Key>,
    stop: Stop,
    in_use: Vec<PathBuf>,
    /// It is opened only when there is something to read.
    output: Option<Output<'a>>,
}

impl<'a> Job<'a> {
    fn file(&mut self, path: &Path) -> Result<usize, Failure> {
        let (Options { rate, input_format, threads, output, .. }, stop) = (self.options, self.stop.clone());
        let builder = output
            .decoder(self.show)
            .keys(self.keys.iter().cloned())
            .format(*input_format)
            .rate(*rate)
            .threads(threads.unwrap_or(0).into())
            .stop(&stop);
        let opened = if is_standard_stream(path) { builder.read(io::stdin()) } else { builder.open(path) };
        let mut decoder = opened.map_err(|error| Failure::of_decoding(input::name(path), error))?;
        input::note(path, decoder.remarks());

        let (output, started) = (self.output(path)?, Instant::now());
        let written =
            output.write_all(&mut decoder, None, |decoder| progress::show(decoder.progress(), started));
        written.inspect_err(|_| stop.request())?;
        let conclusion = decoder.finish();
        output.sum_up(&conclusion)?;
        input::conclude(Some(path), conclusion.ending, conclusion.error)?;
        let Counts { ok, encrypted, violations, .. } = conclusion.counts;
        if self.requires_frames && ok + encrypted == 0 {
            let name = input::name(path);
            return Err(Failure::Failed(format!(
                "{name}: no frame could be read, and --require-frames makes that a failure"
            )));
        }
        Ok(violations)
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
}

/// The input's name without its folder, which is nobody else's business.
fn title(path: &Path) -> String {
    input::name(path.file_name().map_or(path, Path::new))
}
