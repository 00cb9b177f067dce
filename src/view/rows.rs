//! A capture's rows, in a temporary file so that their number does not bound the memory.
//!
//! Each line is the words that a search looks at, a tab, and the row as JSON.

use std::fs::File;
use std::io::{self, BufRead, BufReader, BufWriter, Read, Seek, SeekFrom, Write};
use std::ops::Range;

use serde_json::Value;
use tempfile::NamedTempFile;

use crate::analyzer::Record;
use crate::report::html::{Index, row};
use crate::text::printable;

/// The keys whose values are searched, which `js/saved.js` has too.
const SEARCHED: [&str; 10] =
    ["title", "state", "from", "status", "data", "plain", "details", "remarks", "findings", "text"];

pub struct Rows {
    pub index: Index,
    file: BufWriter<NamedTempFile>,
    /// Where each line ends.
    ends: Vec<u64>,
}

impl Rows {
    pub fn new() -> io::Result<Self> {
        Ok(Self { index: Index::default(), file: BufWriter::new(NamedTempFile::new()?), ends: Vec::new() })
    }

    pub fn len(&self) -> usize {
        self.ends.len()
    }

    pub fn push(&mut self, group: &[Record]) -> io::Result<()> {
        let Some(row) = row(group) else { return Ok(()) };
        let mut words = String::new();
        gather(&row, &mut words);
        let line = format!("{}\t{row}\n", printable(&words).to_lowercase());
        self.file.write_all(line.as_bytes())?;
        self.ends.push(self.ends.last().unwrap_or(&0) + line.len() as u64);
        self.index.push(group);
        Ok(())
    }

    /// A reader of its own for those of these rows that there are, which needs no lock.
    pub fn lines(&mut self, rows: Range<usize>) -> io::Result<Lines> {
        self.file.flush()?;
        let start_of = |row: usize| self.ends[..row.min(self.ends.len())].last().copied().unwrap_or(0);
        let (mut file, start) = (self.file.get_ref().reopen()?, start_of(rows.start));
        file.seek(SeekFrom::Start(start))?;
        Ok(Lines(BufReader::new(file.take(start_of(rows.end).saturating_sub(start))), String::new()))
    }
}

fn gather(value: &Value, words: &mut String) {
    match value {
        Value::String(text) => words.extend([text, " "]),
        Value::Array(items) => items.iter().for_each(|item| gather(item, words)),
        Value::Object(object) => SEARCHED
            .iter()
            .chain(&["messages"])
            .filter_map(|key| object.get(*key))
            .for_each(|item| gather(item, words)),
        _ => {}
    }
}

pub struct Lines(BufReader<io::Take<File>>, String);

impl Lines {
    /// The next row's words and its JSON.
    pub fn next(&mut self) -> io::Result<Option<(&str, &str)>> {
        self.1.clear();
        self.0.read_line(&mut self.1)?;
        Ok(self.1.trim_end_matches('\n').split_once('\t'))
    }
}
