//! `nfcscope spectrum`

use std::io::{self, Write};
use std::path::PathBuf;
use std::time::Duration;

use nfcscope::Hertz;
use nfcscope::capture::Format;

use super::observer::{Attention, Progress};
use super::pipeline::{self, Extras};
use super::{Again, Failure, input, parse_time, stop_on_signal, tuning};

use crate::stream::Stream;
use crate::survey::{Carrier, advise, plot};

/// How long to listen to a radio: long enough for a phone to poll.
const LISTEN: Duration = Duration::from_secs(2);

#[derive(clap::Args)]
#[command(after_help = "Examples:
  nfcscope spectrum recording.cs8 --rate 10M
  nfcscope spectrum --device driver=hackrf --gain 40")]
pub struct Options {
    /// A capture, or - for standard input. Without one, a radio is used
    #[arg(conflicts_with = "device")]
    file: Option<PathBuf>,
    /// How the file's samples are stored: cs8, cu8, cs16, cf32, wav, sigmf or csv [default: from the file]
    #[arg(long, value_name = "FORMAT", requires = "file")]
    input_format: Option<Format>,
    /// How much signal to look at [default: all of a file, 2 s from a radio]
    #[arg(long, value_name = "SECONDS", value_parser = parse_time)]
    duration: Option<Duration>,
    #[command(flatten)]
    tuning: tuning::Options,
}

pub fn run(options: &Options) -> Result<(), Failure> {
    let stop = stop_on_signal(Again::Quit);
    let (mut stream, duration) = match &options.file {
        Some(path) => (
            Stream::of_file(input::open(path, options.input_format, options.tuning.rate)?, &stop),
            options.duration,
        ),
        None => (options.tuning.receive(&stop)?.0, options.duration.or(Some(LISTEN))),
    };
    duration.into_iter().for_each(|duration| stream.limit(duration));
    let (ending, _) =
        pipeline::run(stream, Extras { attention: Attention::Full, ..Extras::default() }, &stop, |_| Ok(()));
    let outcome = input::conclude(options.file.as_deref(), ending.source);
    let Some(spectrum) = ending.observer.survey.spectrum() else {
        return outcome
            .and(Err(Failure::Failed("too little signal for a spectrum; give it 2 ms or more".into())));
    };
    let text =
        format!("{}\n{}", plot(&spectrum, ending.progress.findings.shape.rate), describe(&ending.progress));
    io::stdout().write_all(text.as_bytes()).map_err(|error| Failure::of_file("standard output", error))?;
    outcome
}

fn describe(Progress { findings, heard, .. }: &Progress) -> String {
    let line = |Carrier { offset, level_dbfs, cnr_db }| {
        format!(
            "{:+} from centre, {level_dbfs:.1} dBFS, {cnr_db:.1} dB over the noise in the band",
            Hertz((offset.0 / 100.0).round() * 100.0)
        )
    };
    let carrier = match (findings.carrier, findings.still_line) {
        (Some(carrier), _) => line(carrier),
        (None, Some(still)) => format!("none, unless it is the steady line {}", line(still)),
        (None, None) => "none".to_owned(),
    };
    let subcarriers = findings
        .subcarriers
        .iter()
        .map(|(hz, dbc)| format!("±{:.0} kHz subcarrier at {dbc:.0} dBc", hz.0 / 1e3));
    let sidebands: Vec<String> =
        findings.commands.then(|| "close to the carrier".to_owned()).into_iter().chain(subcarriers).collect();
    let sidebands = if sidebands.is_empty() { "none visible".to_owned() } else { sidebands.join(", ") };
    let frames = match (heard.poller, heard.listener) {
        (true, true) => "from both sides",
        (true, false) => "from the poller only",
        (false, true) => "from the listener only",
        (false, false) => "none",
    };
    let advice = advise(findings, *heard);
    let advice =
        if advice.is_empty() { "nothing to change".to_owned() } else { advice.join("\n           ") };
    let clipping = 100.0 * findings.clipping;
    format!(
        "carrier    {carrier}\nclipping   {clipping:.2} % of values\nsidebands  {sidebands}\nframes     {frames}\nadvice     {advice}\n"
    )
}
