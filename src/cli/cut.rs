//! `nfcscope cut`

use std::num::NonZeroUsize;
use std::ops::Range;
use std::path::{Path, PathBuf};
use std::time::{Duration, Instant};

use nfcscope::capture::{self, CaptureError, CutError, Format};
use nfcscope::trace::Source;
use nfcscope::{Decoder, Filter, Record, SampleRate, Seconds, Tech};

use super::console::{clear_status, say, warn};
use super::{Failure, count, filter, input, is_standard_stream, keep_input, parse_time, progress};

/// The carrier on each side of a transaction, which the receiver needs to settle.
const MARGIN: Seconds = Seconds(0.01);
/// How far a cut keeps from a frame that it leaves out.
const CLEARANCE: Seconds = Seconds(10e-6);

#[derive(clap::Args)]
#[command(group = clap::ArgGroup::new("stretch").required(true).multiple(true))]
#[command(after_help = "The summary of nfcscope decode numbers the transactions.

Examples:
  nfcscope cut door.sigmf-meta --since 12.5 --until 12.8 -o tap.sigmf-meta
  nfcscope cut hackrf.cs8 --rate 10M --transaction 3 -o tap.wav")]
pub struct Options {
    /// Samples (.wav, .sigmf, .csv, .pm3, raw), or - for standard input
    #[arg(value_name = "FILE")]
    file: PathBuf,
    /// From this time, such as 1.5 or 20ms [default: the start]
    #[arg(long, value_name = "SECONDS", value_parser = parse_time, group = "stretch")]
    since: Option<Duration>,
    /// Up to this time [default: the end]
    #[arg(long, value_name = "SECONDS", value_parser = parse_time, group = "stretch")]
    until: Option<Duration>,
    /// The transaction of this number, with up to 10 ms of carrier on each side
    #[arg(long, value_name = "NUMBER", group = "stretch", conflicts_with_all = ["since", "until"])]
    transaction: Option<NonZeroUsize>,
    /// The capture to write: .wav, .sigmf-meta, .cs8, .cu8, .cs16 or .cf32
    #[arg(short, long, value_name = "CAPTURE")]
    output: PathBuf,
    /// How to store the samples: cs8, cu8, cs16, cf32, wav or sigmf [default: from the extension]
    #[arg(long, value_name = "FORMAT")]
    output_format: Option<Format>,
    /// Replace a capture that exists
    #[arg(long)]
    overwrite: bool,
    /// The input's samples per second. Raw samples need it unless their name says; it overrides a header
    #[arg(long, value_name = "HZ", allow_hyphen_values = true)]
    rate: Option<SampleRate>,
    /// cs8, cu8, cs16, cf32, wav, sigmf, csv, pm3, or for real samples rs8, ru8, rs16 or rf32 [default: from the file]
    #[arg(long, value_name = "FORMAT")]
    input_format: Option<Format>,
    /// msip, to find the transaction in MSIP-1
    #[arg(long, value_name = "TECH", requires = "transaction")]
    tech: Option<Tech>,
}

pub fn run(options: &Options) -> Result<(), Failure> {
    let Options { file, output, since, until, .. } = options;
    filter::check_order(*since, *until)?;
    let format = options.output_format.or(Format::from_path(output)).filter(|_| !is_standard_stream(output));
    let format = format.ok_or_else(|| {
        let remedy = "end the name in .wav, .sigmf-meta, .cs8, .cu8, .cs16 or .cf32, or give --output-format";
        Failure::Usage(format!("{}: unknown format; {remedy}", output.display()))
    })?;
    for input in Format::from_path(file).unwrap_or(Format::Wav).files(file) {
        format.files(output).iter().try_for_each(|output| keep_input(&input, output))?;
    }
    refuse_frames(file, options.input_format)?;
    let seconds = |time: Option<Duration>, default| Seconds(time.map_or(default, |time| time.as_secs_f64()));
    let times = match options.transaction {
        Some(number) => times_of(options, number.get())?,
        None => seconds(*since, 0.0)..seconds(*until, f64::INFINITY),
    };
    let reader = input::open(file, options.input_format, options.rate)?;
    let (rate, total) = (reader.rate(), reader.duration());
    let cut =
        capture::cut(reader, times, output, format, options.overwrite).map_err(|error| match error {
            CutError::Read(error) => Failure::of_file(input::name(file), error),
            CutError::Write(error) => Failure::of_file(output.display(), error),
            error => {
                let length = total.map(|total| format!(" (it holds {:.4} s)", total.0)).unwrap_or_default();
                Failure::Failed(format!("{}{length}: {error}", input::name(file)))
            }
        })?;
    say(&format!(
        "wrote {:.4} s of signal at {rate}, from {:.7} s of the input",
        cut.duration.0, cut.start.0
    ));
    if matches!(format, Format::Raw(_)) {
        say(&format!("note: raw samples do not record their rate; read them with --rate {}", rate.hz()));
    }
    if cut.is_envelope_as_iq {
        say("note: the envelope was stored as I with no Q; .wav keeps it as it is");
    }
    if cut.clipped_values > 0 {
        warn(&format!(
            "{} clipped; write .cf32, .wav or .sigmf-meta to keep them",
            count(cut.clipped_values as usize, "value")
        ));
    } else if cut.is_coarser {
        say("note: that format has fewer bits than the input, which may cost weak replies");
    }
    Ok(())
}

fn refuse_frames(file: &Path, format: Option<Format>) -> Result<(), Failure> {
    if format.or(Format::from_path(file)).is_none() && Source::detect(file, &[]).is_some() {
        let remedy = "use nfcscope decode with --since and --until";
        return Err(Failure::Usage(format!("{}: it holds frames and no samples; {remedy}", file.display())));
    }
    Ok(())
}

/// The time of a transaction with its margins, which stop short of any other frame.
fn times_of(options: &Options, number: usize) -> Result<Range<Seconds>, Failure> {
    let Options { file, input_format, rate, tech, .. } = options;
    if !file.is_file() && file.exists() || is_standard_stream(file) {
        return Err(Failure::Usage(
            "--transaction reads the input twice; give a file, or --since and --until".into(),
        ));
    }
    let failure = |error| Failure::of_decoding(input::name(file), error);
    let reader =
        input::reopen(file, *input_format, *rate).map_err(|error: CaptureError| failure(error.into()))?;
    let mut filter = Filter::default();
    filter.techs.extend(tech.filter(|&tech| tech == Tech::Msip));
    let mut decoder = Decoder::builder().filter(filter).capture(reader).map_err(failure)?;
    let (mut frames, started) = (Vec::new(), Instant::now());
    while let Some(groups) = decoder.next_batch() {
        frames.extend(
            groups.iter().flatten().filter(|record| matches!(record, Record::Frame(..))).map(Record::span),
        );
        progress::show(decoder.progress(), started);
    }
    clear_status();
    let conclusion = decoder.finish();
    let transactions = &conclusion.devices.transactions;
    let Some(chosen) = transactions.get(number - 1) else {
        conclusion.error.map_or(Ok(()), |error| Err(failure(error)))?;
        let known = count(transactions.len(), "transaction");
        return Err(Failure::Failed(format!(
            "{}: it has {known}; nfcscope decode lists them",
            input::name(file)
        )));
    };
    let before = frames.iter().map(|span| span.end().0).filter(|&end| end < chosen.start.0);
    let after = frames.iter().map(|span| span.start().0).filter(|&start| start > chosen.end.0);
    let start = before.fold(chosen.start.0 - MARGIN.0, |start, other| start.max(other + CLEARANCE.0));
    let end = after.fold(chosen.end.0 + MARGIN.0, |end, other| end.min(other - CLEARANCE.0));
    Ok(Seconds(start.max(0.0))..Seconds(end))
}
