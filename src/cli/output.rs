//! Where decoded events go, and the summary after them.

use std::fs::File;
use std::io::{self, Write};
use std::path::{Path, PathBuf};

use anstream::{AutoStream, ColorChoice};
use nfcscope::report::{Format, Writer};
use nfcscope::{Event, Status, Tech};

use super::console::{clear_status, say, warn};
use super::pipeline::Progress;
use super::{Failure, count, is_standard_stream, keep_input};
use crate::survey::advise;

#[derive(clap::Args)]
#[group(id = "output-options")]
pub struct Options {
    /// Show only these technologies, from a, b, f and v
    #[arg(long, value_name = "LIST", value_delimiter = ',')]
    tech: Vec<Tech>,
    /// text or jsonl [default: from the extension of OUT, else text]
    #[arg(long, value_parser = parse_format)]
    format: Option<Format>,
    /// Write to this file instead of standard output
    #[arg(short, long, value_name = "OUT")]
    output: Option<PathBuf>,
}

fn parse_format(name: &str) -> Result<Format, &'static str> {
    match name.to_ascii_lowercase().as_str() {
        "text" | "txt" => Ok(Format::Text),
        "jsonl" => Ok(Format::Jsonl),
        _ => Err("unknown format; use text or jsonl"),
    }
}

/// Filters, counts and writes events.
pub struct Output<'a> {
    options: &'a Options,
    writer: Writer<Batches>,
    ok: usize,
    encrypted: usize,
    damaged: usize,
    gaps: usize,
    lost_samples: u64,
}

impl Options {
    /// Opens the output, unless it is one of the files `in_use`.
    pub fn open(&self, in_use: &[PathBuf]) -> Result<Output<'_>, Failure> {
        let (sink, format) = match self.file() {
            None => match self.format.unwrap_or(Format::Text) {
                Format::Text if AutoStream::choice(&io::stdout()) != ColorChoice::Never => {
                    (Sink::Stream(Box::new(anstream::stdout())), Format::ColouredText)
                }
                format => (Sink::Stream(Box::new(io::stdout())), format),
            },
            Some(path) => {
                in_use.iter().try_for_each(|input| keep_input(input, path))?;
                let format = self.format.map_or_else(|| format_of(path), Ok)?;
                (Sink::File(File::create(path).map_err(|error| self.failure(error))?, 0), format)
            }
        };
        let writer = Writer::new(Batches { sink, batch: Vec::new() }, format);
        Ok(Output { options: self, writer, ok: 0, encrypted: 0, damaged: 0, gaps: 0, lost_samples: 0 })
    }

    fn file(&self) -> Option<&Path> {
        self.output.as_deref().filter(|path| !is_standard_stream(path))
    }

    fn failure(&self, error: io::Error) -> Failure {
        Failure::of_file(self.file().unwrap_or(Path::new("standard output")).display(), error)
    }
}

fn format_of(path: &Path) -> Result<Format, Failure> {
    let format = path.extension().map_or(Some(Format::Text), |name| parse_format(name.to_str()?).ok());
    let remedy = "end the name in .txt or .jsonl, or give --format";
    format.ok_or_else(|| Failure::Usage(format!("{}: unknown output format; {remedy}", path.display())))
}

impl Output<'_> {
    pub fn write(&mut self, events: &[Event]) -> Result<(), Failure> {
        let options = self.options;
        for event in events {
            match event {
                Event::Frame(heard)
                    if !options.tech.is_empty() && !options.tech.contains(&heard.frame.tech) =>
                {
                    continue;
                }
                Event::Frame(heard) if heard.status == Status::Ok => self.ok += 1,
                Event::Frame(heard) if heard.status == Status::Encrypted => self.encrypted += 1,
                Event::Frame(_) => self.damaged += 1,
                Event::Gap(gap) => {
                    (self.gaps, self.lost_samples) =
                        (self.gaps + 1, self.lost_samples.saturating_add(gap.samples))
                }
                _ => {}
            }
            clear_status();
            self.writer.write(event).map_err(|error| options.failure(error))?;
        }
        self.writer.flush().map_err(|error| options.failure(error))
    }

    pub fn frames(&self) -> usize {
        self.ok + self.encrypted + self.damaged
    }

    pub fn lost_samples(&self) -> u64 {
        self.lost_samples
    }

    /// Prints what was heard, and if that is no reply, what to change.
    pub fn summarise(&self, progress: &Progress) {
        if progress.unusable_values > 0 {
            let values = progress.unusable_values;
            warn(&format!(
                "replaced {values} values that were NaN, infinite or huge; if that is many, check --input-format"
            ));
        }
        let Self { ok, encrypted, damaged, .. } = self;
        let frames = match self.frames() {
            0 => "no frames".to_owned(),
            total => format!("{} ({ok} ok, {encrypted} encrypted, {damaged} damaged)", count(total, "frame")),
        };
        let lost = if self.gaps > 0 {
            format!("; {} samples lost in {}", self.lost_samples, count(self.gaps, "gap"))
        } else {
            String::new()
        };
        say(&format!("{frames} in {:.4} s of signal{lost}", progress.duration.0));
        if !progress.heard.listener {
            advise(&progress.findings, progress.heard)
                .iter()
                .for_each(|advice| say(&format!("hint: {advice}")));
        }
    }
}

enum Sink {
    Stream(Box<dyn Write>),
    /// A file and its length.
    File(File, u64),
}

/// Passes output on at each flush. A file gets all of a batch or none, so a full disk leaves no half record.
struct Batches {
    sink: Sink,
    batch: Vec<u8>,
}

impl Write for Batches {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        self.batch.write(bytes)
    }

    fn flush(&mut self) -> io::Result<()> {
        let batch = std::mem::take(&mut self.batch);
        match &mut self.sink {
            Sink::Stream(stream) => stream.write_all(&batch).and_then(|()| stream.flush()),
            Sink::File(file, len) => {
                file.write_all(&batch).inspect_err(|_| drop(file.set_len(*len)))?;
                *len += batch.len() as u64;
                Ok(())
            }
        }
    }
}
