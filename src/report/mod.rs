//! Output for people: a table, csv and an HTML page. [`Writer`] writes these, and the files of [`trace`](crate::trace).

mod csv;
pub(crate) mod html;
mod repeats;
mod table;

use std::io::{self, Write};
use std::path::Path;
use std::str::FromStr;

pub use table::TableOptions;

use crate::UnknownWord;
pub use crate::analyzer::describe::{describe_devices, describe_transactions, fields as describe_fields};
use crate::analyzer::{Record, Summary};
use crate::text::by_name;
// Released at these paths.
pub use crate::text::{HexError, decode_text, parse_hex, printable};
use crate::trace::{Encoder, jsonl, pcap, proxmark};
pub use crate::trace::{ReadError, Source, Trace, json_line, read_frames};

/// How records are written.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
#[non_exhaustive]
pub enum Format {
    /// An aligned table.
    Text,
    /// The same table with ANSI colours.
    ColouredText,
    /// One JSON object per line.
    Jsonl,
    /// One row per record, safe to open in a spreadsheet.
    Csv,
    /// For Wireshark, with each frame's meaning in its comment.
    Pcapng,
    /// A Proxmark3 trace, which holds frames only.
    Proxmark,
    /// One self-contained page, written at the end.
    Html,
}

/// Each format's names, which are also its extensions.
const NAMES: [(Format, &[&str]); 6] = [
    (Format::Text, &["text", "txt"]),
    (Format::Jsonl, &["jsonl"]),
    (Format::Csv, &["csv"]),
    (Format::Pcapng, &["pcapng"]),
    (Format::Proxmark, &["pm3", "trace"]),
    (Format::Html, &["html", "htm"]),
];

impl Format {
    /// The format that a file's extension names, in any letter case. A file with none is text.
    pub fn from_path(path: &Path) -> Option<Self> {
        path.extension().map_or(Some(Self::Text), |name| name.to_str()?.parse().ok())
    }
}

impl FromStr for Format {
    type Err = UnknownWord;

    /// Reads `text`, `jsonl`, `csv`, `pcapng`, `pm3` or `html`.
    fn from_str(name: &str) -> Result<Self, UnknownWord> {
        by_name(&NAMES, name).ok_or_else(|| {
            UnknownWord::new(name, "an output format; use text, jsonl, csv, pcapng, pm3 or html")
        })
    }
}

/// Writes records as they come. Except for HTML, the output is a valid file after every call.
pub struct Writer<W: Write> {
    sink: W,
    encoder: Box<dyn Encoder>,
    bytes: Vec<u8>,
}

impl<W: Write> Writer<W> {
    /// Writes the format's header, if it has one that comes before any record. `title` names the capture on an HTML page.
    pub fn new(sink: W, format: Format, title: &str) -> io::Result<Self> {
        let encoder: Box<dyn Encoder> = match format {
            Format::Text | Format::ColouredText => Box::new(table::Table::new(TableOptions {
                colour: format == Format::ColouredText,
                ..TableOptions::default()
            })),
            Format::Jsonl => Box::new(jsonl::Lines::default()),
            Format::Csv => Box::new(csv::Rows::default()),
            Format::Pcapng => Box::new(pcap::Packets::new()?),
            Format::Proxmark => Box::new(proxmark::Records),
            Format::Html => Box::new(html::Page::new(title)),
        };
        let mut writer = Self { sink, encoder, bytes: Vec::new() };
        writer.write(&[])?;
        Ok(writer)
    }

    /// Writes a table that is drawn as `options` say. One that folds holds repeats back until something new comes, or
    /// until [`end_file`](Self::end_file).
    pub fn table(sink: W, options: TableOptions) -> Self {
        Self { sink, encoder: Box::new(table::Table::new(options)), bytes: Vec::new() }
    }

    /// Writes records in order. Give a frame's messages and findings in the same call as the frame, since pcapng puts
    /// them into its comment.
    pub fn write(&mut self, records: &[Record]) -> io::Result<()> {
        self.bytes.clear();
        let nothing = records.is_empty().then_some(records);
        Record::groups(records)
            .chain(nothing)
            .try_for_each(|group| self.encoder.encode(group, &mut self.bytes))?;
        self.sink.write_all(&self.bytes)
    }

    /// Says that the next records come from the file of this name, when the output is for several. Text gets a
    /// heading, jsonl the key `file`, and csv a row of type `file`. Other formats cannot show it.
    pub fn begin_file(&mut self, name: &str) {
        self.encoder.begin_file(name);
    }

    /// Says that an input has ended. Text that lists findings alone shows each fault once, and now gives the counts of
    /// those that came again. [`finish`](Self::finish) does this too.
    pub fn end_file(&mut self) -> io::Result<()> {
        self.bytes.clear();
        self.encoder.end_file(&mut self.bytes)?;
        self.sink.write_all(&self.bytes)
    }

    /// Passes on what the sink has buffered.
    pub fn flush(&mut self) -> io::Result<()> {
        self.sink.flush()
    }

    /// Completes the file.
    pub fn finish(mut self, summary: &Summary) -> io::Result<()> {
        self.end_file()?;
        self.bytes.clear();
        self.encoder.finish(summary, &mut self.bytes)?;
        self.sink.write_all(&self.bytes)?;
        self.sink.flush()
    }
}
