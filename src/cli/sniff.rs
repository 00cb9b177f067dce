//! `nfcscope sniff`

use std::num::NonZeroUsize;
use std::path::{Path, PathBuf};
use std::time::Duration;

use nfcscope::analyzer::Device;
use nfcscope::diagnose::Diagnosis;
use nfcscope::pipeline::{Conclusion, Recorded, Recording, Trigger, TriggerCondition};
use nfcscope::radio::{Direction, GainControl};
use nfcscope::{DecodeError, Decoder};

use super::console::{say, show_status, warn};
use super::output::Show;
use super::{Again, Failure, count, input, keys, output, parse_time, stop_on_signal, tuning, view};

/// The latest listeners that the status line names.
const MOST_CARDS: usize = 3;

#[derive(clap::Args)]
#[command(after_help = "Ctrl-C ends the run and leaves every output complete.

Examples:
  nfcscope sniff --device driver=hackrf
  nfcscope sniff --view
  nfcscope sniff --device driver=airspy --upconverter 120M --bias-tee -o frames.jsonl
  nfcscope sniff --format pcapng | wireshark -k -i -
  nfcscope sniff --duration 600 --record door.sigmf-meta --activity-only
  nfcscope sniff --record door.sigmf-meta --trigger reply --before 50ms --after 1
  nfcscope sniff --record fault.sigmf-meta --trigger damaged,violation --stop-after 5")]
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
    /// Record only the time around these events, from reply, damaged and violation. Needs SigMF
    #[arg(long, value_name = "LIST", value_delimiter = ',')]
    trigger: Vec<TriggerCondition>,
    /// The time to record before each trigger event, such as 2 or 50ms [default: 0.1]
    #[arg(long, value_name = "SECONDS", value_parser = parse_time, requires_all = ["trigger", "record"])]
    before: Option<Duration>,
    /// The time to record after each trigger event [default: 0.1]
    #[arg(long, value_name = "SECONDS", value_parser = parse_time, requires = "trigger")]
    after: Option<Duration>,
    /// Stop after this many trigger events and the --after time of the last. Each frame counts, so one tap may be many
    #[arg(long, value_name = "COUNT", value_parser = parse_count, requires = "trigger")]
    stop_after: Option<NonZeroUsize>,
    /// Replace a recording that exists
    #[arg(long, requires = "record")]
    overwrite: bool,
    /// Show check's findings among the frames
    #[arg(long)]
    findings: bool,
    /// Show them in the browser too, with a waterfall, meters and the radio's gain
    #[arg(long)]
    view: bool,
    #[command(flatten)]
    server: view::Server,
    #[command(flatten)]
    output: output::Options,
    #[command(flatten)]
    keys: keys::Options,
    #[command(flatten)]
    tuning: tuning::Options,
}

fn parse_count(text: &str) -> Result<NonZeroUsize, &'static str> {
    text.parse().map_err(|_| "give a whole number, 1 or more")
}

impl Options {
    fn trigger(&self) -> Result<Option<Trigger>, Failure> {
        if self.trigger.is_empty() {
            return Ok(None);
        } else if self.record.is_none() && self.stop_after.is_none() {
            return Err(Failure::Usage("--trigger does nothing alone; add --record or --stop-after".into()));
        }
        let mut trigger = Trigger::new(self.trigger.iter().copied());
        trigger.before = self.before.unwrap_or(trigger.before);
        trigger.after = self.after.unwrap_or(trigger.after);
        trigger.stop_after = self.stop_after;
        Ok(Some(trigger))
    }

    fn failure(&self, error: DecodeError) -> Failure {
        let name = self.record.clone().unwrap_or_default();
        match error {
            DecodeError::NeedsSigmf if !self.trigger.is_empty() => Failure::Usage(format!(
                "{}: only SigMF keeps the true times that --trigger needs; end the name in .sigmf-meta",
                name.display()
            )),
            DecodeError::PreTriggerTooLong(longest) => Failure::Usage(format!(
                "--before needs more than 1 GiB of memory; keep it to {} s, or lower --rate",
                longest.0
            )),
            error => Failure::of_decoding(name.display(), error),
        }
    }
}

pub fn run(options: &Options) -> Result<(), Failure> {
    options.output.check()?;
    if options.server.is_asked_for() && !options.view {
        return Err(Failure::Usage("--no-open and --port are for the viewer; add --view".into()));
    }
    let viewer = options.view.then(|| options.server.bind()).transpose()?;
    let feed =
        viewer.as_ref().map(|viewer| viewer.add("live")).transpose().map_err(view::no_temporary_file)?;
    let (trigger, keys) = (options.trigger()?, options.keys.read()?);
    let recording = options.record.as_ref().map(|path| {
        let mut recording = Recording::new(path);
        (recording.activity_only, recording.overwrite) = (options.activity_only, options.overwrite);
        recording.trigger = trigger.clone();
        recording
    });
    let failure = |error| options.failure(error);
    let files = recording.as_ref().map_or(Ok(Vec::new()), Recording::files).map_err(failure)?;
    let (stop, band) = (stop_on_signal(Again::Quit), options.output.filter().band().map_err(failure)?);
    let (radio, setup) = options.tuning.open(Direction::Receive, band)?;

    let show = if options.findings { Show::Both } else { Show::Conversation };
    let builder = options.output.decoder(show).keys(keys).duration(options.duration).stop(&stop);
    let folder = (!options.output.redact).then_some(Path::new("."));
    let builder = match &feed {
        Some(feed) => feed.show_radio(builder.findings(true), &setup, folder),
        None => builder,
    };
    let started = match (&recording, &trigger) {
        (Some(recording), _) => builder.record(radio, &setup, recording),
        (None, Some(trigger)) => builder.radio_until(radio, &setup, trigger),
        (None, None) => builder.radio(radio, &setup),
    };
    let mut decoder = started.map_err(failure)?;
    if !files.is_empty() {
        let names: Vec<String> = files.iter().map(|file| file.display().to_string()).collect();
        say(&format!("recording to {}", names.join(" and ")));
        if options.output.redact {
            warn("the recording is not redacted, since its samples hold every byte; share only the frames");
        }
        if files.len() == 1 && setup.gain_control == GainControl::Automatic {
            say("note: only SigMF records steps of the gain; give --gain to keep this file at one level");
        }
    }
    if trigger.is_some() {
        let conditions: Vec<String> = options.trigger.iter().map(ToString::to_string).collect();
        say(&format!("waiting for a trigger: {}", conditions.join(" or ")));
    }
    let mut output = options.output.open(show, "live", &[&files, options.keys.files()].concat(), false)?;
    if let Some(viewer) = &viewer {
        say(&format!("viewer: {}", viewer.address()));
        options.server.open_browser(viewer);
    }
    let mut has_warned = false;
    let written = output.write_all(&mut decoder, feed.as_ref(), |decoder| {
        let wrong_rate = decoder.progress().diagnosis.as_ref().and_then(Diagnosis::wrong_rate);
        if let Some(advice) = wrong_rate.filter(|_| !std::mem::replace(&mut has_warned, true)) {
            warn(&advice.to_string());
        }
        status(decoder, trigger.is_some());
    });
    let conclusion = decoder.finish();
    feed.iter().for_each(|feed| feed.finish(&conclusion));
    let written = written.and_then(|()| {
        output.sum_up(&conclusion)?;
        kept(options, &conclusion).iter().for_each(|line| say(line));
        output.close()
    });
    let outcome = match conclusion.error {
        Some(DecodeError::Recording(error)) => Err(Failure::of_file(files[0].display(), error)),
        error => written.and_then(|()| input::conclude(None, conclusion.ending, error)),
    };
    if viewer.is_none() {
        return outcome;
    }
    // What was heard can still be looked at, even if the radio has failed.
    let outcome = outcome.map_err(Failure::announce);
    view::linger(&stop);
    outcome
}

/// The summary's line on what was chosen from the signal, if anything was to be.
fn kept(options: &Options, conclusion: &Conclusion) -> Option<String> {
    let events = (!options.trigger.is_empty()).then(|| count(conclusion.trigger_events, "trigger event"));
    let Some(Recorded { stretches, duration, bytes, .. }) = conclusion.recorded else { return events };
    let plural = if stretches == 1 { "" } else { "es" };
    let amount =
        format!("{stretches} stretch{plural}: {:.4} s of signal, {:.1} MB", duration.0, bytes as f64 / 1e6);
    match events {
        Some(_) if conclusion.trigger_events == 0 => {
            Some("no trigger event came, so the recording holds no samples".into())
        }
        Some(events) => Some(format!("kept {events} in {amount}")),
        None => options.activity_only.then(|| format!("kept {amount}")),
    }
}

fn status(decoder: &Decoder, has_trigger: bool) {
    let (progress, counts) = (decoder.progress(), decoder.counts());
    let Some(diagnosis) = &progress.diagnosis else { return };
    let carrier = diagnosis.latest_carrier.map_or("no carrier".to_owned(), |carrier| {
        format!("carrier {:.0} dBFS, {:.0} dB over noise", carrier.level_dbfs, carrier.cnr_db)
    });
    let (seconds, clipping) = (progress.reached.0, 100.0 * diagnosis.latest_clipping);
    let seen = |device: &Device| Some((device.seen?.high.0, device.identifiers.first()?.1.clone()));
    let mut cards: Vec<(f64, String)> = decoder.listeners().iter().filter_map(seen).collect();
    cards.sort_by(|a, b| b.0.total_cmp(&a.0));
    let cards =
        cards.iter().take(MOST_CARDS).map(|(time, identifier)| format!("{identifier} at {time:.1} s"));
    // A narrow terminal cuts the line, so what is zero goes last.
    let faults = [
        (clipping >= 0.05, format!("clipping {clipping:.1} %")),
        (counts.lost_samples > 0, format!("{} lost", counts.lost_samples)),
    ];
    let faults = |are_there| {
        faults.iter().filter(move |(is_there, _)| *is_there == are_there).map(|(_, text)| text.clone())
    };
    let events = has_trigger.then(|| count(progress.trigger_events, "trigger event"));
    let parts =
        [format!("{seconds:.0} s"), carrier].into_iter().chain(faults(true)).chain(events).chain(cards);
    show_status(
        &parts.chain([count(counts.frames(), "frame")]).chain(faults(false)).collect::<Vec<_>>().join(" | "),
    );
}
