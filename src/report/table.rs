//! Records as an aligned table.

use std::fmt;
use std::io::{self, Write};

use anstyle::{AnsiColor, Style};

use crate::analyzer::describe;
use crate::analyzer::{Finding, Meaning, Record, Severity};
use crate::text::printable;
use crate::trace::Encoder;
use crate::{Reception, Seconds, Sender, Status};

const HEADING: &str = "    time (s)  tech  kbps  from      SNR  status     name                     data";
/// Where the name and the data start.
const NAME_COLUMN: usize = 52;
const DATA_COLUMN: usize = 77;
const BYTES_PER_LINE: usize = 16;

pub struct Table {
    colour: bool,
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
        for record in records {
            let (dim, red) = (self.style(Style::new().dimmed()), self.style(AnsiColor::Red.on_default()));
            // A list of findings alone has no columns to name.
            if matches!(record, Record::Frame(..) | Record::Field(_) | Record::Gap(_) | Record::Gain(_))
                && !std::mem::replace(&mut self.started, true)
            {
                let bold = self.style(Style::new().bold());
                writeln!(out, "{bold}{HEADING}{bold:#}")?;
            }
            let Seconds(start) = *record.span().start();
            match record {
                Record::Frame(heard, meaning) => self.frame(out, heard, meaning.as_ref())?,
                Record::Field(change) => {
                    writeln!(out, "{dim}{start:12.7}  field {}{dim:#}", if change.on { "on" } else { "off" })?
                }
                Record::Gap(gap) => {
                    let about = if gap.estimated { "about " } else { "" };
                    writeln!(out, "{red}{start:12.7}  gap: {about}{} samples lost{red:#}", gap.samples)?;
                }
                Record::Gain(step) => {
                    writeln!(out, "{dim}{start:12.7}  gain {:+} dB{dim:#}", step.change_db)?
                }
                Record::Message(message) => {
                    let bold = self.style(Style::new().bold());
                    writeln!(out, "{:NAME_COLUMN$}{bold}» {}{bold:#}", "", describe::message(message))?;
                }
                Record::Finding(finding) => self.finding(out, finding)?,
                Record::Overview(_) => {}
            }
        }
        Ok(())
    }

    fn end_file(&mut self, out: &mut Vec<u8>) -> io::Result<()> {
        for (first, count, Seconds(last)) in self.faults.drain(..).filter(|&(_, count, _)| count > 1) {
            let Finding { at: Seconds(at), severity, sender, rule, subject, .. } = first;
            writeln!(
                out,
                "{count:>6} times  {} the {sender} ({rule}): {subject}, from {at:.7} to {last:.7} s",
                lead(severity).join(" ")
            )?;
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
        let (mut table, mut lines) = (Table { started: true, ..Table::new(false) }, Vec::new());
        table.encode(std::slice::from_ref(self), &mut lines).map_err(|_| fmt::Error)?;
        f.write_str(String::from_utf8_lossy(&lines).trim_end_matches('\n'))
    }
}

/// The words before the side at fault.
fn lead(severity: Severity) -> [&'static str; 2] {
    if severity == Severity::Violation { ["violation", "by"] } else { ["warning", "about"] }
}

fn spaced(bytes: &[u8]) -> String {
    bytes.iter().map(|byte| format!("{byte:02X}")).collect::<Vec<_>>().join(" ")
}

/// Each byte in hex, or as `XX` if it was redacted.
fn shown_bytes(heard: &Reception) -> Vec<String> {
    let is_redacted = |index| heard.redacted.iter().any(|range| range.contains(&index));
    let shown = |(index, byte)| if is_redacted(index) { "XX".to_owned() } else { format!("{byte:02X}") };
    heard.frame.data.iter().enumerate().map(shown).collect()
}

impl Table {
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
        let Finding { at: Seconds(at), severity, sender, rule, .. } = finding;
        let colour = if *severity == Severity::Violation { AnsiColor::Red } else { AnsiColor::Yellow };
        let style = self.style(colour.on_default());
        let [word, link] = lead(*severity);
        writeln!(out, "{at:12.7}  {style}{word}{style:#} {link} the {sender} ({rule}): {finding}")?;
        finding.effect().into_iter().try_for_each(|effect| writeln!(out, "{:14}so {effect}", ""))
    }

    pub fn new(colour: bool) -> Self {
        Self { colour, started: false, file: None, faults: Vec::new() }
    }

    fn frame(&self, out: &mut Vec<u8>, heard: &Reception, meaning: Option<&Meaning>) -> io::Result<()> {
        let Reception { frame, start, status, snr_db, .. } = heard;
        let side = self.style(
            if frame.sender == Sender::Poller { AnsiColor::Cyan } else { AnsiColor::Yellow }.on_default(),
        );
        let verdict = self.style(match status {
            Status::Ok => AnsiColor::Green.on_default(),
            Status::Encrypted => AnsiColor::Magenta.on_default(),
            Status::Damaged(_) => AnsiColor::Red.on_default().bold(),
        });
        let (snr, name) = (
            snr_db.map(|db| format!("{db:.0}")).unwrap_or_default(),
            describe::title(heard, meaning).unwrap_or_default(),
        );
        write!(
            out,
            "{:12.7}  {:4} {:5}  {side}{:8}{side:#}  {snr:>3}  ",
            start.0, frame.tech, frame.rate, frame.sender
        )?;
        write!(out, "{verdict}{status:9}{verdict:#}  {name}")?;
        let mut column = NAME_COLUMN + name.len();
        for bytes in shown_bytes(heard).chunks(BYTES_PER_LINE) {
            // Data that does not fit beside a long name goes below it, in its own column.
            if column >= DATA_COLUMN {
                writeln!(out)?;
                column = 0;
            }
            write!(out, "{:1$}{side}{2}{side:#}", "", DATA_COLUMN - column, bytes.join(" "))?;
            column = DATA_COLUMN;
        }
        match &describe::remarks(heard, meaning)[..] {
            [] => writeln!(out)?,
            remarks => writeln!(out, "  ({})", remarks.join(", "))?,
        }
        for (line, bytes) in heard.plain.iter().flat_map(|plain| plain.chunks(BYTES_PER_LINE)).enumerate() {
            let label = if line == 0 { "plain  " } else { "" };
            writeln!(out, "{label:>DATA_COLUMN$}{side}{}{side:#}", spaced(bytes))?;
        }
        let dim = self.style(Style::new().dimmed());
        match meaning.filter(|meaning| !meaning.fields.is_empty()) {
            Some(meaning) => {
                writeln!(out, "{:NAME_COLUMN$}  {dim}{}{dim:#}", "", describe::fields(&meaning.fields))
            }
            None => Ok(()),
        }
    }

    fn style(&self, style: Style) -> Style {
        if self.colour { style } else { Style::new() }
    }
}
