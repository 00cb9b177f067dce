//! Takes events through the analyzer and the filter, on the caller's thread.

use std::collections::VecDeque;
use std::path::Path;

use super::input::Events;
use super::worker::{Job, Received, Samples, Update, Worker};
use super::{Conclusion, Counts, DecodeError, DecoderBuilder, Ending, Filter};
use crate::analyzer::{Analyzer, Device, KeyChecks, Record, Summary, Unanswered};
use crate::diagnose::{Advice, Diagnosis};
use crate::radio::{Direction, Radio, Settings};
use crate::stream::Stop;
use crate::trace::ReadError;
use crate::{Event, Seconds};

/// A trace's events that are analysed at a time.
const BATCH: usize = 256;
/// A frame is reported when it has ended. 8 kB take this long at NFC-V's high rate.
const LONGEST_FRAME: Seconds = Seconds(2.5);

/// The records of a file, a stream of samples or a live radio, as `nfcscope decode` and `nfcscope sniff` give them.
///
/// It is an iterator. If the input fails on the way, the records before that come first and the error last.
/// [`finish`](Self::finish) then says who took part and whether the file was whole. Dropping it ends its threads,
/// completes a recording and stops the radio.
///
/// ```
/// use nfcscope::{Decoder, Record};
///
/// let records: Vec<Record> = Decoder::open("captures/synthesised-nfc-a.wav")?.collect::<Result<_, _>>()?;
/// assert!(matches!(&records[1], Record::Frame(_, Some(meaning)) if meaning.name == "SENS_REQ"));
/// # Ok::<(), nfcscope::DecodeError>(())
/// ```
pub struct Decoder {
    stage: Stage,
    analyzer: Analyzer,
    unanswered: Unanswered,
    filter: Filter,
    /// Whether the events have reached the filter's time, and whether the input was stopped at its end.
    has_begun: bool,
    has_passed_the_end: bool,
    wants_findings: bool,
    stop: Stop,
    /// Records that the iterator has yet to yield.
    ready: VecDeque<Record>,
    remarks: Vec<String>,
    progress: Progress,
    counts: Counts,
    /// Kept from the analyzer when the events end.
    key_checks: Option<KeyChecks>,
    error: Option<DecodeError>,
}

/// How far the samples have been decoded. It is brought up to date several times in each second of signal.
#[derive(Debug, Clone, Default)]
#[non_exhaustive]
pub struct Progress {
    /// The signal so far.
    pub reached: Seconds,
    /// About how much there is in all, if the input is a file of samples.
    pub total: Option<Seconds>,
    /// What the samples look like so far. A file that is shared among threads has none.
    pub diagnosis: Option<Diagnosis>,
    /// How many events have met a [`Trigger`](super::Trigger)'s conditions.
    pub trigger_events: usize,
}

pub(super) enum Stage {
    /// The receiver is not started until a record is asked for.
    Waiting(Box<(Job, Samples)>),
    Running(Worker),
    Trace(Events),
    Ended(Ending, Summary, Option<Box<Received>>),
}

impl Decoder {
    /// Opens a file of samples or of frames with the default options.
    pub fn open(path: impl AsRef<Path>) -> Result<Self, DecodeError> {
        Self::builder().open(path)
    }

    /// Sniffs with the first radio that matches SoapySDR `arguments`, such as `driver=hackrf`, at its default settings.
    pub fn sniff(arguments: &str) -> Result<Self, DecodeError> {
        let radio = Radio::open(arguments)?;
        let setup = radio.configure(Direction::Receive, &Settings::default())?;
        Self::builder().radio(radio, &setup)
    }

    /// For other options and other inputs.
    pub fn builder() -> DecoderBuilder {
        DecoderBuilder::default()
    }

    pub(super) fn new(
        stage: Stage,
        analyzer: Analyzer,
        filter: Filter,
        wants_findings: bool,
        stop: Stop,
    ) -> Self {
        let (unanswered, ready, remarks, progress, counts) = Default::default();
        Self {
            stage,
            analyzer,
            unanswered,
            filter,
            has_begun: false,
            has_passed_the_end: false,
            wants_findings,
            stop,
            ready,
            remarks,
            progress,
            counts,
            key_checks: None,
            error: None,
        }
    }

    pub(super) fn of_file(mut self, remarks: Vec<String>, total: Option<Seconds>) -> Self {
        (self.remarks, self.progress.total) = (remarks, total);
        self
    }

    /// What was inferred about the input rather than given or recorded, in words for its user.
    pub fn remarks(&self) -> &[String] {
        &self.remarks
    }

    /// Whether its input is samples, and not a file of frames.
    pub fn has_samples(&self) -> bool {
        !matches!(self.stage, Stage::Trace(..) | Stage::Ended(_, _, None))
    }

    /// How far the samples have been decoded.
    pub fn progress(&self) -> &Progress {
        &self.progress
    }

    /// The listeners that have given an identifier so far, with when each was seen.
    pub fn listeners(&self) -> &[Device] {
        self.analyzer.listeners()
    }

    /// The records so far, counted.
    pub fn counts(&self) -> &Counts {
        &self.counts
    }

    /// Waits until there are records or there is [progress](Self::progress), and returns `None` at the end.
    ///
    /// This is the other way to take the records, for a program that shows progress or writes them to a file. Each group
    /// is an event's own record and those that follow from it, as [`Writer::write`](crate::report::Writer::write) takes
    /// them. There may be no group. An error is left for [`finish`](Self::finish).
    pub fn next_batch(&mut self) -> Option<Vec<Vec<Record>>> {
        if !self.ready.is_empty() {
            return Some(
                Record::groups(std::mem::take(&mut self.ready).make_contiguous()).map(Vec::from).collect(),
            );
        }
        let mut groups = Vec::new();
        if let Some(events) = self.next_events() {
            events.into_iter().for_each(|event| self.analyse(event, &mut groups));
            if self.filter.is_after(Seconds(self.progress.reached.0 - LONGEST_FRAME.0)) {
                self.pass_the_end(&mut groups);
            }
            // A file's next frame is never far off, and its records must not depend on when progress is told.
            if self.progress.total.is_none() {
                self.unanswered.reach(self.progress.reached, &mut groups);
            }
        } else {
            let incomplete = self.end()?;
            self.unanswered.reach(self.progress.reached, &mut groups);
            self.unanswered
                .finish(matches!(self.stage, Stage::Ended(Ending::Complete, _, None)), &mut groups);
            groups.push(incomplete);
        }
        Some(groups.into_iter().filter_map(|group| self.select(group)).collect())
    }

    /// Stops if the input has not ended, and says what was heard. Records that were not taken are counted and dropped.
    pub fn finish(mut self) -> Conclusion {
        if !matches!(self.stage, Stage::Ended(..)) {
            self.stop.request();
            while self.next_batch().is_some() {}
        }
        let Stage::Ended(ending, devices, received) = self.stage else {
            unreachable!("every batch has been taken")
        };
        let recorded = received.as_ref().and_then(|received| received.recorded);
        let (signal, advice) = received.map(|received| received.conclude(&self.stop)).unzip();
        let mut advice = advice.unwrap_or_default();
        if signal.as_ref().is_some_and(|signal| signal.envelope_form.is_some()) {
            // These rest on the mean level, which then is not the carrier's.
            advice.retain(|advice| {
                !matches!(
                    advice,
                    Advice::NoCarrier | Advice::StillLine | Advice::WeakCarrier(_) | Advice::NoisyCarrier(_)
                )
            });
        }
        let Self { error, counts, key_checks, progress: Progress { trigger_events, .. }, .. } = self;
        Conclusion { ending, error, counts, devices, key_checks, signal, advice, trigger_events, recorded }
    }

    fn next_events(&mut self) -> Option<Vec<Event>> {
        match &mut self.stage {
            Stage::Waiting(_) => {
                if let Stage::Waiting(work) = self.take_stage() {
                    self.stage = Stage::Running(Worker::spawn(work.0, work.1));
                }
                self.next_events()
            }
            Stage::Running(worker) => Some(match worker.next()? {
                Update::Events(events) => events,
                Update::TriggerEvents(count) => {
                    self.progress.trigger_events = count;
                    Vec::new()
                }
                Update::Progress(reached, diagnosis) => {
                    (self.progress.reached, self.progress.diagnosis) =
                        (reached, diagnosis.map(|boxed| *boxed));
                    Vec::new()
                }
            }),
            Stage::Trace(events) => (events.peek()?.is_ok() && !self.stop.is_requested())
                .then(|| std::iter::from_fn(|| events.next_if(Result::is_ok)?.ok()).take(BATCH).collect()),
            Stage::Ended(..) => None,
        }
    }

    fn take_stage(&mut self) -> Stage {
        std::mem::replace(&mut self.stage, Stage::Ended(Ending::Stopped, Summary::default(), None))
    }

    /// Notes that the events have ended, and returns the messages that are still incomplete. It does so once.
    fn end(&mut self) -> Option<Vec<Record>> {
        let (outcome, received) = match self.take_stage() {
            Stage::Running(worker) => {
                let (mut outcome, mut received) = worker.join();
                if let Some(until) = self.filter.until.filter(|&until| until < received.duration) {
                    received.duration = until;
                }
                if self.has_passed_the_end {
                    outcome = outcome.map(|_| Ending::Complete);
                }
                self.progress.reached = received.duration;
                (outcome, Some(Box::new(received)))
            }
            Stage::Trace(mut events) => match events.next() {
                Some(Ok(_)) => (Ok(Ending::Stopped), None),
                None => (Ok(Ending::Complete), None),
                Some(Err(ReadError::CutShort)) => (Ok(Ending::CutShort), None),
                Some(Err(error)) => (Err(error.into()), None),
            },
            stage @ (Stage::Waiting(_) | Stage::Ended(..)) => {
                self.stage = stage;
                return None;
            }
        };
        if !self.has_begun {
            self.analyzer.restart_summary();
        }
        self.key_checks = self.analyzer.key_checks();
        let (incomplete, devices) = std::mem::take(&mut self.analyzer).finish();
        self.stage = Stage::Ended(*outcome.as_ref().unwrap_or(&Ending::Failed), devices, received);
        self.error = outcome.err();
        Some(incomplete)
    }

    fn analyse(&mut self, event: Event, groups: &mut Vec<Vec<Record>>) {
        // An overview runs ahead of the other events.
        let ([start, end], is_in_order) = (event.span(), !matches!(event, Event::Overview(_)));
        if self.filter.is_after(start) {
            if is_in_order {
                self.pass_the_end(groups);
            }
            return;
        }
        if !self.has_begun && is_in_order && !self.filter.is_before(end) {
            self.has_begun = true;
            self.analyzer.restart_summary();
        }
        let group = self.analyzer.process(event);
        self.unanswered.push(group, self.analyzer.reply_time(), groups);
    }

    /// Stops reading samples, since the filter wants none of the rest. Another tool's times may go back.
    fn pass_the_end(&mut self, groups: &mut Vec<Vec<Record>>) {
        self.unanswered.finish(false, groups);
        if matches!(self.stage, Stage::Running(_)) && !self.stop.is_requested() {
            self.has_passed_the_end = true;
            self.stop.request();
        }
    }

    fn select(&mut self, group: Vec<Record>) -> Option<Vec<Record>> {
        let mut group = self.filter.select(group);
        group.retain(|record| self.wants_findings || !matches!(record, Record::Finding(_)));
        group.iter().for_each(|record| self.counts.add(record));
        (!group.is_empty()).then_some(group)
    }
}

impl Iterator for Decoder {
    type Item = Result<Record, DecodeError>;

    fn next(&mut self) -> Option<Self::Item> {
        while self.ready.is_empty() {
            let Some(groups) = self.next_batch() else { return self.error.take().map(Err) };
            self.ready.extend(groups.into_iter().flatten());
        }
        self.ready.pop_front().map(Ok)
    }
}
