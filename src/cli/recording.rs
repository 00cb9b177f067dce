//! Takes a file of samples through the receiver, on as many threads as it can use.

use std::num::NonZeroUsize;
use std::ops::ControlFlow;
use std::time::Instant;

use nfcscope::capture::{Block, Reader};
use nfcscope::{Details, Layout, Seconds, parallel};

use super::Failure;
use super::console::{clear_status, show_status};
use super::observer::{Attention, Observer, Progress};
use super::output::Output;
use super::pipeline::{self, Ending, Extras, Update};
use crate::stream::{End, Shape, Stop, Stream};

/// A file with this much signal is long enough for a progress bar.
const LONG: Seconds = Seconds(2.0);
const BAR_WIDTH: usize = 30;

pub struct Settings {
    pub details: Details,
    pub is_msip: bool,
    pub threads: NonZeroUsize,
}

/// One for each core, as far as they stay within 64 MB. For I/Q more would only wait for the carrier search.
pub fn threads(reader: &Reader) -> NonZeroUsize {
    let most = NonZeroUsize::MIN.saturating_add(if reader.layout() == Layout::Iq { 3 } else { 7 });
    std::thread::available_parallelism().map_or(NonZeroUsize::MIN, |cores| cores.min(most))
}

/// Writes every event to `output`. If that fails, the work stops.
pub fn decode(
    mut reader: Reader,
    settings: &Settings,
    stop: &Stop,
    output: &mut Output,
) -> (Ending, Result<(), Failure>) {
    let (&Settings { details, is_msip, threads }, bar) = (settings, Bar::new(&reader));
    let shared =
        (threads.get() > 1 && !is_msip).then(|| on_threads(&mut reader, settings, stop, &bar, output));
    let outcome = shared.flatten().unwrap_or_else(|| {
        let extras = Extras { details, is_msip, attention: Attention::Suspicious, ..Extras::default() };
        pipeline::run(Stream::of_file(reader, stop), extras, stop, |update| match update {
            Update::Events(events) => output.write(events),
            Update::Progress(progress) => {
                bar.show(progress.duration);
                Ok(())
            }
        })
    });
    clear_status();
    outcome
}

fn on_threads(
    reader: &mut Reader,
    settings: &Settings,
    stop: &Stop,
    bar: &Bar,
    output: &mut Output,
) -> Option<(Ending, Result<(), Failure>)> {
    let (mut observer, mut written) = (Observer::new(Shape::of(reader), Attention::Suspicious), Ok(()));
    let outcome = parallel::receive(reader, settings.details, settings.threads, |events, reached| {
        observer.events(&events);
        if written.is_ok() {
            written = output.write(events);
        }
        bar.show(reached);
        if written.is_err() || stop.is_requested() {
            ControlFlow::Break(())
        } else {
            ControlFlow::Continue(())
        }
    })?;
    let source = match outcome.error {
        Some(error) => End::Failed(error.into()),
        None if Some(outcome.duration) < reader.duration() => End::Stopped,
        None if outcome.was_cut_short => End::CutShort,
        None => End::Complete,
    };
    // Advice is needed only now, and then it is worth a second pass.
    let (mut block, wants_advice) = (Vec::new(), !observer.heard.listener && written.is_ok());
    while wants_advice && !stop.is_requested() && matches!(reader.read(&mut block), Ok(Block::Samples)) {
        observer.samples(&block);
    }
    let progress = Progress { duration: outcome.duration, ..observer.progress(outcome.unusable_values) };
    Some((Ending { progress, observer, source, recording: Ok(()) }, written))
}

/// Shows on a terminal how far a long file has been read.
struct Bar {
    total: Option<Seconds>,
    started: Instant,
}

impl Bar {
    fn new(reader: &Reader) -> Self {
        Self { total: reader.duration().filter(|&total| total >= LONG), started: Instant::now() }
    }

    fn show(&self, reached: Seconds) {
        let Some(share) = self.total.map(|total| (reached.0 / total.0).min(1.0)).filter(|&share| share > 0.0)
        else {
            return;
        };
        let left = (self.started.elapsed().as_secs_f64() * (1.0 - share) / share).ceil() as u64;
        let done = "#".repeat((share * BAR_WIDTH as f64) as usize);
        show_status(&format!(
            "[{done:-<BAR_WIDTH$}] {:3.0} %, {}:{:02} left",
            100.0 * share,
            left / 60,
            left % 60
        ));
    }
}
