//! `nfcscope decode`

use std::fs::File;
use std::io::{self, BufWriter, Write};
use std::path::{Path, PathBuf};

use anstream::{AutoStream, ColorChoice};
use nfcscope::capture::{self, Hints, Reader};
use nfcscope::{Event, SampleRate, Status, Tech, report};

use super::pipeline::{self, Ending};
use super::{Failure, count, is_standard_stream, keep_input, say};

/// Below this rate, in hertz, the 847.5 kHz subcarrier is out of band.
const SUBCARRIER_NEEDS: f64 = 1.7e6;

#[derive(clap::Args)]
#[command(after_help = "Examples:
  nfcscope decode recording.wav
  nfcscope decode hackrf.cs8 --rate 10M --tech a,b -o frames.jsonl
  cat samples.dat | nfcscope decode - --input-format cs16 --rate 4M")]
pub struct Options {
    /// A WAV file, raw I/Q (.cs8, .cu8, .cs16, .cf32), or - for standard input
    file: PathBuf,
    /// Samples per second, such as 10M or 2400k. Raw samples need it; it overrides a WAV header
    #[arg(long, value_name = "HZ", allow_hyphen_values = true)]
    rate: Option<SampleRate>,
    /// How the samples are stored: cs8, cu8, cs16, cf32 or wav [default: from the file]
    #[arg(long, value_name = "FORMAT")]
    input_format: Option<capture::Format>,
    /// Show only these technologies, from a, b, f and v
    #[arg(long, value_name = "LIST", value_delimiter = ',')]
    tech: Vec<Tech>,
    /// text or jsonl [default: from the extension of OUT, else text]
    #[arg(long, value_parser = parse_format)]
    format: Option<report::Format>,
    /// Write to this file instead of standard output
    #[arg(short, long, value_name = "OUT")]
    output: Option<PathBuf>,
}

fn parse_format(name: &str) -> Result<report::Format, &'static str> {
    match name.to_ascii_lowercase().as_str() {
        "text" | "txt" => Ok(report::Format::Text),
        "jsonl" => Ok(report::Format::Jsonl),
        _ => Err("unknown format; use text or jsonl"),
    }
}

pub fn run(options: &Options) -> Result<(), Failure> {
    let mut hints = Hints::default();
    (hints.format, hints.rate) = (options.input_format, options.rate);
    let (input_name, reader) = if is_standard_stream(&options.file) {
        ("standard input".to_owned(), Reader::new(io::stdin(), hints))
    } else {
        (options.file.display().to_string(), Reader::open(&options.file, hints))
    };
    let reader = reader.map_err(|error| Failure::of_file(&input_name, error))?;
    if reader.rate().hz() < SUBCARRIER_NEEDS {
        say(&format!(
            "warning: {} is too slow for a card's subcarrier; record at 2 MS/s or more to hear replies",
            reader.rate()
        ));
    }

    let file = options.output.as_deref().filter(|path| !is_standard_stream(path));
    let mut writer = file.map_or_else(|| Ok(to_terminal(options)), |path| to_file(options, path))?;
    let mut tally = Tally::default();
    let wanted = |event: &&Event| match event {
        Event::Frame(heard) => options.tech.is_empty() || options.tech.contains(&heard.frame.tech),
        _ => true,
    };
    let ending = pipeline::run(reader, |events| {
        events
            .iter()
            .filter(wanted)
            .inspect(|event| tally.add(event))
            .try_for_each(|event| writer.write(event))?;
        writer.flush()
    });
    let output_name = file.unwrap_or(Path::new("standard output")).display();
    let Ending { duration, unusable_values, cut_short } =
        ending.map_err(|error| Failure::of_file(output_name, error))?;

    if unusable_values > 0 {
        say(&format!(
            "warning: replaced {unusable_values} values that were NaN, infinite or huge; if that is many, check --input-format"
        ));
    }
    if matches!(cut_short, Ok(true)) {
        say(&format!("warning: {input_name} is cut short; everything before the cut was decoded"));
    }
    say(&format!("{} in {:.4} s of signal", tally.summary(), duration.0));
    cut_short.map(drop).map_err(|error| Failure::of_file(input_name, error))
}

type Output = report::Writer<BufWriter<Box<dyn Write>>>;

fn to_terminal(options: &Options) -> Output {
    let (sink, format): (Box<dyn Write>, _) = match options.format.unwrap_or(report::Format::Text) {
        report::Format::Text if AutoStream::choice(&io::stdout()) != ColorChoice::Never => {
            (Box::new(anstream::stdout()), report::Format::ColouredText)
        }
        format => (Box::new(io::stdout()), format),
    };
    report::Writer::new(BufWriter::new(sink), format)
}

fn to_file(options: &Options, path: &Path) -> Result<Output, Failure> {
    keep_input(&options.file, path)?;
    let by_extension =
        || path.extension().map_or(Some(report::Format::Text), |name| parse_format(name.to_str()?).ok());
    let format = options.format.or_else(by_extension).ok_or_else(|| {
        Failure::Usage(format!(
            "{}: unknown output format; end the name in .txt or .jsonl, or give --format",
            path.display()
        ))
    })?;
    let file = File::create(path).map_err(|error| Failure::of_file(path.display(), error))?;
    Ok(report::Writer::new(BufWriter::new(Box::new(file)), format))
}

/// Frames by status.
#[derive(Default)]
struct Tally {
    ok: usize,
    encrypted: usize,
    damaged: usize,
}

impl Tally {
    fn add(&mut self, event: &Event) {
        let Event::Frame(heard) = event else { return };
        match heard.status {
            Status::Ok => self.ok += 1,
            Status::Encrypted => self.encrypted += 1,
            _ => self.damaged += 1,
        }
    }

    fn summary(&self) -> String {
        let Self { ok, encrypted, damaged } = self;
        match ok + encrypted + damaged {
            0 => "no frames".to_owned(),
            total => format!("{} ({ok} ok, {encrypted} encrypted, {damaged} damaged)", count(total, "frame")),
        }
    }
}
