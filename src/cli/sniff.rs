//! `nfcscope sniff`

use std::path::PathBuf;
use std::time::Duration;

use nfcscope::pipeline::Recording;
use nfcscope::radio::Direction;
use nfcscope::{DecodeError, Decoder};

use super::console::{say, show_status};
use super::output::Show;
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
    let recording = options.record.as_ref().map(|path| {
        let mut recording = Recording::new(path);
        (recording.activity_only, recording.overwrite) = (options.activity_only, options.overwrite);
        recording
    });
    let failure = |error| Failure::of_decoding(options.record.clone().unwrap_or_default().display(), error);
    let files = recording.as_ref().map_or(Ok(Vec::new()), Recording::files).map_err(failure)?;
    let (stop, band) = (stop_on_signal(Again::Quit), options.output.filter().band().map_err(failure)?);
    let (radio, setup) = options.tuning.open(Direction::Receive, band)?;

    let show = if options.findings { Show::Both } else { Show::Conversation };
    let builder = options.output.decoder(show).duration(options.duration).stop(&stop);
    let started = match &recording {
        Some(recording) => builder.record(radio, &setup, recording),
        None => builder.radio(radio, &setup),
    };
    let mut decoder = started.map_err(failure)?;
    if !files.is_empty() {
        let names: Vec<String> = files.iter().map(|file| file.display().to_string()).collect();
        say(&format!("recording to {}", names.join(" and ")));
    }
    let mut output = options.output.open(show, "live", &files, false)?;
    let written = output.write_all(&mut decoder, status);
    let conclusion = decoder.finish();
    let written = written.and_then(|()| {
        output.sum_up(&conclusion);
        output.close()
    });
    match conclusion.error {
        Some(DecodeError::Recording(error)) => Err(Failure::of_file(files[0].display(), error)),
        error => written.and_then(|()| input::conclude(None, conclusion.ending, error)),
    }
}

fn status(decoder: &Decoder) {
    let (progress, counts) = (decoder.progress(), decoder.counts());
    let Some(diagnosis) = &progress.diagnosis else { return };
    let carrier = diagnosis.latest_carrier.map_or("no carrier".to_owned(), |carrier| {
        format!("carrier {:.0} dBFS, {:.0} dB over noise", carrier.level_dbfs, carrier.cnr_db)
    });
    let (seconds, clipping) = (progress.reached.0, 100.0 * diagnosis.latest_clipping);
    show_status(&format!(
        "{seconds:.0} s | {carrier} | clipping {clipping:.1} % | {} | {} lost",
        count(counts.frames(), "frame"),
        counts.lost_samples
    ));
}
