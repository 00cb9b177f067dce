//! Records as an aligned table.

mod fold;
mod frame;
mod layout;

use std::fmt;
use std::io::{self, Write};

use anstyle::{AnsiColor, Style};
use fold::{Folder, Item};
pub use layout::TableOptions;

use crate::Seconds;
use crate::analyzer::{Finding, Record, Severity, describe};
use crate::text::printable;
use crate::trace::Encoder;

/// Where a line that starts with a time goes on if it is broken.
const HANGING: usize = 14;

pub struct Table {
    options: TableOptions,
    folder: Folder,
    started: bool,
    /// A file whose heading is still to be written.
    file: Option<String>,
    /// In a list of findings alone, each fault that has been shown, how often it has come, and when last.
    faults: Vec<(Finding, usize, Seconds)>,
}

impl Encoder for Table {
    fn encode(&mut self, records: &[Record], out: &mut Vec<u8>) -> io::Result<()> {
        if let Some(name) = self.file.take() {
            writeln!(out, "==> {} <==", printable(&name))?;
        }
        if !self.options.fold || records.is_empty() {
            return records.iter().try_for_each(|record| self.record(out, record));
        }
        let mut items = Vec::new();
        self.folder.push(records, &mut items);
        self.items(out, &items)
    }

    fn end_file(&mut self, out: &mut Vec<u8>) -> io::Result<()> {
        let mut items = Vec::new();
        self.folder.finish(&mut items);
        self.items(out, &items)?;
        for (first, count, Seconds(last)) in self.faults.drain(..).filter(|&(_, count, _)| count > 1) {
            let Finding { at: Seconds(at), severity, sender, rule, subject, .. } = first;
            let lead = lead(severity).join(" ");
            let line = format!(
                "{count:>6} times  {lead} the {sender} ({rule}): {subject}, from {at:.7} to {last:.7} s"
            );
            self.options.write(out, [0, HANGING], &line)?;
        }
        Ok(())
    }

    fn begin_file(&mut self, name: &str) {
        (self.file, self.started) = (Some(name.to_owned()), false);
    }
}

/// A record prints as its lines of the table, with no colour and no final line break. An overview prints nothing.
impl fmt::Display for Record {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let (mut table, mut lines) =
            (Table { started: true, ..Table::new(TableOptions::default()) }, Vec::new());
        table.record(&mut lines, self).map_err(|_| fmt::Error)?;
        f.write_str(String::from_utf8_lossy(&lines).trim_end_matches('\n'))
    }
}

/// The words before the side at fault.
fn lead(severity: Severity) -> [&'static str; 2] {
    if severity == Severity::Violation { ["violation", "by"] } else { ["warning", "about"] }
}

impl Table {
    pub fn new(options: TableOptions) -> Self {
        Self { options, folder: Folder::default(), started: false, file: None, faults: Vec::new() }
    }

    fn items(&mut self, out: &mut Vec<u8>, items: &[Item]) -> io::Result<()> {
        items.iter().try_for_each(|item| match item {
            Item::Group(records) => records.iter().try_for_each(|record| self.record(out, record)),
            Item::Run(run) => self.line(out, Style::new().dimmed(), run.start, &run.to_string()),
        })
    }

    fn record(&mut self, out: &mut Vec<u8>, record: &Record) -> io::Result<()> {
        let (options, start, dim) = (self.options, *record.span().start(), Style::new().dimmed());
        // A list of findings alone has no columns to name.
        if matches!(record, Record::Frame(..) | Record::Field(_) | Record::Gap(_) | Record::Gain(_))
            && !std::mem::replace(&mut self.started, true)
        {
            options.write(out, [0, HANGING], &options.paint(Style::new().bold(), options.heading()))?;
        }
        match record {
            Record::Frame(heard, meaning) => frame::write(out, options, heard, meaning.as_ref()),
            Record::Field(change) => {
                self.line(out, dim, start, if change.on { "field on" } else { "field off" })
            }
            Record::Gap(gap) => {
                let about = if gap.estimated { "about " } else { "" };
                self.line(
                    out,
                    AnsiColor::Red.on_default(),
                    start,
                    &format!("gap: {about}{} samples lost", gap.samples),
                )
            }
            Record::Gain(step) => self.line(out, dim, start, &format!("gain {:+} dB", step.change_db)),
            Record::Message(message) => {
                let ([indent, _], text) = (options.indents(), format!("» {}", describe::message(message)));
                options.write(out, [indent, indent + 2], &options.paint(Style::new().bold(), &text))
            }
            Record::Finding(finding) => self.finding(out, finding),
            Record::Overview(_) => Ok(()),
        }
    }

    fn line(&self, out: &mut Vec<u8>, style: Style, time: Seconds, text: &str) -> io::Result<()> {
        self.options.write(
            out,
            [0, HANGING],
            &self.options.paint(style, &format!("{}  {text}", self.options.time(time))),
        )
    }

    fn finding(&mut self, out: &mut Vec<u8>, finding: &Finding) -> io::Result<()> {
        if !self.started {
            match self.faults.iter_mut().find(|(first, ..)| first.repeats(finding)) {
                Some((_, count, last)) => {
                    (*count, *last) = (*count + 1, finding.at);
                    return Ok(());
                }
                None => self.faults.push((finding.clone(), 1, finding.at)),
            }
        }
        let Finding { at, severity, sender, rule, .. } = finding;
        let colour = if *severity == Severity::Violation { AnsiColor::Red } else { AnsiColor::Yellow };
        let [word, link] = lead(*severity);
        let word = self.options.paint(colour.on_default(), word);
        self.line(out, Style::new(), *at, &format!("{word} {link} the {sender} ({rule}): {finding}"))?;
        finding
            .effect()
            .into_iter()
            .try_for_each(|effect| self.options.write(out, [HANGING; 2], &format!("so {effect}")))
    }
}
