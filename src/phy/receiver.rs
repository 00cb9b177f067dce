//! The streaming receiver.

use super::rx::details::{Details, Inspector};
use super::rx::front_end::{Baseband, FrontEnd, Layout};
use super::rx::scanner::Scanner;
use crate::{Complex32, Event, Gap, SampleRate, Skip};

/// Turns samples into frames and field changes, with no hints about what they hold.
///
/// Memory is bounded, and any split of the input into blocks gives the same events. An event comes
/// out within about 10 ms of signal after it ends, or 45 ms for a frame longer than 6 ms.
pub struct Receiver {
    rate: SampleRate,
    layout: Layout,
    front_end: FrontEnd,
    baseband: Baseband,
    scanner: Scanner,
    /// The stream index of the first sample since the last skip.
    origin: u64,
    /// Unusable values before the last skip.
    mended: u64,
}

impl Receiver {
    /// A receiver for a stream of samples at `rate`.
    pub fn new(rate: SampleRate, layout: Layout) -> Self {
        Self::with_details(rate, layout, Details::default())
    }

    /// A receiver that also reports `details`.
    pub fn with_details(rate: SampleRate, layout: Layout, details: Details) -> Self {
        let (front_end, scanner) = (FrontEnd::new(rate, layout), Scanner::new(Inspector::new(rate, details)));
        Self { rate, layout, front_end, baseband: Baseband::default(), scanner, origin: 0, mended: 0 }
    }

    /// Takes the next values, in any units, and returns the events that they complete.
    /// I and Q alternate, and a block may end between the two.
    pub fn process(&mut self, mut values: &[f32]) -> Vec<Event> {
        let mut events = Vec::new();
        while self.front_end.process(&mut values, &mut self.baseband) {
            self.scan(false, &mut events);
        }
        events
    }

    /// Like [`Self::process`], for complex samples. An envelope receiver takes their magnitude.
    pub fn process_iq(&mut self, samples: &[Complex32]) -> Vec<Event> {
        match self.layout {
            Layout::Iq => self.process(bytemuck::cast_slice(samples)),
            Layout::Envelope => self.process(&samples.iter().map(|sample| sample.norm()).collect::<Vec<_>>()),
        }
    }

    /// Notes that samples are missing here. Returns the events that were still open, then a gap if
    /// the samples were lost. No frame reaches across, and later times include the missing samples.
    pub fn skip(&mut self, skip: Skip) -> Vec<Event> {
        let mut events = self.drain();
        let start = self.origin.saturating_add(self.front_end.samples());
        let (origin, mended) = (start.saturating_add(skip.samples()), self.unusable_values());
        *self = Self { scanner: self.scanner.resumed(), origin, mended, ..Self::new(self.rate, self.layout) };
        if !matches!(skip, Skip::Idle(_)) {
            let [start, end] = [start, origin].map(|index| self.rate.duration_of(index));
            events.push(Event::Gap(Gap {
                start,
                end,
                samples: skip.samples(),
                estimated: matches!(skip, Skip::Estimated(_)),
            }));
        }
        events
    }

    /// How many values so far were NaN, infinite or beyond 10^12. Each was replaced by the one before it.
    pub fn unusable_values(&self) -> u64 {
        self.mended + self.front_end.mended()
    }

    /// Ends the stream and returns the events that were still open.
    pub fn finish(mut self) -> Vec<Event> {
        self.drain()
    }

    fn drain(&mut self) -> Vec<Event> {
        let mut events = Vec::new();
        self.front_end.finish(&mut self.baseband);
        self.scan(true, &mut events);
        events
    }

    fn scan(&mut self, ended: bool, events: &mut Vec<Event>) {
        let known = events.len();
        self.scanner.process(&mut self.baseband, ended, events);
        events[known..].iter_mut().for_each(|event| event.delay(self.rate.duration_of(self.origin)));
    }
}
