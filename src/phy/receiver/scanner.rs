//! Walks the baseband, runs the demodulators where the burst detector raises an alarm, and picks among their readings.

use crate::frame::{Cycles, delays};
use crate::phy::demod::{Candidate, Proof, SearchWindow};
use crate::phy::detect::{
    AlarmLimiter, BurstDetector, Detection, FieldTracker, MEMORY_SPANS, SPAN, WorkLimiter,
};
use crate::phy::filter::Signal;
use crate::phy::frontend::{Baseband, SAMPLE};
use crate::phy::measure::Inspector;
use crate::phy::{a, b, f, v};
use crate::{Event, Fault, FieldChange, Tech};

/// Signal kept in hand beyond the burst detector. Most frames fit, and so are demodulated once.
const LOOKAHEAD: Cycles = Cycles::from_micros(6_000.0);
/// The most that one wait for the end of a long frame adds to the delay.
const LONGEST_WAIT: Cycles = Cycles::from_micros(40_000.0);
/// A frame is cut off after this long, which bounds the memory: 27 MB for I/Q.
const LONGEST_FRAME: Cycles = Cycles::from_micros(500_000.0);
/// Signal kept behind the burst detector, for demodulators that look back for a frame's start.
const LOOKBACK: Cycles = Cycles::from_micros(2_500.0);
/// A reply that is due is looked for this far on each side of its time, alarm or not.
const PUNCTUAL: Cycles = Cycles(2.0 * SPAN.0);

/// A frame with no CRC is known to be whole only if the capture holds this much on both sides of it.
const IDLE: Cycles = Cycles::from_micros(25.0);

const DEMODULATORS: usize = 8;

const _: () =
    assert!(LOOKAHEAD.0 >= SPAN.0 * MEMORY_SPANS as f64, "priming the burst detector reads this far");

/// An alarm that has yet to be looked into.
#[derive(Clone, Copy)]
struct Search {
    from: Cycles,
    to: Cycles,
    /// It is not worth another try until the signal reaches this far.
    wait_for: Cycles,
    /// How loud the alarm was.
    power: Option<f32>,
}

/// All that decides a scanner's further events, beside the signal and its field tracker.
#[derive(PartialEq)]
pub struct State {
    detector: BurstDetector,
    sessions: (a::Session, f::Session),
    /// What has been searched, and what is clear.
    times: [Cycles; 2],
    due: Option<(Tech, Cycles)>,
    budgets: [WorkLimiter; DEMODULATORS],
    patience: AlarmLimiter,
    dc_jumps: Vec<Cycles>,
}

/// Turns baseband into events, in order of time.
#[derive(Default)]
pub struct Scanner {
    inspector: Inspector,
    detector: BurstDetector,
    /// Where the burst detector began, once it has.
    started: Option<Cycles>,
    pub field: FieldTracker,
    nfc_a: a::Session,
    nfc_f: f::Session,
    /// Frame starts before this time have been searched for.
    searched: Cycles,
    /// The signal has been outlined up to this time.
    outlined: Cycles,
    /// The end of the last good frame.
    clear: Cycles,
    /// When the reply to it would start.
    due: Option<(Tech, Cycles)>,
    budgets: [WorkLimiter; DEMODULATORS],
    patience: AlarmLimiter,
    inquiry: Option<Search>,
    /// A damaged frame, kept back in case it is a misreading that covers a good one.
    doubtful: Option<Candidate>,
}

impl Scanner {
    pub fn new(inspector: Inspector) -> Self {
        Self { inspector, ..Self::default() }
    }

    /// A scanner for a part of a stream, whose baseband starts at this sample.
    pub fn for_part(inspector: Inspector, first: u64) -> Self {
        let mut scanner = Self { field: FieldTracker::logging(), ..Self::new(inspector) };
        scanner.detector.skip_to(SAMPLE * first as f64);
        scanner
    }

    /// The state, less what is too old to matter, unless a frame is pending or the signal behind the burst detector is too short.
    pub fn state(&self, baseband: &Baseband) -> Option<State> {
        let horizon = self.detector.position() - LOOKBACK;
        // The phase tracker needs some spans to settle.
        let is_settled = horizon > self.started? + SPAN * 4.0;
        (is_settled && self.inquiry.is_none() && self.doubtful.is_none()).then(|| {
            let mut sessions = (self.nfc_a.clone(), self.nfc_f.clone());
            sessions.0.forget_before(horizon);
            sessions.1.forget_before(horizon);
            State {
                detector: self.detector.clone(),
                sessions,
                times: [self.searched, self.clear].map(|time| time.max(horizon)),
                due: self.due.filter(|&(_, due)| due > horizon),
                budgets: self.budgets.map(|budget| budget.as_of(self.detector.position())),
                patience: self.patience.as_of(self.detector.position()),
                dc_jumps: baseband.dc_jumps.clone(),
            }
        })
    }

    /// A scanner for the samples after a skip.
    pub fn resumed(&self) -> Self {
        Self { nfc_a: self.nfc_a.resumed(), ..Self::new(self.inspector) }
    }

    /// Appends the events that `baseband` settles and drops the samples that are done with.
    /// `ended` says that no more will come.
    pub fn process(&mut self, baseband: &mut Baseband, ended: bool, events: &mut Vec<Event>) {
        if !baseband.summarise() && !ended {
            return;
        }
        let mut dc_jumps = std::mem::take(&mut baseband.dc_jumps);
        let signal = Signal::new(baseband);
        self.inspector.outline(&signal, &mut self.outlined, ended, events);
        let margin = if ended { SPAN } else { LOOKAHEAD };
        while self.inquiry.is_none_or(|inquiry| self.settle(inquiry, &signal, ended, events))
            && self.detector.position() + margin <= signal.end()
        {
            if self.started.is_none() {
                self.started = Some(self.detector.position());
                self.detector.prime(&signal);
            }
            // The phase tracker spreads a jump over the spans beside it.
            if !dc_jumps.is_empty() {
                dc_jumps.retain(|&jump| jump + SPAN * 2.0 > self.detector.position());
            }
            if dc_jumps.first().is_some_and(|&jump| jump < self.detector.position() + SPAN) {
                self.field.restart();
            }
            let detection = self.detect(&signal, events);
            let overdue = self
                .due
                .map(|(_, due)| due - PUNCTUAL)
                .filter(|&from| (from..from + SPAN).contains(&(detection.at - PUNCTUAL)));
            let earliest =
                [detection.alarm.filter(|_| self.patience.allows(detection.at, detection.power)), overdue]
                    .into_iter()
                    .flatten()
                    .reduce(Cycles::min);
            if let Some(earliest) = earliest.filter(|_| detection.at + SPAN > self.searched) {
                let from = self.searched.max(earliest);
                self.inquiry = Some(Search {
                    from,
                    to: detection.at + SPAN * 2.0,
                    wait_for: from,
                    power: detection.power,
                });
            }
        }
        if ended {
            self.release_doubtful(events);
        }
        baseband.dc_jumps = dc_jumps;
        // Moving the rest down costs less the less often it is done.
        baseband.discard_before(self.detector.position() - LOOKBACK, LOOKAHEAD * 4.0);
    }

    /// Drops all of `baseband` that is done with.
    pub fn trim(&self, baseband: &mut Baseband) {
        baseband.discard_before(self.detector.position() - LOOKBACK, Cycles(0.0));
    }

    #[inline]
    fn detect(&mut self, signal: &Signal, events: &mut Vec<Event>) -> Detection {
        let detection = self.detector.detect(signal);
        if self.doubtful.as_ref().is_some_and(|frame| frame.end() < detection.at) {
            self.release_doubtful(events);
        }
        if let Some(change) = self.field.update(signal, &detection) {
            self.report_field(change, events);
        }
        detection
    }

    /// Returns false if the inquiry needs more signal first.
    fn settle(&mut self, inquiry: Search, signal: &Signal, ended: bool, events: &mut Vec<Event>) -> bool {
        let Search { from, to, wait_for, power } = inquiry;
        if !ended && signal.end() < wait_for {
            return false;
        }
        let seen = signal.end() - from;
        let noise = self.detector.noise(signal);
        signal.begin_attempt(ended || seen >= LONGEST_FRAME, noise.spurs);
        let due = self.due.filter(|&(_, due)| (from - SPAN..to + SPAN).contains(&due));
        let (finest, may_repair) = (self.inspector.resolution * 2.0, self.inspector.details.repair);
        let reading = self.demodulate(&SearchWindow {
            signal,
            noise,
            from,
            to,
            clear: self.clear,
            due,
            finest,
            may_repair,
        });
        if signal.must_retry() {
            let wait_for = signal.end() + (seen * 4.0).min(LONGEST_WAIT);
            self.inquiry = Some(Search { wait_for, ..inquiry });
            return false;
        }
        if let Some(start) = reading.as_ref().map(Candidate::start).filter(|&start| start > to) {
            // One demodulator has seen further than the search window, and the others must get their say.
            let wider = *self.inquiry.insert(Search { to: start + SPAN, ..inquiry });
            return self.settle(wider, signal, ended, events);
        }
        (self.inquiry, self.searched) = (None, to);
        if reading.as_ref().is_none_or(|reading| reading.proof == Proof::Failed) {
            self.patience.charge(self.detector.position(), power);
        }
        if let Some(mut reading) = reading {
            let at_the_edge = reading.start() < IDLE || reading.end() + IDLE > signal.end();
            if reading.proof == Proof::Form && at_the_edge {
                reading.distrust(Fault::Framing);
            }
            self.inspector.inspect(signal, &noise, &mut reading.reception);
            self.accept(signal, reading, events);
        }
        true
    }

    /// The modes that are quickest to rule out come first, since a good CRC ends the search.
    fn demodulate(&mut self, window: &SearchWindow) -> Option<Candidate> {
        let demodulators: [&dyn Fn() -> Option<Candidate>; DEMODULATORS] = [
            &|| f::demodulate(window, &self.nfc_f),
            &|| a::miller::demodulate(window, &self.nfc_a),
            &|| v::poller::demodulate(window),
            &|| b::poller::demodulate(window),
            &|| v::listener::demodulate(window),
            &|| b::listener::demodulate(window),
            &|| a::bpsk::demodulate(window),
            &|| a::manchester::demodulate(window, &self.nfc_a),
        ];
        let (signal, now) = (window.signal, window.to);
        let allowed = demodulators.iter().zip(&mut self.budgets).filter(|(_, budget)| budget.allows(now));
        Candidate::best(allowed.take_while(|_| !signal.must_retry()).map(|(demodulate, budget)| {
            signal.take_reach();
            let reading = demodulate().filter(|reading| reading.start() >= window.clear);
            if !signal.must_retry() && reading.as_ref().is_none_or(|reading| reading.proof == Proof::Failed) {
                budget.charge(now, signal.take_reach());
            }
            reading
        }))
    }

    fn accept(&mut self, signal: &Signal, reading: Candidate, events: &mut Vec<Event>) {
        match &self.doubtful {
            Some(earlier) if earlier.end() < reading.start() => self.release_doubtful(events),
            Some(earlier) if !reading.displaces(earlier) => return,
            _ => self.doubtful = None,
        }
        while self.detector.position() + SPAN <= reading.start() {
            self.detect(signal, events);
        }
        if reading.proof == Proof::Failed {
            self.doubtful = Some(reading);
        } else {
            (self.clear, self.searched) = (reading.end(), reading.end());
            self.detector.skip_to(reading.end());
            self.patience = AlarmLimiter::default();
            let frame = &reading.reception.frame;
            self.due = delays::reply_due(frame).map(|delay| (frame.tech, reading.end() + delay));
            self.report_frame(reading, events);
        }
    }

    fn release_doubtful(&mut self, events: &mut Vec<Event>) {
        if let Some(reading) = self.doubtful.take() {
            self.report_frame(reading, events);
        }
    }

    fn report_frame(&mut self, mut reading: Candidate, events: &mut Vec<Event>) {
        self.nfc_a.note_frame(&reading.reception);
        self.nfc_f.note_frame(&mut reading);
        events.push(Event::Frame(reading.reception));
    }

    fn report_field(&mut self, change: FieldChange, events: &mut Vec<Event>) {
        if self.doubtful.as_ref().is_some_and(|frame| frame.reception.start < change.at) {
            if change.on {
                // Nothing is sent before there is a field, so that was a misreading of its edge.
                self.doubtful = None;
            }
            self.release_doubtful(events);
        }
        self.nfc_a = a::Session::default();
        self.nfc_f.note_field(change);
        events.push(Event::Field(change));
    }
}
