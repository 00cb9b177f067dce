//! `nfcscope view`, and the options that `sniff --view` shares with it.

use std::io::{self, Write};
use std::path::PathBuf;
use std::time::Duration;

use nfcscope::capture::Hints;
use nfcscope::pipeline::InputFormat;
use nfcscope::view::Viewer;
use nfcscope::{DecodeError, Decoder, Filter, Hertz, SampleRate, Stop, Tech};

use super::console::{say, warn};
use super::{Again, Failure, analysis, input, is_standard_stream, keys, stop_on_signal};

#[derive(clap::Args)]
#[group(id = "server-options")]
#[command(next_help_heading = "Viewer")]
pub struct Server {
    /// Only print the viewer's address, and start no browser
    #[arg(long)]
    no_open: bool,
    /// The port on which the viewer listens, on this machine only [default: any that is free]
    #[arg(long, value_name = "N")]
    port: Option<u16>,
}

impl Server {
    pub fn is_asked_for(&self) -> bool {
        self.no_open || self.port.is_some()
    }

    pub fn bind(&self) -> Result<Viewer, Failure> {
        let port = self.port.unwrap_or(0);
        Viewer::bind(port).map_err(|error| {
            Failure::Failed(format!(
                "cannot listen on port {port}: {error}; give --port another, or leave it out"
            ))
        })
    }

    pub fn open_browser(&self, viewer: &Viewer) {
        if !self.no_open && open::that_detached(viewer.address()).is_err() {
            warn("no browser could be started; open the viewer's address yourself");
        }
    }
}

pub fn no_temporary_file(error: io::Error) -> Failure {
    Failure::Failed(format!(
        "the viewer cannot make a temporary file: {error}; set TMPDIR to a folder with room"
    ))
}

/// Goes on serving the page until Ctrl-C.
pub fn linger(stop: &Stop) {
    if !stop.is_requested() {
        say("the viewer stays open; Ctrl-C ends it");
    }
    while !stop.is_requested() {
        std::thread::sleep(Duration::from_millis(50));
    }
}

#[derive(clap::Args)]
#[command(after_help = "The viewer's address is the first line of standard output. Ctrl-C ends it.

Examples:
  nfcscope view door.sigmf-meta
  nfcscope view hackrf.cs8 --rate 10M --no-open --port 8014
  nfcscope view works.wav fails.trace")]
pub struct Options {
    /// Samples or frames, as decode reads them. Any two can be compared
    #[arg(value_name = "FILE", required = true)]
    files: Vec<PathBuf>,
    /// Samples per second, such as 10M or 2400k. With several files, only for those that do not record it
    #[arg(long, value_name = "HZ", allow_hyphen_values = true)]
    rate: Option<SampleRate>,
    /// The format, as for decode [default: from the file]
    #[arg(long, value_name = "FORMAT", value_parser = analysis::parse_format)]
    input_format: Option<InputFormat>,
    /// Only these technologies, from a, b, f and v. msip decodes MSIP-1 in their place
    #[arg(long, value_name = "LIST", value_delimiter = ',')]
    tech: Vec<Tech>,
    /// Where the carrier is in I/Q, as for decode [default: the line that is modulated]
    #[arg(long, value_name = "HZ", allow_hyphen_values = true)]
    carrier: Option<Hertz>,
    /// Mask identifiers, card numbers and all else that cards hold, and show no samples
    #[arg(long)]
    redact: bool,
    #[command(flatten)]
    keys: keys::Options,
    #[command(flatten)]
    server: Server,
}

pub fn run(options: &Options) -> Result<(), Failure> {
    let (keys, stop, mut filter) = (options.keys.read()?, stop_on_signal(Again::Quit), Filter::default());
    options.files.iter().try_for_each(|path| keys::refuse_as_file(path))?;
    filter.techs.clone_from(&options.tech);
    let builder = || {
        let builder = Decoder::builder().filter(filter.clone()).carrier(options.carrier).findings(true);
        if options.redact { builder.redact() } else { builder }.keys(keys.iter().cloned()).stop(&stop)
    };
    let (viewer, given, mut jobs) =
        (options.server.bind()?, (options.input_format, options.rate), Vec::new());
    for path in &options.files {
        let opened: Result<_, DecodeError> = if is_standard_stream(path) {
            builder().format(given.0).rate(given.1).read(io::stdin()).map(|decoder| (decoder, given))
        } else if options.files.len() == 1 {
            builder().format(given.0).rate(given.1).open(path).map(|decoder| (decoder, given))
        } else {
            input::open_with_fallback(path, builder, given)
        };
        let (decoder, (format, rate)) =
            opened.map_err(|error| Failure::of_decoding(input::name(path), error))?;
        input::note(path, decoder.remarks());
        let feed = viewer.add(&input::name(path)).map_err(no_temporary_file)?;
        if decoder.has_samples()
            && !options.redact
            && !is_standard_stream(path)
            && (path.is_file() || !path.exists())
        {
            let mut hints = Hints::default();
            (hints.format, hints.rate) = (format.and_then(InputFormat::of_samples), rate);
            feed.show_samples(path, hints);
        }
        jobs.push((path, decoder, feed));
    }
    writeln!(io::stdout(), "{}", viewer.address())
        .map_err(|error| Failure::of_file("standard output", error))?;
    options.server.open_browser(&viewer);
    let mut outcome = Ok(());
    for (path, mut decoder, feed) in jobs {
        while let Some(groups) = decoder.next_batch() {
            feed.push(&groups, &decoder);
        }
        let conclusion = decoder.finish();
        feed.finish(&conclusion);
        if !stop.is_requested() {
            outcome = input::conclude(Some(path), conclusion.ending, conclusion.error)
                .map_err(Failure::announce)
                .and(outcome);
        }
    }
    linger(&stop);
    outcome
}
