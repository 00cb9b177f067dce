//! The streaming receiver.

use super::rx::front_end::{Baseband, FrontEnd, Layout};
use super::rx::scanner::Scanner;
use crate::{Complex32, Event, SampleRate};

/// Turns samples into frames and field changes, with no hints about what they hold.
///
/// Memory is bounded, and any split of the input into blocks gives the same events. An event comes
/// out within about 10 ms of signal after it ends, or 45 ms for a frame longer than 6 ms.
pub struct Receiver {
    front_end: FrontEnd,
    baseband: Baseband,
    scanner: Scanner,
    layout: Layout,
}

impl Receiver {
    /// A receiver for a stream of samples at `rate`.
    pub fn new(rate: SampleRate, layout: Layout) -> Self {
        Self {
            front_end: FrontEnd::new(rate, layout),
            baseband: Baseband::default(),
            scanner: Scanner::default(),
            layout,
        }
    }

    /// Takes the next values, in any units, and returns the events that they complete.
    /// I and Q alternate, and a block may end between the two.
    pub fn process(&mut self, mut values: &[f32]) -> Vec<Event> {
        let mut events = Vec::new();
        while self.front_end.process(&mut values, &mut self.baseband) {
            self.scanner.process(&mut self.baseband, false, &mut events);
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

    /// How many values so far were NaN, infinite or beyond 10^12. Each was replaced by the one before it.
    pub fn unusable_values(&self) -> u64 {
        self.front_end.mended()
    }

    /// Ends the stream and returns the events that were still open.
    pub fn finish(mut self) -> Vec<Event> {
        let mut events = Vec::new();
        self.front_end.finish(&mut self.baseband);
        self.scanner.process(&mut self.baseband, true, &mut events);
        events
    }
}
