//! Saves a stream while it is decoded: all of it, or only the stretches in which something happens.

use std::collections::VecDeque;
use std::ops::Range;
use std::path::PathBuf;

use crossbeam_channel::Receiver as Inbox;

use super::DecodeError;
use crate::capture::{CaptureError, Description, Format, Writer};
use crate::radio::Setup;
use crate::stream::SampleFormat;
use crate::{Event, Reception, Seconds, Skip};

/// Signal kept on each side of an event: enough for the receiver to learn the noise floor again.
const MARGIN: Seconds = Seconds(0.003);
/// An event is known within this long of its start: the longest frame, and the receiver's delay.
const LATENCY: Seconds = Seconds(0.6);

/// Where and how to save a radio's samples. The files are valid at every moment.
#[derive(Debug, Clone)]
#[non_exhaustive]
pub struct Recording {
    /// Its extension names the format: `.sigmf-meta`, which gets an annotation for each frame, `.wav`, `.cs8`, `.cu8`,
    /// `.cs16` or `.cf32`.
    pub path: PathBuf,
    /// Whether to keep only the stretches around frames and field changes, with their true times. It needs SigMF.
    pub activity_only: bool,
    /// Whether files that exist are replaced, rather than refused.
    pub overwrite: bool,
}

impl Recording {
    /// All of the samples, with no overwriting.
    pub fn new(path: impl Into<PathBuf>) -> Self {
        Self { path: path.into(), activity_only: false, overwrite: false }
    }

    /// The files that it writes, with the samples first, unless its options do not fit together.
    pub fn files(&self) -> Result<Vec<PathBuf>, DecodeError> {
        Ok(self.format()?.files(&self.path))
    }

    fn format(&self) -> Result<Format, DecodeError> {
        match Format::from_path(&self.path).ok_or(DecodeError::RecordingFormat)? {
            format if self.activity_only && format != Format::Sigmf => Err(DecodeError::NeedsSigmf),
            format => Ok(format),
        }
    }
}

pub enum Task {
    Samples(Vec<u8>),
    Skip(Skip),
    /// Events within the samples so far.
    Events(Vec<Event>),
}

pub struct Recorder {
    writer: Writer,
    format: SampleFormat,
    activity_only: bool,
    /// Blocks that wait to learn whether they are wanted, each with the index of its first sample.
    waiting: VecDeque<(u64, Vec<u8>)>,
    /// The index after the last sample received, and after the last one written or skipped.
    received: u64,
    written: u64,
    /// The samples around events, in order.
    wanted: VecDeque<Range<u64>>,
    /// Frames whose samples have yet to be written.
    unlabelled: VecDeque<Reception>,
}

impl Recorder {
    pub fn create(recording: &Recording, setup: &Setup, format: SampleFormat) -> Result<Self, DecodeError> {
        let &Recording { ref path, activity_only, overwrite } = recording;
        let description = Description {
            encoding: format.encoding,
            centre: Some(setup.centre),
            hardware: Some(setup.summary.clone()),
            overwrite,
            ..Description::new(setup.rate)
        };
        let writer =
            Writer::create(path, recording.format()?, &description).map_err(DecodeError::Recording)?;
        let (waiting, wanted, unlabelled) = Default::default();
        Ok(Self { writer, format, activity_only, waiting, received: 0, written: 0, wanted, unlabelled })
    }

    /// Works until the tasks end, and hands each block that it is done with to `recycle`.
    pub fn run(mut self, tasks: Inbox<Task>, recycle: impl Fn(Vec<u8>)) -> Result<(), CaptureError> {
        for task in tasks {
            match task {
                Task::Samples(block) => {
                    let first = self.received;
                    self.received += (block.len() / self.format.sample_size()) as u64;
                    if self.activity_only {
                        // A copy waits, or the source would run out of blocks.
                        self.waiting.push_back((first, block.clone()));
                        self.release(self.received.saturating_sub(self.index(LATENCY)))?;
                    } else {
                        self.write(first, &block)?;
                    }
                    recycle(block);
                }
                Task::Skip(skip) => {
                    self.release(u64::MAX)?;
                    self.pass_over(self.received)?;
                    self.writer.skip(skip)?;
                    self.received += skip.samples();
                    self.written = self.received;
                }
                Task::Events(events) => {
                    events.into_iter().for_each(|event| self.note(event));
                    self.label()?;
                }
            }
        }
        self.release(u64::MAX)
    }

    fn index(&self, time: Seconds) -> u64 {
        (time.0 * self.format.rate.hz()).round() as u64
    }

    fn note(&mut self, event: Event) {
        let span = match &event {
            Event::Frame(heard) => Some([heard.start, heard.end]),
            Event::Field(change) => Some([change.at; 2]),
            _ => None,
        };
        if let Some([start, end]) = span.filter(|_| self.activity_only) {
            let margin = self.index(MARGIN);
            self.wanted.push_back(self.index(start).saturating_sub(margin)..self.index(end) + margin);
        }
        if let Event::Frame(heard) = event {
            self.unlabelled.push_back(heard);
        }
    }

    /// Writes the wanted parts of the waiting blocks that end by `index`.
    fn release(&mut self, index: u64) -> Result<(), CaptureError> {
        let size = self.format.sample_size() as u64;
        while self.waiting.front().is_some_and(|(first, block)| first + block.len() as u64 / size <= index) {
            let Some((first, block)) = self.waiting.pop_front() else { break };
            let end = first + block.len() as u64 / size;
            while let Some(wanted) = self.wanted.front().filter(|wanted| wanted.start < end).cloned() {
                let part = wanted.start.max(first).max(self.written)..wanted.end.min(end);
                if !part.is_empty() {
                    self.write(
                        part.start,
                        &block[((part.start - first) * size) as usize..((part.end - first) * size) as usize],
                    )?;
                }
                if wanted.end > end {
                    break;
                }
                self.wanted.pop_front();
            }
        }
        Ok(())
    }

    /// Leaves out the samples up to `index`.
    fn pass_over(&mut self, index: u64) -> Result<(), CaptureError> {
        match index - std::mem::replace(&mut self.written, index) {
            0 => Ok(()),
            idle => self.writer.skip(Skip::Idle(idle)),
        }
    }

    fn write(&mut self, first: u64, samples: &[u8]) -> Result<(), CaptureError> {
        self.pass_over(first)?;
        self.writer.write_stored(samples, self.format.encoding)?;
        self.written += (samples.len() / self.format.sample_size()) as u64;
        self.label()
    }

    /// Annotates the frames that have been written to their end, or to where the samples stop.
    fn label(&mut self) -> Result<(), CaptureError> {
        while self
            .unlabelled
            .front()
            .is_some_and(|heard| self.index(heard.end).min(self.received) <= self.written)
        {
            let Some(Reception { frame, start, end, status, .. }) = self.unlabelled.pop_front() else {
                break;
            };
            let label = format!("{} {} {} kbps", frame.tech.name(), frame.sender, frame.rate);
            let comment = format!("{} {status}", hex::encode_upper(&frame.data));
            self.writer.annotate(self.index(start)..self.index(end), &label, &comment)?;
        }
        Ok(())
    }
}
