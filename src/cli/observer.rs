//! Keeps an eye on samples and events, so as to say why nothing was heard.

use nfcscope::{Event, Seconds, Sender, Skip, Status};

use crate::stream::Shape;
use crate::survey::{Findings, Heard, Survey};

/// Seconds of signal between reports of progress.
pub const PROGRESS_EVERY: f64 = 0.25;
/// The survey sees this many seconds at the start, and after that a block every so often.
const SURVEY_START: f64 = 0.1;
const SURVEY_EVERY: f64 = 0.05;
/// The bytes at the start that are kept until a reply is heard, to try other formats and rates on.
const KEPT: usize = 16 << 20;

/// What is known of the stream so far.
pub struct Progress {
    pub duration: Seconds,
    pub unusable_values: u64,
    pub heard: Heard,
    pub findings: Findings,
}

/// How much of the signal to look at.
#[derive(Clone, Copy, Default, PartialEq, Eq)]
pub enum Attention {
    /// A block now and then.
    #[default]
    Glances,
    /// The same, and it keeps the start.
    Suspicious,
    Full,
}

pub struct Observer {
    shape: Shape,
    attention: Attention,
    pub survey: Survey,
    /// The bytes that the survey still wants, and the time at which it next wants a block.
    survey_wants: (usize, f64),
    pub heard: Heard,
    position: u64,
    pub start: Vec<u8>,
}

impl Observer {
    pub fn new(shape: Shape, attention: Attention) -> Self {
        let (survey_wants, heard, position, start) = Default::default();
        Self { shape, attention, survey: Survey::new(shape), survey_wants, heard, position, start }
    }

    pub fn now(&self) -> Seconds {
        self.shape.rate.duration_of(self.position)
    }

    pub fn samples(&mut self, block: &[u8]) {
        let now = self.now().0;
        self.position += (block.len() / self.shape.sample_size()) as u64;
        if self.attention == Attention::Suspicious && !self.heard.listener && self.start.len() < KEPT {
            self.start.extend_from_slice(block);
        }
        if self.attention == Attention::Full || now < SURVEY_START && !self.heard.listener {
            return self.survey.process(block);
        }
        if self.survey_wants.0 == 0 && now >= self.survey_wants.1 {
            // Once a reply has been heard there is no advice to give, only a status line to keep fresh.
            let interval = if self.heard.listener { PROGRESS_EVERY } else { SURVEY_EVERY };
            self.survey_wants = (self.survey.block_size(), now + interval);
            self.survey.skip();
        }
        let taken = self.survey_wants.0.min(block.len());
        self.survey.process(&block[..taken]);
        self.survey_wants.0 -= taken;
    }

    pub fn skip(&mut self, skip: Skip) {
        self.position = self.position.saturating_add(skip.samples());
        self.survey.skip();
    }

    pub fn events(&mut self, events: &[Event]) {
        for event in events {
            match event {
                Event::Frame(heard) if matches!(heard.status, Status::Damaged(_)) => {}
                Event::Frame(heard) if heard.frame.sender == Sender::Poller => self.heard.poller = true,
                Event::Frame(_) => (self.heard.listener, self.start) = (true, Vec::new()),
                _ => {}
            }
        }
    }

    pub fn progress(&self, unusable_values: u64) -> Progress {
        Progress {
            duration: self.now(),
            unusable_values,
            heard: self.heard,
            findings: self.survey.findings(),
        }
    }
}
