//! `nfcscope sniff`

use std::path::{Path, PathBuf};
use std::time::Duration;

use nfcscope::capture::{Description, Format, Writer};

use super::console::{self, say};
use super::observer::Progress;
use super::output::{Output, Show};
use super::pipeline::{self, Extras, Update};
use super::recorder::Recorder;
use super::{Again, Failure, count, input, output, parse_time, stop_on_signal, tuning};

#[derive(clap::Args)]
#[command(after_help = "Ctrl-C ends the run and leaves every output complete.

Examples:
  nfcscope sniff --device driver=hackrf
  nfcscope sniff --device driver=airspy --upconverter 120M --bias-tee -o frames.jsonl
  nfcscope sniff --format pcapng | wireshark -k -i -
  nfcscope sniff --duration 600 --record door.sigmf-meta --activity-only")]
pub struct Options {
    /// Stop after this much signal
    #[arg(long, value_name = "SECONDS", value_parser = parse_time)]
    duration: Option<Duration>,
    /// Save the samples too: .sigmf-meta (with an annotation per frame), .wav, .cs8, .cu8, .cs16 or .cf32
    #[arg(long, value_name = "FILE")]
    record: Option<PathBuf>,
    /// Record only the stretches around frames and field changes, with their true times. Needs SigMF
    #[arg(long, requires = "record")]
    activity_only: bool,
    /// Replace a recording that exists
    #[arg(long, requires = "record")]
    overwrite: bool,
    /// Show check's findings among the frames
    #[arg(long)]
    findings: bool,
    #[command(flatten)]
    output: output::Options,
    #[command(flatten)]
    tuning: tuning::Options,
}

pub fn run(options: &Options) -> Result<(), Failure> {
    let recording = options.record.as_deref().map(|path| Ok((path, recording_format(options, path)?)));
    let recording = recording.transpose().map_err(Failure::Usage)?;
    let stop = stop_on_signal(Again::Quit);
    let is_msip = options.output.filter.is_msip()?;
    let (mut stream, setup) = options.tuning.for_msip(is_msip).receive(&stop)?;
    if is_msip {
        nfcscope::Tech::Msip.check_rate(setup.rate)?;
    }
    options.duration.into_iter().for_each(|duration| stream.limit(duration));

    let (mut extras, mut files) = (Extras::default(), Vec::new());
    if let Some((path, format)) = recording {
        let mut description = Description::new(setup.rate);
        (description.encoding, description.overwrite) = (stream.shape.encoding, options.overwrite);
        (description.centre, description.hardware) = (Some(setup.centre), Some(setup.summary));
        let writer = Writer::create(path, format, &description)
            .map_err(|error| Failure::of_file(path.display(), error))?;
        (extras.recorder, files) =
            (Some(Recorder::new(writer, stream.shape, options.activity_only)), format.files(path));
        say(&format!(
            "recording to {}",
            files.iter().map(|file| file.display().to_string()).collect::<Vec<_>>().join(" and ")
        ));
    }
    let mut output = options.output.open(
        if options.findings { Show::Both } else { Show::Conversation },
        "live",
        &files,
        false,
    )?;
    (extras.details, extras.is_msip) = (output.details(), is_msip);
    let mut latest = None;
    let (ending, written) = pipeline::run(stream, extras, &stop, |update| {
        match update {
            Update::Events(events) => output.write(events)?,
            Update::Progress(progress) => latest = Some(progress),
        }
        latest.iter().for_each(|progress| console::show_status(&status(progress, &output)));
        Ok(())
    });
    console::clear_status();
    let written =
        written.and_then(|()| output.sum_up(Some(&ending.progress), None)).and_then(|_| output.close());
    ending.recording.map_err(|error| Failure::of_file(files[0].display(), error))?;
    written?;
    input::conclude(None, ending.source)
}

fn recording_format(options: &Options, path: &Path) -> Result<Format, String> {
    let remedy = match Format::from_path(path) {
        None => "unknown format; end the name in .sigmf-meta, .wav, .cs8, .cu8, .cs16 or .cf32",
        Some(format) if options.activity_only && format != Format::Sigmf => {
            "only SigMF keeps the true times that --activity-only needs; end the name in .sigmf-meta"
        }
        Some(format) => return Ok(format),
    };
    Err(format!("{}: {remedy}", path.display()))
}

fn status(progress: &Progress, output: &Output) -> String {
    let carrier = progress.findings.latest.map_or("no carrier".to_owned(), |carrier| {
        format!("carrier {:.0} dBFS, {:.0} dB over noise", carrier.level_dbfs, carrier.cnr_db)
    });
    let (seconds, clipping) = (progress.duration.0, 100.0 * progress.findings.latest_clipping);
    format!(
        "{seconds:.0} s | {carrier} | clipping {clipping:.1} % | {} | {} lost",
        count(output.frames(), "frame"),
        output.lost_samples()
    )
}
