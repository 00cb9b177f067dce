//! Runs a stream through the receiver. The source, the receiver, the recorder and the output each have
//! a thread, and bounded channels join them.

use std::thread;

use crossbeam_channel::{Sender as Outbox, bounded};
use nfcscope::capture::CaptureError;
use nfcscope::{Details, Event, Receiver};

use super::Failure;
use super::observer::{Attention, Observer, PROGRESS_EVERY, Progress};
use super::recorder::{Recorder, Task};
use crate::stream::{Chunk, End, Shape, Stop, Stream};

/// Updates that may wait for a slow output before the receiver waits too: minutes of busy traffic.
const UPDATES: usize = 8192;
pub enum Update {
    Events(Vec<Event>),
    Progress(Box<Progress>),
}

/// How a run ended.
pub struct Ending {
    pub progress: Progress,
    pub observer: Observer,
    pub source: End,
    pub recording: Result<(), CaptureError>,
}

/// What to do besides decoding.
#[derive(Default)]
pub struct Extras {
    pub recorder: Option<Recorder>,
    pub attention: Attention,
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
    let (recycle, Extras { recorder, attention, details, is_msip }) = (stream.recycler(), extras);
    let to_recorder = recorder.is_some().then_some(to_recorder);
    thread::scope(|scope| {
        let recorder = scope.spawn(move || {
            recorder.map_or(Ok(()), |recorder| recorder.run(tasks, recycle)).inspect_err(|_| stop.request())
        });
        let decoder = scope.spawn(move || {
            let Shape { rate, layout, .. } = stream.shape;
            let msip = is_msip.then(|| Receiver::msip_with_details(rate, layout, details).ok()).flatten();
            let receiver = msip.unwrap_or_else(|| Receiver::with_details(rate, layout, details));
            let observer = Observer::new(stream.shape, attention);
            Decoder { observer, output: to_output, recorder: to_recorder }.run(stream, receiver)
        });
        let written = updates.into_iter().try_for_each(&mut output).inspect_err(|_| stop.request());
        let (progress, observer, source) = join(decoder);
        (Ending { progress, observer, source, recording: join(recorder) }, written)
    })
}

fn join<T>(thread: thread::ScopedJoinHandle<T>) -> T {
    thread.join().unwrap_or_else(|panic| std::panic::resume_unwind(panic))
}

/// The receiver's thread. A send fails only when the other stage has gone, and that has reported why.
struct Decoder {
    observer: Observer,
    output: Outbox<Update>,
    recorder: Option<Outbox<Task>>,
}

impl Decoder {
    fn run(mut self, mut stream: Stream, mut receiver: Receiver) -> (Progress, Observer, End) {
        let (recycle, mut next_report) = (stream.recycler(), 0.0);
        let end = loop {
            match stream.next() {
                Ok(Chunk::Samples(block)) => {
                    let events = receiver.process_stored(stream.shape.encoding, &block);
                    self.observer.samples(&block);
                    match &self.recorder {
                        Some(recorder) => drop(recorder.send(Task::Samples(block))),
                        None => recycle(block),
                    }
                    self.publish(events);
                }
                Ok(Chunk::Skip(skip)) => {
                    self.publish(receiver.skip(skip));
                    self.observer.skip(skip);
                    self.recorder.iter().for_each(|recorder| drop(recorder.send(Task::Skip(skip))));
                }
                Err(end) => break end,
            }
            if self.observer.now().0 >= next_report {
                next_report = self.observer.now().0 + PROGRESS_EVERY;
                let _ = self
                    .output
                    .try_send(Update::Progress(Box::new(self.observer.progress(receiver.unusable_values()))));
            }
        };
        let unusable_values = receiver.unusable_values();
        self.publish(receiver.finish());
        (self.observer.progress(unusable_values), self.observer, end)
    }

    fn publish(&mut self, events: Vec<Event>) {
        self.observer.events(&events);
        if !events.is_empty() {
            self.recorder.iter().for_each(|recorder| drop(recorder.send(Task::Events(events.clone()))));
            let _ = self.output.send(Update::Events(events));
        }
    }
}
