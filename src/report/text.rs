//! Events as an aligned table.

use std::io::{self, Write};

use anstyle::{AnsiColor, Style};

use crate::{Coding, Event, Fault, Reception, Sender, Status};

const HEADING: &str = "    time (s)  length (µs)  tech  kbps  from      SNR (dB)  status     data";
/// The width of everything before the data.
const INDENT: usize = 70;
const BYTES_PER_LINE: usize = 16;

pub struct Table {
    pub colour: bool,
}

impl Table {
    pub fn heading(&self, sink: &mut impl Write) -> io::Result<()> {
        let bold = self.style(Style::new().bold());
        writeln!(sink, "{bold}{HEADING}{bold:#}")
    }

    pub fn row(&self, sink: &mut impl Write, event: &Event) -> io::Result<()> {
        match event {
            Event::Frame(heard) => self.frame(sink, heard),
            Event::Gap(gap) => {
                let (red, about) =
                    (self.style(AnsiColor::Red.on_default()), if gap.estimated { "about " } else { "" });
                let (start, micros) = (gap.start.0, (gap.end.0 - gap.start.0) * 1e6);
                writeln!(
                    sink,
                    "{red}{start:12.7}  {micros:11.1}  gap: {about}{} samples lost{red:#}",
                    gap.samples
                )
            }
            Event::Field(change) => {
                let (dim, state) = (self.style(Style::new().dimmed()), if change.on { "on" } else { "off" });
                writeln!(sink, "{dim}{:12.7}  {:11}  field {state}{dim:#}", change.at.0, "")
            }
        }
    }

    fn frame(&self, sink: &mut impl Write, heard: &Reception) -> io::Result<()> {
        let Reception { frame, start, end, status, snr_db } = heard;
        let side = self.style(
            if frame.sender == Sender::Poller { AnsiColor::Cyan } else { AnsiColor::Yellow }.on_default(),
        );
        let verdict = self.style(match status {
            Status::Ok => AnsiColor::Green.on_default(),
            Status::Encrypted => AnsiColor::Magenta.on_default(),
            Status::Damaged(_) => AnsiColor::Red.on_default().bold(),
        });
        write!(
            sink,
            "{:12.7}  {:11.1}  {:4}  {:4}  ",
            start.0,
            (end.0 - start.0) * 1e6,
            frame.tech,
            frame.rate
        )?;
        write!(sink, "{side}{:8}{side:#}  {snr_db:8.1}  {verdict}{status:9}{verdict:#}", frame.sender)?;
        for (line, bytes) in frame.data.chunks(BYTES_PER_LINE).enumerate() {
            let hex: Vec<String> = bytes.iter().map(|byte| format!("{byte:02X}")).collect();
            let (newline, indent) = if line == 0 { ("", 2) } else { ("\n", INDENT) };
            write!(sink, "{newline}{:indent$}{side}{}{side:#}", "", hex.join(" "))?;
        }
        let remarks = remarks(heard);
        if remarks.is_empty() { writeln!(sink) } else { writeln!(sink, "  ({})", remarks.join(", ")) }
    }

    fn style(&self, style: Style) -> Style {
        if self.colour { style } else { Style::new() }
    }
}

fn remarks(Reception { frame, status, .. }: &Reception) -> Vec<String> {
    let remarks = [
        frame.data.is_empty().then(|| "EOF".to_owned()),
        (frame.bits % 8 != 0).then(|| format!("{} bits", frame.bits)),
        (frame.coding == Coding::ReversePolarity).then(|| "reverse polarity".to_owned()),
        (frame.coding == Coding::TwoSubcarriers).then(|| "two subcarriers".to_owned()),
        frame.active.then(|| "Active mode".to_owned()),
    ];
    let faults = status.faults().iter().map(|fault| match fault {
        Fault::Collision { bit } => format!("collision at bit {bit}"),
        Fault::Uncertain => "too noisy to trust".to_owned(),
        Fault::Crc | Fault::Bcc => format!("bad {}", fault.to_string().to_uppercase()),
        Fault::Parity | Fault::Framing => format!("bad {fault}"),
    });
    remarks.into_iter().flatten().chain(faults).collect()
}
