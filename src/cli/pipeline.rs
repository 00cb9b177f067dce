//! Runs a stream through the receiver. The source, the receiver, the recorder and the output each have
//! a thread, and bounded channels join them.

use std::thread;

use crossbeam_channel::{Sender as Outbox, bounded};
use nfcscope::capture::CaptureError;
use nfcscope::{Details, Event, Receiver, Seconds, Sender, Status};

use super::Failure;
use super::recorder::{Recorder, Task};
use crate::stream::{Chunk, End, Shape, Stop, Stream};
use crate::survey::{Findings, Heard, Survey};

/// Updates that may wait for a slow output before the receiver waits too: minutes of busy traffic.
const UPDATES: usize = 8192;
/// Bytes converted at a time, so that the values are still in the cache when the receiver takes them.
const PIECE: usize = 8 << 10;
/// Seconds of signal between reports of progress.
const PROGRESS_EVERY: f64 = 0.25;
/// The survey sees this many seconds at the start, and after that a block every so often.
const SURVEY_START: f64 = 0.1;
const SURVEY_EVERY: f64 = 0.05;

/// What is known of the stream so far.
pub struct Progress {
    pub duration: Seconds,
    pub unusable_values: u64,
    pub heard: Heard,
    pub findings: Findings,
}

pub enum Update {
    Events(Vec<Event>),
    Progress(Box<Progress>),
}

/// How a run ended.
pub struct Ending {
    pub progress: Progress,
    pub survey: Survey,
    pub source: End,
    pub recording: Result<(), CaptureError>,
}

/// What to do besides decoding.
#[derive(Default)]
pub struct Extras {
    pub recorder: Option<Recorder>,
    /// Whether the survey sees every sample.
    pub full_survey: bool,
    pub details: Details,
    /// Whether to receive MSIP-1 in place of NFC. The rate has been checked.
    pub is_msip: bool,
}

/// Decodes `stream` and hands each update to `output`. If any stage fails, the others finish what
/// they have been given before this returns.
pub fn run(
    stream: Stream,
    extras: Extras,
    stop: &Stop,
    mut output: impl FnMut(Update) -> Result<(), Failure>,
) -> (Ending, Result<(), Failure>) {
    let (to_output, updates) = bounded(UPDATES);
    let (to_recorder, tasks) = bounded(UPDATES);
    let (recycle, Extras { recorder, full_survey, details, is_msip }) = (stream.recycler(), extras);
    let to_recorder = recorder.is_some().then_some(to_recorder);
    thread::scope(|scope| {
        let recorder = scope.spawn(move || {
            recorder.map_or(Ok(()), |recorder| recorder.run(tasks, recycle)).inspect_err(|_| stop.request())
        });
        let decoder = scope.spawn(move || {
            let Shape { rate, layout, .. } = stream.shape;
            let msip = is_msip.then(|| Receiver::msip_with_details(rate, layout, details).ok()).flatten();
            let receiver = msip.unwrap_or_else(|| Receiver::with_details(rate, layout, details));
            Decoder::new(stream.shape, full_survey, to_output, to_recorder).run(stream, receiver)
        });
        let written = updates.into_iter().try_for_each(&mut output).inspect_err(|_| stop.request());
        let (progress, survey, source) = join(decoder);
        (Ending { progress, survey, source, recording: join(recorder) }, written)
    })
}

fn join<T>(thread: thread::ScopedJoinHandle<T>) -> T {
    thread.join().unwrap_or_else(|panic| std::panic::resume_unwind(panic))
}

/// The receiver's thread. A send fails only when the other stage has gone, and that has reported why.
struct Decoder {
    shape: Shape,
    survey: Survey,
    full_survey: bool,
    /// The bytes that the survey still wants, and the time at which it next wants a block.
    survey_wants: (usize, f64),
    heard: Heard,
    position: u64,
    output: Outbox<Update>,
    recorder: Option<Outbox<Task>>,
}

impl Decoder {
    fn new(shape: Shape, full_survey: bool, output: Outbox<Update>, recorder: Option<Outbox<Task>>) -> Self {
        let survey = Survey::new(shape);
        Self {
            shape,
            survey,
            full_survey,
            survey_wants: (0, 0.0),
            heard: Heard::default(),
            position: 0,
            output,
            recorder,
        }
    }

    fn run(mut self, mut stream: Stream, mut receiver: Receiver) -> (Progress, Survey, End) {
        let (recycle, mut values, mut next_report) = (stream.recycler(), Vec::new(), 0.0);
        let end = loop {
            match stream.next() {
                Ok(Chunk::Samples(block)) => {
                    let mut events = Vec::new();
                    for piece in block.chunks(PIECE) {
                        values.clear();
                        self.shape.encoding.decode(piece, &mut values);
                        events.extend(receiver.process(&values));
                    }
                    self.sample(&block);
                    self.position += (block.len() / self.shape.sample_size()) as u64;
                    match &self.recorder {
                        Some(recorder) => drop(recorder.send(Task::Samples(block))),
                        None => recycle(block),
                    }
                    self.publish(events);
                }
                Ok(Chunk::Skip(skip)) => {
                    self.publish(receiver.skip(skip));
                    self.position = self.position.saturating_add(skip.samples());
                    self.survey.skip();
                    self.recorder.iter().for_each(|recorder| drop(recorder.send(Task::Skip(skip))));
                }
                Err(end) => break end,
            }
            if self.now() >= next_report {
                next_report = self.now() + PROGRESS_EVERY;
                let _ = self.output.try_send(Update::Progress(Box::new(self.progress(&receiver))));
            }
        };
        let progress = self.progress(&receiver);
        self.publish(receiver.finish());
        (Progress { heard: self.heard, ..progress }, self.survey, end)
    }

    fn now(&self) -> f64 {
        self.shape.rate.duration_of(self.position).0
    }

    /// Shows the survey its share of the samples.
    fn sample(&mut self, block: &[u8]) {
        if self.full_survey || self.now() < SURVEY_START && !self.heard.listener {
            return self.survey.process(block);
        }
        if self.survey_wants.0 == 0 && self.now() >= self.survey_wants.1 {
            // Once a reply has been heard there is no advice to give, only a status line to keep fresh.
            let interval = if self.heard.listener { PROGRESS_EVERY } else { SURVEY_EVERY };
            self.survey_wants = (self.survey.block_size(), self.now() + interval);
            self.survey.skip();
        }
        let taken = self.survey_wants.0.min(block.len());
        self.survey.process(&block[..taken]);
        self.survey_wants.0 -= taken;
    }

    fn publish(&mut self, events: Vec<Event>) {
        for event in &events {
            match event {
                Event::Frame(heard) if matches!(heard.status, Status::Damaged(_)) => {}
                Event::Frame(heard) if heard.frame.sender == Sender::Poller => self.heard.poller = true,
                Event::Frame(_) => self.heard.listener = true,
                _ => {}
            }
        }
        if !events.is_empty() {
            self.recorder.iter().for_each(|recorder| drop(recorder.send(Task::Events(events.clone()))));
            let _ = self.output.send(Update::Events(events));
        }
    }

    fn progress(&self, receiver: &Receiver) -> Progress {
        let (unusable_values, findings) = (receiver.unusable_values(), self.survey.findings());
        Progress { duration: Seconds(self.now()), unusable_values, heard: self.heard, findings }
    }
}
