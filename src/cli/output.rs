//! Takes events through the analyzer and the filters to their destination, and sums up after them.

use std::collections::BTreeMap;
use std::path::PathBuf;

use nfcscope::analyzer::{Analyzer, Record, Summary};
use nfcscope::report::{Format, Writer, describe_devices};
use nfcscope::{Details, Event, Measurement, Quantity, Status};

use super::console::{clear_status, say, warn};
use super::destination::{self, Batches};
use super::observer::Progress;
use super::{Failure, count, filter};
use crate::survey::advise;

#[derive(clap::Args)]
#[group(id = "output-options")]
pub struct Options {
    #[command(flatten)]
    destination: destination::Options,
    #[command(flatten)]
    pub filter: filter::Options,
    /// Leave a damaged frame as it was heard, even if flipping its least certain bits makes its CRC match
    #[arg(long, help_heading = None)]
    no_repair: bool,
}

/// Which records are wanted.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Show {
    Conversation,
    Findings,
    Both,
}

pub struct Output<'a> {
    options: &'a Options,
    show: Show,
    format: Format,
    analyzer: Analyzer,
    writer: Writer<Batches>,
    tally: Tally,
    /// Of the last input.
    summary: Summary,
}

#[derive(Default)]
struct Tally {
    ok: usize,
    encrypted: usize,
    damaged: usize,
    repaired: usize,
    gaps: usize,
    lost_samples: u64,
    violations: usize,
    /// For each mode and quantity, the lowest and the highest measurement.
    shapes: BTreeMap<(String, Quantity), [Measurement; 2]>,
}

impl Options {
    /// Opens the output, unless it is one of the files `in_use`. `title` names the input, which may be the first of `several`.
    pub fn open(
        &self,
        show: Show,
        title: &str,
        in_use: &[PathBuf],
        several: bool,
    ) -> Result<Output<'_>, Failure> {
        let (sink, format) = self.destination.open(in_use, several)?;
        let show = match format {
            Format::Html => Show::Both,
            // Findings ride on the frames.
            Format::Pcapng | Format::Proxmark if show == Show::Findings => Show::Both,
            _ => show,
        };
        let mut writer = Writer::new(sink, format, title).map_err(|error| self.destination.failure(error))?;
        // Wireshark waits for the header.
        writer.flush().map_err(|error| self.destination.failure(error))?;
        Ok(Output {
            options: self,
            show,
            format,
            analyzer: Analyzer::default(),
            writer,
            tally: Tally::default(),
            summary: Summary::default(),
        })
    }
}

impl Output<'_> {
    /// What the receiver must measure for this output.
    pub fn details(&self) -> Details {
        let mut details = Details::default();
        (details.shapes, details.waveforms) = (self.show != Show::Conversation, self.format == Format::Html);
        details.repair = !self.options.no_repair;
        details
    }

    pub fn write(&mut self, events: Vec<Event>) -> Result<(), Failure> {
        for event in events {
            let records = self.analyzer.process(event);
            self.write_records(records)?;
        }
        self.writer.flush().map_err(|error| self.options.destination.failure(error))
    }

    /// The records that follow from an event stand or fall with it.
    fn write_records(&mut self, mut records: Vec<Record>) -> Result<(), Failure> {
        if !records.first().is_some_and(|record| self.options.filter.accepts(record)) {
            return Ok(());
        }
        records.retain(|record| !matches!(record, Record::Finding(_)) || self.show != Show::Conversation);
        records.iter().for_each(|record| self.tally.add(record));
        records.retain(|record| matches!(record, Record::Finding(_)) || self.show != Show::Findings);
        clear_status();
        self.writer.write(&records).map_err(|error| self.options.destination.failure(error))
    }

    pub fn frames(&self) -> usize {
        self.tally.ok + self.tally.encrypted + self.tally.damaged
    }

    pub fn lost_samples(&self) -> u64 {
        self.tally.lost_samples
    }

    /// Marks the next records as those of one file among several.
    pub fn begin_file(&mut self, name: &str) {
        self.writer.begin_file(name);
    }

    /// Completes the output.
    pub fn close(self) -> Result<(), Failure> {
        self.writer.finish(&self.summary).map_err(|error| self.options.destination.failure(error))
    }

    /// Ends one input, prints what was heard in it, and returns the number of violations. `progress` is absent if it
    /// held frames rather than samples. A `suggestion` takes the place of other advice.
    pub fn sum_up(
        &mut self,
        progress: Option<&Progress>,
        suggestion: Option<String>,
    ) -> Result<usize, Failure> {
        let (unfinished, summary) = std::mem::take(&mut self.analyzer).finish();
        self.write_records(unfinished)?;
        self.write(Vec::new())?;
        self.summary = summary;
        let (frames, tally, Self { options, show, summary, .. }) =
            (self.frames(), std::mem::take(&mut self.tally), &*self);
        let show = *show;

        if let Some(values @ 1..) = progress.map(|progress| progress.unusable_values) {
            warn(&format!(
                "replaced {values} values that were NaN, infinite or huge; if that is many, check --input-format"
            ));
        }
        let Tally { ok, encrypted, damaged, repaired, gaps, lost_samples, violations, shapes } = tally;
        let frames = match frames {
            0 => "no frames".to_owned(),
            total => format!("{} ({ok} ok, {encrypted} encrypted, {damaged} damaged)", count(total, "frame")),
        };
        let signal = progress
            .map(|progress| format!(" in {:.4} s of signal", progress.duration.0))
            .unwrap_or_default();
        let lost = if gaps > 0 {
            format!("; {lost_samples} samples lost in {}", count(gaps, "gap"))
        } else {
            String::new()
        };
        say(&format!("{frames}{signal}{lost}"));
        if repaired > 0 {
            say(&format!(
                "  {} repaired by the CRC; --no-repair shows what was heard",
                count(repaired, "frame")
            ));
        }
        describe_devices(summary).iter().for_each(|line| say(&format!("  {line}")));
        for ((mode, quantity), [low, high]) in shapes.iter().filter(|_| show == Show::Findings) {
            let uncertainty = low.uncertainty.max(high.uncertainty);
            say(&format!(
                "  {mode:18} {quantity:16} {:6.2} to {:6.2} ± {uncertainty:5.2} {}",
                low.value,
                high.value,
                quantity.unit()
            ));
        }
        if let Some(progress) = progress
            .filter(|progress| !progress.heard.listener && matches!(options.filter.is_msip(), Ok(false)))
        {
            suggestion
                .map_or_else(|| advise(&progress.findings, progress.heard), |advice| vec![advice])
                .iter()
                .for_each(|advice| say(&format!("hint: {advice}")));
        }
        if show != Show::Conversation {
            say(&if violations == 0 { "no violations".to_owned() } else { count(violations, "violation") });
        }
        Ok(violations)
    }
}

impl Tally {
    fn add(&mut self, record: &Record) {
        match record {
            Record::Frame(heard, _) => {
                match heard.status {
                    Status::Ok => self.ok += 1,
                    Status::Encrypted => self.encrypted += 1,
                    _ => self.damaged += 1,
                }
                self.repaired += usize::from(heard.repaired_bits > 0);
                for &measured in &heard.shape {
                    let mode =
                        format!("{} {} {}", heard.frame.tech.name(), heard.frame.sender, heard.frame.rate);
                    let [low, high] = self.shapes.entry((mode, measured.quantity)).or_insert([measured; 2]);
                    *low = if measured.value < low.value { measured } else { *low };
                    *high = if measured.value > high.value { measured } else { *high };
                }
            }
            Record::Gap(gap) => {
                (self.gaps, self.lost_samples) =
                    (self.gaps + 1, self.lost_samples.saturating_add(gap.samples))
            }
            Record::Finding(_) => self.violations += 1,
            _ => {}
        }
    }
}
