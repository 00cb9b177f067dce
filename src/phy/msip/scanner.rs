//! The streaming MSIP-1 receiver: it watches until there is a preamble, then reads to the frame's end.

use super::SYMBOL_RATE;
use super::polar::{OVERREACH, Polar};
use super::reading::{QUIET_LOAD, Reading};
use super::tracker::Tracker;
use super::watch::Watch;
use crate::protocol::msip::READ;
use crate::{Event, FieldChange, Layout, SampleRate, Seconds, Sender, Status};

/// Values converted at a time, and samples discarded at a time.
const PIECE: usize = 4096;
const SURPLUS: u64 = 1 << 14;
/// Values beyond this are no samples.
const LARGEST: f32 = 1e12;

pub struct Scanner {
    rate: SampleRate,
    layout: Layout,
    /// The values at hand, of which an odd one waits for its partner.
    values: Vec<f32>,
    pub mended: u64,
    signal: Polar,
    watch: Watch,
    /// The next block to watch.
    position: u64,
    reading: Option<Reading>,
    /// Whether the last frame was a command, and whether it was one whose reply has a header's length.
    last_command: Option<bool>,
}

impl Scanner {
    pub fn new(rate: SampleRate, layout: Layout) -> Self {
        let (watch, signal) = (Watch::new(rate.hz() / SYMBOL_RATE), Polar::default());
        Self {
            rate,
            layout,
            values: Vec::new(),
            mended: 0,
            signal,
            position: watch.lag as u64,
            watch,
            reading: None,
            last_command: None,
        }
    }

    pub fn samples(&self) -> u64 {
        self.signal.end()
    }

    pub fn process(&mut self, values: &[f32], events: &mut Vec<Event>) {
        for piece in values.chunks(PIECE) {
            let is_usable = |value: &f32| value.abs() <= LARGEST;
            self.mended += u64::from(piece.iter().map(|value| u32::from(!is_usable(value))).sum::<u32>());
            self.values.extend(piece.iter().map(|value| if is_usable(value) { *value } else { 0.0 }));
            let whole = self.values.len() - self.values.len() % self.layout.channels();
            self.signal.extend(self.values.drain(..whole).as_slice(), self.layout);
            self.scan(events);
        }
    }

    pub fn finish(&mut self, events: &mut Vec<Event>) {
        self.conclude(events);
    }

    fn scan(&mut self, events: &mut Vec<Event>) {
        let (len, lag) = (self.watch.len as u64, self.watch.lag as u64);
        loop {
            match &mut self.reading {
                Some(reading) => {
                    if !reading.advance(&self.signal) {
                        break;
                    }
                    self.conclude(events);
                }
                None if self.position + len + lag + OVERREACH as u64 > self.signal.end() => break,
                None => {
                    let (change, clock) = self.watch.look(&self.signal, self.position);
                    let at = Seconds((self.position + len / 2) as f64 / self.rate.hz());
                    events.extend(change.map(|on| Event::Field(FieldChange { at, on })));
                    self.reading = clock.and_then(|clock| {
                        Some(Reading::new(Tracker::train(&self.signal, clock)?, clock.start))
                    });
                    self.position += len;
                }
            }
        }
        // Training looks back two blocks, and the watch resumes before the quiet that ended a frame.
        let now = self.reading.as_ref().map_or(self.position, |reading| reading.tracker.at as u64);
        let needed = now.saturating_sub(4 * QUIET_LOAD as u64 * lag);
        if needed > self.signal.first + SURPLUS {
            self.signal.discard_before(needed);
        }
    }

    fn conclude(&mut self, events: &mut Vec<Event>) {
        let Some(reading) = self.reading.take() else { return };
        let (heard, end) = reading.finish(self.rate.hz(), self.last_command);
        let is_short_read =
            heard.status == Status::Ok && matches!(heard.frame.data[..], [_, _, READ, _, _, _, _, 0, 8, ..]);
        self.last_command = (heard.frame.sender == Sender::Poller).then_some(is_short_read);
        self.position = self.position.max(end as u64);
        self.watch.restart();
        events.push(Event::Frame(heard));
    }
}
