//! A frame's lines of the table.

use std::io;

use anstyle::{AnsiColor, Style};
use textwrap::core::display_width;

use super::TableOptions;
use crate::analyzer::{Meaning, describe};
use crate::{Reception, Sender, Status};

/// Where the data starts in a narrow table, if it fits beside the name.
const NARROW_DATA_COLUMN: usize = 54;

pub fn write(
    out: &mut Vec<u8>,
    options: TableOptions,
    heard: &Reception,
    meaning: Option<&Meaning>,
) -> io::Result<()> {
    let [indent, data_column] = options.indents();
    let side =
        if heard.frame.sender == Sender::Poller { AnsiColor::Cyan } else { AnsiColor::Yellow }.on_default();
    let lines = |bytes: &[String]| -> Vec<String> {
        bytes.chunks(options.bytes_per_line()).map(|bytes| options.paint(side, &bytes.join(" "))).collect()
    };
    let mut line = columns(options, heard, side) + &describe::title(heard, meaning).unwrap_or_default();
    let data = lines(&shown_bytes(heard));
    for (index, bytes) in data.iter().enumerate() {
        let column =
            if options.is_narrow() { NARROW_DATA_COLUMN.max(display_width(&line) + 2) } else { data_column };
        let beside = format!("{line}{:1$}{bytes}", "", column.saturating_sub(display_width(&line)));
        let is_beside = if options.is_narrow() {
            data.len() == 1 && options.fits(&beside)
        } else {
            display_width(&line) < column
        };
        if index == 0 && is_beside {
            line = beside;
        } else {
            options.write(out, [0, data_column], line.trim_end())?;
            line = format!("{:data_column$}{bytes}", "");
        }
    }
    let remarked = remarks(options, heard, meaning).map(|remarks| (format!("{line}  {remarks}"), remarks));
    match remarked {
        Some((line, _)) if options.fits(&line) => options.write(out, [0; 2], &line)?,
        remarked => {
            options.write(out, [0, data_column], line.trim_end())?;
            remarked.iter().try_for_each(|(_, remarks)| options.write(out, [indent + 2; 2], remarks))?;
        }
    }
    let plain: Vec<String> = heard.plain.iter().flatten().map(|byte| format!("{byte:02X}")).collect();
    for (index, bytes) in lines(&plain).iter().enumerate() {
        options.write(
            out,
            [0; 2],
            &format!("{:>data_column$}{bytes}", if index == 0 { "plain  " } else { "" }),
        )?;
    }
    let fields = meaning.map(|meaning| describe::fields(&meaning.fields)).filter(|fields| !fields.is_empty());
    fields.iter().try_for_each(|fields| {
        options.write(out, [indent + 2; 2], &options.paint(Style::new().dimmed(), fields))
    })
}

/// All that comes before the name.
fn columns(options: TableOptions, heard: &Reception, side: Style) -> String {
    let Reception { frame, start, status, snr_db, delay, .. } = heard;
    let (time, snr) = (options.time(*start), snr_db.map(|db| format!("{db:.0}")).unwrap_or_default());
    // With no space before its unit, it is one word to a script.
    let delay = delay.map(|delay| describe::duration(delay).replace(' ', "")).unwrap_or_default();
    if options.is_narrow() {
        let mode = if frame.rate.kbps() < 1000 {
            format!("{} {:3}", frame.tech, frame.rate)
        } else {
            frame.tech.to_string()
        };
        let from = options.paint(side, if frame.sender == Sender::Poller { "P> " } else { " <L" });
        return format!("{time} {delay:>8} {mode:5} {from} {snr:>3}  ");
    }
    let (from, status) = (
        options.paint(side, &format!("{:8}", frame.sender)),
        options.paint(verdict(status), &format!("{status:9}")),
    );
    format!("{time}  {:4} {:5}  {from}  {snr:>3} {delay:>9}  {status}  ", frame.tech, frame.rate)
}

/// A narrow table has no column for the status, so any but `ok` comes first among the remarks.
fn remarks(options: TableOptions, heard: &Reception, meaning: Option<&Meaning>) -> Option<String> {
    let status = (options.is_narrow() && heard.status != Status::Ok)
        .then(|| options.paint(verdict(&heard.status), &heard.status.to_string()));
    let remarks: Vec<String> = status.into_iter().chain(describe::remarks(heard, meaning)).collect();
    (!remarks.is_empty()).then(|| format!("({})", remarks.join(", ")))
}

fn verdict(status: &Status) -> Style {
    match status {
        Status::Ok => AnsiColor::Green.on_default(),
        Status::Encrypted => AnsiColor::Magenta.on_default(),
        Status::Damaged(_) => AnsiColor::Red.on_default().bold(),
    }
}

/// Each byte in hex, or as `XX` if it was redacted.
fn shown_bytes(heard: &Reception) -> Vec<String> {
    let is_redacted = |index| heard.redacted.iter().any(|range| range.contains(&index));
    let shown = |(index, byte)| if is_redacted(index) { "XX".to_owned() } else { format!("{byte:02X}") };
    heard.frame.data.iter().enumerate().map(shown).collect()
}
