//! Where records are written, and in which format.

use std::fs::File;
use std::io::{self, IsTerminal, Write};
use std::path::{Path, PathBuf};

use anstream::{AutoStream, ColorChoice};
use nfcscope::report::{Format, TableOptions};

use super::{Failure, console, is_standard_stream, keep_input};

#[derive(clap::Args)]
#[group(id = "destination-options")]
pub struct Options {
    /// text, jsonl, csv, pcapng, pm3 or html [default: from the extension of OUT, else text]
    #[arg(long, value_parser = parse_format)]
    format: Option<Format>,
    /// Write to this file instead of standard output
    #[arg(short, long, value_name = "OUT")]
    output: Option<PathBuf>,
    /// Show repeated polling in the table as one line with a count [default: on a terminal]
    #[arg(long, overrides_with = "no_fold")]
    fold: bool,
    /// Show every frame in the table
    #[arg(long, overrides_with = "fold")]
    no_fold: bool,
}

fn parse_format(name: &str) -> Result<Format, &'static str> {
    name.parse().map_err(|_| "unknown format; use text, jsonl, csv, pcapng, pm3 or html")
}

impl Options {
    /// Opens the destination, unless it is one of the files `in_use`. It may be for `several` inputs.
    pub fn open(&self, in_use: &[PathBuf], several: bool) -> Result<(Batches, Format), Failure> {
        self.file()
            .into_iter()
            .try_for_each(|path| in_use.iter().try_for_each(|input| keep_input(input, path)))?;
        let format = self.format()?;
        let (sink, format) = match (self.file(), format) {
            (_, Format::Pcapng | Format::Proxmark | Format::Html) if several => {
                return Err(Failure::Usage(
                    "that format holds one timeline; give one file at a time, or use text, jsonl or csv"
                        .into(),
                ));
            }
            (Some(path), _) => {
                (Sink::File(File::create(path).map_err(|error| self.failure(error))?, 0), format)
            }
            (None, Format::Pcapng | Format::Proxmark) if io::stdout().is_terminal() => {
                return Err(Failure::Usage(
                    "that format is binary; give -o a file, or pipe it to a program".into(),
                ));
            }
            (None, Format::Text) if AutoStream::choice(&io::stdout()) != ColorChoice::Never => {
                (Sink::Stream(Box::new(anstream::stdout())), Format::ColouredText)
            }
            (None, format) => (Sink::Stream(Box::new(io::stdout())), format),
        };
        Ok((Batches { sink, batch: Vec::new() }, format))
    }

    /// How to draw the table, if that is what `format` is.
    pub fn table(&self, format: Format) -> Option<TableOptions> {
        let mut table = TableOptions::default();
        table.colour = format == Format::ColouredText;
        table.fold = self.fold || !self.no_fold && self.file().is_none() && io::stdout().is_terminal();
        table.width = console::output_width().filter(|_| self.file().is_none());
        matches!(format, Format::Text | Format::ColouredText).then_some(table)
    }

    pub fn format(&self) -> Result<Format, Failure> {
        self.format.map_or_else(|| self.file().map_or(Ok(Format::Text), format_of), Ok)
    }

    fn file(&self) -> Option<&Path> {
        self.output.as_deref().filter(|path| !is_standard_stream(path))
    }

    pub fn failure(&self, error: io::Error) -> Failure {
        Failure::of_file(self.file().unwrap_or(Path::new("standard output")).display(), error)
    }
}

fn format_of(path: &Path) -> Result<Format, Failure> {
    let remedy = "end the name in .txt, .jsonl, .csv, .pcapng, .trace or .html, or give --format";
    Format::from_path(path)
        .ok_or_else(|| Failure::Usage(format!("{}: unknown output format; {remedy}", path.display())))
}

enum Sink {
    Stream(Box<dyn Write>),
    /// A file and its length.
    File(File, u64),
}

/// Passes output on at each flush. A file gets all of a batch or none, so a full disk leaves no half record.
pub struct Batches {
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
