//! Takes samples through the receiver. The source, the receiver and the recorder each have a thread, and bounded
//! channels join them to each other and to the decoder.

use std::num::NonZeroUsize;
use std::ops::ControlFlow;
use std::sync::Arc;
use std::thread::{self, JoinHandle};
use std::time::Duration;

use crossbeam_channel::{Receiver as Inbox, Sender as Outbox, bounded, never};

use super::recorder::{Recorder, Task};
use super::trigger::TriggerDetector;
use super::{DecodeError, Ending, Recorded, Signal, parallel};
use crate::capture::{Block, Reader};
use crate::diagnose::{Advice, Coverage, Diagnosis, Monitor};
use crate::radio::GainControl;
use crate::stream::{Chunk, End, SampleFormat, Stop, Stream};
use crate::{Band, CarrierHint, Conditions, Details, Event, Hertz, Layout, Receiver, Seconds};

/// Updates that may wait for a slow reader before the receiver waits too. A radio gets minutes of busy traffic, and
/// anything else can wait.
const LIVE_UPDATES: usize = 8192;
const FILE_UPDATES: usize = 8;
/// Seconds of signal between reports of progress.
const PROGRESS_EVERY: f64 = 0.25;
/// The most threads by default, which keeps a file within 64 MB. For I/Q more would only wait for the carrier search.
const MOST_THREADS: usize = 8;
const MOST_IQ_THREADS: usize = 3;

/// Is shown all that a stream yields, on the receiver's thread, and so must never wait.
pub type Tap = Arc<dyn Fn(SampleFormat, Block, &[u8]) + Send + Sync>;

pub enum Samples {
    File(Box<Reader>),
    Memory(Stream),
    Radio(Stream, Option<Box<Recorder>>),
}

/// How to receive them.
pub struct Job {
    pub band: Band,
    pub receiver: Receiver,
    pub details: Details,
    pub carrier: CarrierHint,
    /// The frequency at the centre of the band, if it is known.
    pub centre: Option<Hertz>,
    pub threads: Option<NonZeroUsize>,
    pub duration: Option<Duration>,
    pub coverage: Coverage,
    pub gain_control: GainControl,
    pub trigger: Option<TriggerDetector>,
    pub tap: Option<Tap>,
    pub stop: Stop,
}

pub enum Update {
    Events(Vec<Event>),
    /// How many trigger events there have been.
    TriggerEvents(usize),
    /// The signal so far, and what it looks like.
    Progress(Seconds, Option<Box<Diagnosis>>),
}

/// What is known of the samples after the last.
pub struct Received {
    pub duration: Seconds,
    pub recorded: Option<Recorded>,
    unusable_values: u64,
    conditions: Conditions,
    band: Band,
    monitor: Monitor,
    /// The file, if threads decoded it and the monitor has seen none of it.
    unmonitored: Option<Reader>,
}

type Outcome = (Result<Ending, DecodeError>, Received);

/// The receiver's thread. Dropping it stops that, and waits for it.
pub struct Worker {
    updates: Inbox<Update>,
    thread: Option<JoinHandle<Outcome>>,
    stop: Stop,
}

impl Worker {
    pub fn spawn(job: Job, samples: Samples) -> Self {
        let (output, updates) =
            bounded(if matches!(samples, Samples::Radio(..)) { LIVE_UPDATES } else { FILE_UPDATES });
        let stop = job.stop.clone();
        let thread = thread::spawn(move || match samples {
            Samples::File(reader) => job.file(*reader, &output),
            Samples::Memory(stream) => job.stream(stream, None, &output),
            Samples::Radio(stream, recorder) => job.stream(stream, recorder, &output),
        });
        Self { updates, thread: Some(thread), stop }
    }

    /// Waits for the next update, unless the work is over.
    pub fn next(&self) -> Option<Update> {
        self.updates.recv().ok()
    }

    /// After the last update.
    pub fn join(mut self) -> Outcome {
        let thread = self.thread.take().expect("only joining takes the thread");
        thread.join().unwrap_or_else(|panic| std::panic::resume_unwind(panic))
    }
}

impl Drop for Worker {
    fn drop(&mut self) {
        if let Some(thread) = self.thread.take() {
            self.stop.request();
            // With nobody to take them, updates no longer hold the thread up.
            self.updates = never();
            drop(thread.join());
        }
    }
}

impl Job {
    fn file(self, reader: Reader, output: &Outbox<Update>) -> Outcome {
        let mut monitor = self.monitor(SampleFormat::of(&reader));
        let take = |events: Vec<Event>, reached| {
            monitor.events(&events);
            let _ = output.send(Update::Events(events));
            let _ = output.try_send(Update::Progress(reached, None));
            if self.stop.is_requested() { ControlFlow::Break(()) } else { ControlFlow::Continue(()) }
        };
        let shared = self
            .threads_for(&reader)
            .and_then(|threads| parallel::receive_with(&reader, self.details, self.carrier, threads, take));
        let Some(parallel::Outcome { duration, unusable_values, conditions, was_cut_short, error }) = shared
        else {
            let stream = Stream::of_file(reader, &self.stop);
            return self.stream(stream, None, output);
        };
        let ending = match error {
            Some(error) => Err(error.into()),
            None if Some(duration) < reader.duration() => Ok(Ending::Stopped),
            None if was_cut_short => Ok(Ending::CutShort),
            None => Ok(Ending::Complete),
        };
        (
            ending,
            Received {
                duration,
                recorded: None,
                unusable_values,
                conditions,
                band: self.band,
                monitor,
                unmonitored: Some(reader),
            },
        )
    }

    fn monitor(&self, format: SampleFormat) -> Monitor {
        let mut monitor = Monitor::new(format, self.coverage, self.carrier, self.centre);
        monitor.gain_control = self.gain_control;
        monitor
    }

    /// How many threads are to share a file, if more than one can.
    fn threads_for(&self, reader: &Reader) -> Option<NonZeroUsize> {
        let most = if reader.layout() == Layout::Iq { MOST_IQ_THREADS } else { MOST_THREADS };
        let by_default = || NonZeroUsize::new(thread::available_parallelism().ok()?.get().min(most));
        let can_share = self.band == Band::Nfc && self.duration.is_none() && self.coverage != Coverage::Full;
        self.threads.or_else(by_default).filter(|threads| can_share && threads.get() > 1)
    }

    /// If the recorder fails, the receiver finishes what it has been given.
    fn stream(self, mut stream: Stream, recorder: Option<Box<Recorder>>, output: &Outbox<Update>) -> Outcome {
        self.duration.into_iter().for_each(|duration| stream.limit(duration));
        let (to_recorder, tasks) = bounded(if recorder.is_some() { LIVE_UPDATES } else { 0 });
        let (recycle, stop) = (stream.recycler(), self.stop.clone());
        let recording = recorder.map(|recorder| {
            thread::spawn(move || recorder.run(tasks, recycle).inspect_err(|_| stop.request()))
        });
        let monitor = self.monitor(stream.format);
        let mut outlets = Outlets {
            monitor,
            output,
            recorder: recording.as_ref().map(|_| to_recorder),
            trigger: self.trigger,
            tap: self.tap,
            wants_shapes: self.details.shapes,
        };
        let (end, unusable_values, conditions) = outlets.receive(stream, self.receiver);

        let Outlets { monitor, recorder: last_task, trigger, .. } = outlets;
        drop(last_task);
        let recorded = recording
            .map(|thread| thread.join().unwrap_or_else(|panic| std::panic::resume_unwind(panic)))
            .transpose();
        let (recorded, failure) =
            recorded.map_or_else(|error| (None, Err(error)), |recorded| (recorded, Ok(())));
        let now = monitor.now();
        let duration = trigger.and_then(|trigger| trigger.end()).filter(|&end| end < now).unwrap_or(now);
        let ending = failure.map_err(DecodeError::Recording).and(match end {
            End::Complete => Ok(Ending::Complete),
            End::CutShort => Ok(Ending::CutShort),
            End::Stopped => Ok(Ending::Stopped),
            End::Failed(error) => Err(DecodeError::of_source(error)),
        });
        (
            ending,
            Received {
                duration,
                recorded,
                unusable_values,
                conditions,
                band: self.band,
                monitor,
                unmonitored: None,
            },
        )
    }
}

/// Where samples and events go from the receiver. A send fails only when the other stage has gone, and that has said why.
struct Outlets<'a> {
    monitor: Monitor,
    output: &'a Outbox<Update>,
    recorder: Option<Outbox<Task>>,
    trigger: Option<TriggerDetector>,
    tap: Option<Tap>,
    /// Whether the decoder asked for pulse shapes. A trigger may have them measured for itself.
    wants_shapes: bool,
}

impl Outlets<'_> {
    /// Returns why the stream ended, how many of its values were unusable, and what was corrected in an envelope.
    fn receive(&mut self, mut stream: Stream, mut receiver: Receiver) -> (End, u64, Conditions) {
        let (recycle, mut next_report) = (stream.recycler(), 0.0);
        let end = loop {
            let chunk = stream.next();
            match (&self.tap, &chunk) {
                (Some(tap), Ok(Chunk::Samples(block))) => tap(stream.format, Block::Samples, block),
                (Some(tap), &Ok(Chunk::Skip(skip))) => tap(stream.format, Block::Skip(skip), &[]),
                (Some(tap), &Ok(Chunk::Gain(notice))) => tap(stream.format, Block::Gain(notice), &[]),
                _ => {}
            }
            match chunk {
                Ok(Chunk::Samples(block)) => {
                    let events = receiver.process_stored(stream.format.encoding, &block);
                    self.monitor.samples(&block);
                    match &self.recorder {
                        Some(recorder) => drop(recorder.send(Task::Samples(block))),
                        None => recycle(block),
                    }
                    self.publish(events);
                }
                Ok(Chunk::Skip(skip)) => {
                    self.publish(receiver.skip(skip));
                    self.monitor.skip(skip);
                    self.recorder.iter().for_each(|recorder| drop(recorder.send(Task::Skip(skip))));
                }
                Ok(Chunk::Gain(notice)) => {
                    receiver.expect_gain(notice);
                    self.monitor.expect_gain(notice);
                    let start = self.monitor.now();
                    let end = Seconds(start.0 + stream.format.rate.duration_of(notice.within).0);
                    self.trigger.iter_mut().for_each(|trigger| trigger.expect_step([start, end]));
                }
                Ok(Chunk::Rate(rate)) => self.monitor.measured_rate = Some(rate),
                Err(end) => break end,
            }
            let now = self.monitor.now();
            if self.trigger.as_ref().is_some_and(|trigger| trigger.is_done(now)) {
                break End::Complete;
            }
            if now.0 >= next_report {
                next_report = now.0 + PROGRESS_EVERY;
                let _ = self.output.try_send(Update::Progress(now, Some(Box::new(self.monitor.diagnosis()))));
            }
        };
        let unusable_values = receiver.unusable_values();
        let (events, conditions) = receiver.finish_with_conditions();
        self.publish(events);
        (end, unusable_values, conditions)
    }

    fn publish(&mut self, mut events: Vec<Event>) {
        let has_window = self.apply_trigger(&events);
        if let Some(recorder) = self.recorder.as_ref().filter(|_| !events.is_empty()) {
            let _ = recorder.send(Task::Events(events.iter().cloned().zip(has_window).collect()));
        }
        if let Some(trigger) = &self.trigger {
            events.retain(|event| trigger.is_in_run(event));
            for event in events.iter_mut().filter(|_| !self.wants_shapes) {
                if let Event::Frame(heard) = event {
                    heard.shape.clear();
                }
            }
        }
        self.monitor.events(&events);
        if !events.is_empty() {
            let _ = self.output.send(Update::Events(events));
        }
    }

    /// Returns for each event whether the time around it is wanted.
    fn apply_trigger(&mut self, events: &[Event]) -> Vec<bool> {
        let Some(trigger) = &mut self.trigger else { return vec![false; events.len()] };
        let earlier = trigger.count();
        let has_window = events.iter().map(|event| trigger.process(event)).collect();
        if trigger.count() > earlier {
            let _ = self.output.send(Update::TriggerEvents(trigger.count()));
        }
        has_window
    }
}

impl Received {
    /// Works out the advice, if any is needed. After a stop it takes no time over that.
    pub fn conclude(self, stop: &Stop) -> (Signal, Vec<Advice>) {
        let Self { duration, unusable_values, conditions, band, mut monitor, unmonitored, .. } = self;
        let Conditions { envelope_form, interferers } = conditions;
        monitor.note_interferers(interferers);
        let needs_advice = band == Band::Nfc && !monitor.is_satisfied();
        if let Some(mut reader) = unmonitored.filter(|_| needs_advice) {
            let mut block = Vec::new();
            while !stop.is_requested() && matches!(reader.read(&mut block), Ok(Block::Samples)) {
                monitor.samples(&block);
            }
        }
        let diagnosis = monitor.diagnosis();
        let advice = match needs_advice {
            false => Vec::from_iter(diagnosis.wrong_rate()),
            // A stop may come before any sample has been looked at.
            true if monitor.now() == Seconds(0.0) => Vec::new(),
            true => match (!stop.is_requested()).then(|| monitor.misreading()).flatten() {
                Some(advice) => vec![advice],
                None if monitor.heard_listener => Vec::from_iter(diagnosis.wrong_rate()),
                None => diagnosis.advice(),
            },
        };
        (Signal { duration, unusable_values, envelope_form, diagnosis, spectrum: monitor.spectrum() }, advice)
    }
}
