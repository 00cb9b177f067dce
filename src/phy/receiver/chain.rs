//! The NFC receiver's stages, joined.

use super::scanner::Scanner;
use crate::phy::frontend::{Baseband, FrontEnd, Input};
use crate::phy::measure::Inspector;
use crate::{Details, Event, Layout, SampleRate};

pub struct Chain {
    pub front_end: FrontEnd,
    pub baseband: Baseband,
    pub scanner: Scanner,
}

impl Chain {
    pub fn new(rate: SampleRate, layout: Layout, details: Details) -> Self {
        Self::around(Scanner::new(Inspector::new(rate, details)), rate, layout)
    }

    pub fn around(scanner: Scanner, rate: SampleRate, layout: Layout) -> Self {
        Self { front_end: FrontEnd::new(rate, layout), baseband: Baseband::default(), scanner }
    }

    /// Takes values from the front of `input` up to the end of a block. Returns whether it got there.
    pub fn advance(&mut self, input: &mut Input, events: &mut Vec<Event>) -> bool {
        let is_full = self.front_end.process(input, &mut self.baseband);
        if is_full {
            self.scanner.process(&mut self.baseband, false, events);
        }
        is_full
    }

    pub fn finish(&mut self, events: &mut Vec<Event>) {
        self.front_end.finish(&mut self.baseband);
        self.scanner.process(&mut self.baseband, true, events);
    }
}
