//! Takes a decoder's records to their destination.

use std::path::PathBuf;

use nfcscope::analyzer::{Rule, Summary};
use nfcscope::pipeline::{Conclusion, DecoderBuilder};
use nfcscope::report::{Format, Writer};
use nfcscope::view::Feed;
use nfcscope::{Decoder, Filter, Hertz, Record};

use super::console::{clear_status, say};
use super::destination::{self, Batches};
use super::{Failure, filter, summary};

#[derive(clap::Args)]
#[group(id = "output-options")]
pub struct Options {
    #[command(flatten)]
    destination: destination::Options,
    #[command(flatten)]
    filter: filter::Options,
    /// Leave a damaged frame as it was heard, even if flipping its least certain bits makes its CRC match
    #[arg(long, help_heading = None)]
    no_repair: bool,
    /// Mask identifiers, card numbers and all else that cards hold, and leave out waveforms, so that the output can be shared
    #[arg(long, help_heading = None)]
    pub redact: bool,
    /// Where the carrier is in I/Q, from the centre of the band, such as 2M or -150k, or its frequency if the tuning is known [default: the line that is modulated]
    #[arg(long, value_name = "HZ", allow_hyphen_values = true, help_heading = None)]
    carrier: Option<Hertz>,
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
    writer: Writer<Batches>,
    /// Of the last input.
    devices: Summary,
}

impl Options {
    /// Finds the mistakes in the options that need no file to show.
    pub fn check(&self) -> Result<(), Failure> {
        self.filter.check()
    }

    pub fn filter(&self) -> Filter {
        self.filter.filter()
    }

    /// A decoder that yields what this output needs.
    pub fn decoder(&self, show: Show) -> DecoderBuilder {
        let builder = if self.redact { Decoder::builder().redact() } else { Decoder::builder() };
        builder
            .filter(self.filter())
            .carrier(self.carrier)
            .repair(!self.no_repair)
            .findings(self.widened(show) != Show::Conversation)
            .waveforms(!self.redact && matches!(self.destination.format(), Ok(Format::Html)))
    }

    /// What the format makes of `show`. A format that is unknown is reported when the output is opened.
    fn widened(&self, show: Show) -> Show {
        match self.destination.format() {
            Ok(Format::Html) => Show::Both,
            // Findings ride on the frames.
            Ok(Format::Pcapng | Format::Proxmark) if show == Show::Findings => Show::Both,
            _ => show,
        }
    }

    /// Opens the output, unless it is one of the files `in_use`. `title` names the input, which may be the first of `several`.
    pub fn open(
        &self,
        show: Show,
        title: &str,
        in_use: &[PathBuf],
        several: bool,
    ) -> Result<Output<'_>, Failure> {
        let (sink, format) = self.destination.open(in_use, several)?;
        let mut writer = match self.destination.table(format) {
            Some(table) => Writer::table(sink, table),
            None => Writer::new(sink, format, title).map_err(|error| self.destination.failure(error))?,
        };
        // Wireshark waits for the header.
        writer.flush().map_err(|error| self.destination.failure(error))?;
        Ok(Output { options: self, show: self.widened(show), writer, devices: Summary::default() })
    }
}

impl Output<'_> {
    /// Writes all of a decoder's records as they come, gives them to any viewer, and calls `show_status` after each batch.
    pub fn write_all(
        &mut self,
        decoder: &mut Decoder,
        feed: Option<&Feed>,
        mut show_status: impl FnMut(&Decoder),
    ) -> Result<(), Failure> {
        while let Some(groups) = decoder.next_batch() {
            feed.iter().for_each(|feed| feed.push(&groups, decoder));
            clear_status();
            self.write(groups).map_err(|error| self.options.destination.failure(error))?;
            show_status(decoder);
        }
        clear_status();
        Ok(())
    }

    fn write(&mut self, groups: Vec<Vec<Record>>) -> std::io::Result<()> {
        for mut group in groups {
            // A viewer gets findings even if this output shows none.
            group.retain(|record| {
                self.show
                    != if matches!(record, Record::Finding(_)) { Show::Conversation } else { Show::Findings }
            });
            self.writer.write(&group)?;
        }
        self.writer.flush()
    }

    /// Marks the next records as those of one file among several.
    pub fn begin_file(&mut self, name: &str) {
        self.writer.begin_file(name);
    }

    /// Ends one input, and prints what was heard in it.
    pub fn sum_up(&mut self, conclusion: &Conclusion) -> Result<(), Failure> {
        let ended = self.writer.end_file().and_then(|()| self.writer.flush());
        self.devices = conclusion.devices.clone();
        let ignored = self.options.filter().ignored;
        summary::print(
            conclusion,
            self.show,
            Rule::ALL.iter().filter(|rule| !ignored.contains(rule)).count(),
        );
        if self.options.redact {
            say(
                "note: redacted, so identifiers are numbers given in order, and zeros stand for all else that is masked",
            );
        }
        ended.map_err(|error| self.options.destination.failure(error))
    }

    /// Completes the output.
    pub fn close(self) -> Result<(), Failure> {
        self.writer.finish(&self.devices).map_err(|error| self.options.destination.failure(error))
    }
}
