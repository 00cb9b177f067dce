//! Saves a stream while it is decoded: all of it, or only the stretches in which something happens.

use std::collections::VecDeque;
use std::ops::Range;

use crossbeam_channel::Receiver as Inbox;
use nfcscope::capture::{CaptureError, Writer};
use nfcscope::{Event, Reception, Seconds, Skip};

use crate::stream::Shape;

/// Signal kept on each side of an event: enough for the receiver to learn the noise floor again.
const MARGIN: Seconds = Seconds(0.003);
/// An event is known within this long of its start: the longest frame, and the receiver's delay.
const VERDICT: Seconds = Seconds(0.6);

pub enum Task {
    Samples(Vec<u8>),
    Skip(Skip),
    /// Events within the samples so far.
    Events(Vec<Event>),
}

pub struct Recorder {
    writer: Writer,
    shape: Shape,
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
    pub fn new(writer: Writer, shape: Shape, activity_only: bool) -> Self {
        let (waiting, wanted, unlabelled) = Default::default();
        Self { writer, shape, activity_only, waiting, received: 0, written: 0, wanted, unlabelled }
    }

    /// Works until the tasks end, and hands each block that it is done with to `recycle`.
    pub fn run(mut self, tasks: Inbox<Task>, recycle: impl Fn(Vec<u8>)) -> Result<(), CaptureError> {
        for task in tasks {
            match task {
                Task::Samples(block) => {
                    let first = self.received;
                    self.received += (block.len() / self.shape.sample_size()) as u64;
                    if self.activity_only {
                        // A copy waits, or the source would run out of blocks.
                        self.waiting.push_back((first, block.clone()));
                        self.release(self.received.saturating_sub(self.index(VERDICT)))?;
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
        (time.0 * self.shape.rate.hz()).round() as u64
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
        let size = self.shape.sample_size() as u64;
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
        self.writer.write_stored(samples, self.shape.encoding)?;
        self.written += (samples.len() / self.shape.sample_size()) as u64;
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
