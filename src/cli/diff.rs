//! `nfcscope diff`

use std::io::{self, Write};
use std::path::{Path, PathBuf};
use std::time::Instant;

use anstyle::{AnsiColor, Style};
use nfcscope::analyzer::Key;
use nfcscope::compare::{Comparison, Ignored, Transcript};
use nfcscope::pipeline::InputFormat;
use nfcscope::text::printable;
use nfcscope::{Decoder, Filter, SampleRate, Tech};

use super::console::{self, clear_status, warn};
use super::{Failure, analysis, input, is_standard_stream, keys, progress};

#[derive(Clone, Copy, PartialEq, Eq, clap::ValueEnum)]
enum Ignorable {
    /// Devices' identifiers, and a payment card's number, dates and holder
    Identifiers,
    /// Challenges, counters, cryptograms and ciphertext
    Nonces,
}

/// What `--ignore` lists.
fn ignored(list: &[Ignorable]) -> Ignored {
    let mut ignored = Ignored::default();
    [ignored.identifiers, ignored.nonces] =
        [Ignorable::Identifiers, Ignorable::Nonces].map(|kind| list.contains(&kind));
    ignored
}

#[derive(clap::Args)]
#[command(
    after_help = "Times and idle polling are always ignored. The exit status is 0 if the conversations agree, and 3 if they differ.

Examples:
  nfcscope diff works.sigmf-meta fails.sigmf-meta
  nfcscope diff card.trace phone.wav --ignore identifiers,nonces"
)]
pub struct Options {
    /// Samples or frames, as decode reads them
    #[arg(value_name = "A")]
    first: PathBuf,
    /// The same. One of the two may be - for standard input
    #[arg(value_name = "B")]
    second: PathBuf,
    /// What else may differ
    #[arg(long, value_name = "LIST", value_delimiter = ',')]
    ignore: Vec<Ignorable>,
    /// Only these technologies, from a, b, f and v. msip decodes MSIP-1 in their place
    #[arg(long, value_name = "LIST", value_delimiter = ',')]
    tech: Vec<Tech>,
    /// Samples per second, for those of the two that do not record it
    #[arg(long, value_name = "HZ", allow_hyphen_values = true)]
    rate: Option<SampleRate>,
    /// The format of those of the two whose name and first bytes do not say, as for decode
    #[arg(long, value_name = "FORMAT", value_parser = analysis::parse_format)]
    input_format: Option<InputFormat>,
    /// Mask identifiers and all that cards hold before comparing, so that the output can be shared
    #[arg(long)]
    redact: bool,
    #[command(flatten)]
    keys: keys::Options,
}

pub fn run(options: &Options) -> Result<(), Failure> {
    let (paths, keys) = ([&options.first, &options.second], options.keys.read()?);
    paths.iter().try_for_each(|path| keys::refuse_as_file(path))?;
    if paths.iter().all(|path| is_standard_stream(path)) {
        return Err(Failure::Usage(
            "standard input can be read only once; give a file for one of the two".into(),
        ));
    }
    let comparison = Comparison::new(options.read(paths[0], &keys)?, options.read(paths[1], &keys)?);
    let [first, second] = paths.map(|path| printable(&input::name(path)));
    let (mut out, width) = (anstream::stdout(), console::output_width().unwrap_or(usize::MAX));
    let written = format!("- {first}\n+ {second}\n{comparison}").lines().try_for_each(|line| {
        let style = match line.chars().next() {
            Some('-') => AnsiColor::Red.on_default(),
            Some('+') => AnsiColor::Green.on_default(),
            _ => Style::new(),
        };
        let options = textwrap::Options::new(width.max(40)).subsequent_indent("              ");
        textwrap::wrap(line, options).iter().try_for_each(|line| writeln!(out, "{style}{line}{style:#}"))
    });
    match written.map_err(|error| Failure::of_file("standard output", error)) {
        Ok(()) | Err(Failure::PipeClosed) if !comparison.agrees() => Err(Failure::Violations),
        outcome => outcome,
    }
}

impl Options {
    fn read(&self, path: &Path, keys: &[Key]) -> Result<Transcript, Failure> {
        let mut filter = Filter::default();
        filter.techs.clone_from(&self.tech);
        let builder = || {
            let builder = Decoder::builder().filter(filter.clone()).keys(keys.iter().cloned());
            if self.redact { builder.redact() } else { builder }
        };
        let opened = if is_standard_stream(path) {
            builder().format(self.input_format).rate(self.rate).read(io::stdin())
        } else {
            input::open_with_fallback(path, builder, (self.input_format, self.rate))
                .map(|(decoder, _)| decoder)
        };
        let mut decoder = opened.map_err(|error| Failure::of_decoding(input::name(path), error))?;
        input::note(path, decoder.remarks());
        let (mut transcript, started) = (Transcript::new(ignored(&self.ignore)), Instant::now());
        while let Some(groups) = decoder.next_batch() {
            groups.iter().flatten().for_each(|record| transcript.push(record));
            progress::show(decoder.progress(), started);
        }
        clear_status();
        let conclusion = decoder.finish();
        input::conclude(Some(path), conclusion.ending, conclusion.error)?;
        if conclusion.counts.frames() == 0 {
            warn(&format!("{} has no frames; nfcscope decode says why", input::name(path)));
        }
        Ok(transcript)
    }
}
