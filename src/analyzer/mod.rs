//! A passive observer that says what each frame means and where the standards were broken.
//!
//! It may start in the middle of a conversation and may miss frames, so it treats what it knows of
//! the past as a hint, and never blames a device for something that a missed frame would explain.

mod chain;
pub(crate) mod describe;
mod devices;
mod dissect;
mod memory;
mod record;
mod rules;
mod transport;
mod turn;
mod upper;

pub use devices::{Device, Summary};
pub(crate) use record::rounded;
pub use record::{Evidence, Finding, Message, Record};

use crate::Event;
pub use crate::protocol::{Fields, Meaning};

/// Follows a conversation. Its memory is bounded, however long that is.
#[derive(Default)]
pub struct Analyzer {
    dissector: dissect::Dissector,
    transport: transport::Transport,
    memory: memory::TagMemory,
    rules: rules::Rules,
    census: devices::Census,
    /// The last frame, and the last command if nothing unknown has come since.
    previous: Option<turn::Turn>,
    command: Option<turn::Turn>,
}

impl Analyzer {
    /// Takes the next event. Returns its own record, then the messages that it completes and the findings that it settles.
    pub fn process(&mut self, event: Event) -> Vec<Record> {
        let (mut messages, mut findings) = (Vec::new(), Vec::new());
        let record = match event {
            Event::Frame(mut heard) => {
                let waveform = heard.waveform.take();
                let command =
                    self.command.as_ref().filter(|command| heard.frame.tech == command.heard.frame.tech);
                let mut turn = self.dissector.dissect(heard, command);
                let context = turn::Context {
                    previous: self.previous.as_ref(),
                    command: command.filter(|_| turn.is_reply()),
                };
                if self.census.note(&turn, &context) {
                    self.memory.forget();
                }
                self.transport.note(&mut turn, &mut self.memory, &mut messages);
                messages.extend(self.memory.note(&turn, &context));
                self.rules.frame(&turn, &context, &mut findings);

                let record = Record::Frame(
                    Box::new(crate::Reception { waveform, ..turn.heard.clone() }),
                    turn.meaning.clone(),
                );
                if !turn.is_reply() {
                    self.command = Some(turn.clone());
                }
                self.previous = Some(turn);
                record
            }
            Event::Field(change) => {
                if self.rules.field(change, self.previous.as_ref(), &mut findings) {
                    // The listeners have lost their power, and with it their state.
                    self.transport.finish(&mut messages);
                    (self.dissector, self.command) = Default::default();
                    self.memory.forget();
                }
                Record::Field(change)
            }
            Event::Gap(gap) => {
                (self.rules, self.previous, self.command) = Default::default();
                Record::Gap(gap)
            }
            Event::Overview(outline) => Record::Overview(outline),
        };
        let rest = messages.into_iter().map(Record::Message).chain(findings.into_iter().map(Record::Finding));
        [record].into_iter().chain(rest).collect()
    }

    /// Ends the conversation. Returns the messages that were still incomplete, and who took part.
    pub fn finish(mut self) -> (Vec<Record>, Summary) {
        let mut messages = Vec::new();
        self.transport.finish(&mut messages);
        (messages.into_iter().map(Record::Message).collect(), self.census.summary())
    }
}
