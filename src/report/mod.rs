//! Frame files in and out: a text table, and one JSON record per line.

mod hex;
mod jsonl;
mod text;

use std::io::{self, Write};

pub use hex::{HexError, parse_hex};
pub use jsonl::{RecordError, read_frames};

use crate::Event;

/// How events are written.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
#[non_exhaustive]
pub enum Format {
    /// An aligned table.
    Text,
    /// The same table with ANSI colours.
    ColouredText,
    /// One JSON object per line.
    Jsonl,
}

/// Writes events as they come.
pub struct Writer<W: Write> {
    sink: W,
    format: Format,
    started: bool,
}

impl<W: Write> Writer<W> {
    /// Nothing is written, not even a heading, until there is an event.
    pub fn new(sink: W, format: Format) -> Self {
        Self { sink, format, started: false }
    }

    /// Writes one event.
    pub fn write(&mut self, event: &Event) -> io::Result<()> {
        if self.format == Format::Jsonl {
            return jsonl::write(&mut self.sink, event);
        }
        let table = text::Table { colour: self.format == Format::ColouredText };
        if !std::mem::replace(&mut self.started, true) {
            table.heading(&mut self.sink)?;
        }
        table.row(&mut self.sink, event)
    }

    /// Passes on what the sink has buffered.
    pub fn flush(&mut self) -> io::Result<()> {
        self.sink.flush()
    }
}
