//! A passive observer that says what each frame means and where the standards were broken.
//!
//! It may start in the middle of a conversation and may miss frames, so it treats what it knows of
//! the past as a hint, and never blames a device for something that a missed frame would explain.

mod chain;
mod conversation;
pub(crate) mod describe;
mod devices;
mod dissectors;
mod exchanges;
mod keys;
mod memory;
mod record;
mod redaction;
mod role;
mod rule;
mod rules;
mod transactions;
mod transport;
mod turn;
mod upper;

use std::panic::{RefUnwindSafe, UnwindSafe};

pub use devices::{Device, Summary, TimeRange};
pub use dissectors::{Dissection, Dissector, FrameView};
pub(crate) use exchanges::Unanswered;
pub use keys::{Key, KeyChecks, KeyError, KeyFileError};
pub(crate) use record::rounded;
pub use record::{Evidence, Finding, Message, Record, Severity};
pub use rule::Rule;
pub(crate) use rules::shape_limits;
pub use transactions::{Closing, Transaction};
pub use turn::Turn;

pub use crate::protocol::{Fields, Meaning};
use crate::{Event, FieldChange, Reception};

/// Follows a conversation. Its memory is bounded, however long that is.
#[derive(Default)]
pub struct Analyzer {
    conversation: conversation::Conversation,
    keys: keys::KeyRing,
    rules: rules::Rules,
    retries: exchanges::Retries,
    redaction: Option<Box<redaction::Redaction>>,
}

// These were released, and a trait object would take them away. No dissector is reached through a shared reference.
impl UnwindSafe for Analyzer {}
impl RefUnwindSafe for Analyzer {}

impl Analyzer {
    /// Adds a dissector, which is asked before the built-in ones.
    pub fn add_dissector(&mut self, dissector: impl Dissector + 'static) {
        self.conversation.dissectors.add(Box::new(dissector));
    }

    /// Adds a key, which is tried on every authentication that takes one of its length.
    pub fn add_key(&mut self, key: Key) {
        self.keys.add(key);
    }

    /// How the authentications so far compare with the keys, if any were added.
    pub fn key_checks(&self) -> Option<KeyChecks> {
        self.keys.checks()
    }

    /// Masks identifiers and cards' contents in every later record and in the summary, and leaves out waveforms.
    ///
    /// Only bytes that are known to belong to a protocol stay. Names and findings are still those of the true frames,
    /// so the frames that a program's own dissector reads keep their names, and lose their fields.
    pub fn redact(&mut self) {
        self.redaction.get_or_insert_default();
    }

    /// Takes the next event. Returns its own record, then the messages that it completes and the findings that it settles.
    ///
    /// Whether a command [went unanswered](Meaning::is_unanswered) shows only later, so that is left to a
    /// [`Decoder`](crate::Decoder), which can hold a record back.
    pub fn process(&mut self, event: Event) -> Vec<Record> {
        let mut findings = Vec::new();
        let (record, messages) = match event {
            Event::Frame(heard) => self.frame(heard, &mut findings),
            Event::Field(change) => (Record::Field(change), self.field(change, &mut findings)),
            Event::Gap(gap) => {
                (self.rules, self.retries) = Default::default();
                self.keys.interrupt();
                self.conversation.gap();
                self.redaction.iter_mut().for_each(|redaction| redaction.shown.gap());
                (Record::Gap(gap), Vec::new())
            }
            Event::Gain(step) => {
                self.rules.gain_step(step);
                (Record::Gain(step), Vec::new())
            }
            Event::Overview(_) if self.redaction.is_some() => return Vec::new(),
            Event::Overview(outline) => (Record::Overview(outline), Vec::new()),
        };
        if self.redaction.is_some() {
            findings.iter_mut().for_each(redaction::mask_finding);
        }
        let rest = messages.into_iter().map(Record::Message).chain(findings.into_iter().map(Record::Finding));
        [record].into_iter().chain(rest).collect()
    }

    /// Ends the conversation. Returns the messages that were still incomplete, and who took part.
    pub fn finish(self) -> (Vec<Record>, Summary) {
        let (messages, summary) =
            self.redaction.map_or(self.conversation, |redaction| redaction.shown).finish();
        (messages.into_iter().map(Record::Message).collect(), summary)
    }

    /// The listeners that have given an identifier so far, in order of appearance.
    pub fn listeners(&self) -> &[Device] {
        self.redaction.as_ref().map_or(&self.conversation, |redaction| &redaction.shown).listeners()
    }

    /// Leaves all that has come so far out of the summary and of the checks of the keys.
    pub(crate) fn restart_summary(&mut self) {
        self.conversation.restart_summary();
        self.redaction.iter_mut().for_each(|redaction| redaction.shown.restart_summary());
        self.keys.restart_checks();
    }

    /// How long after its end the last frame may be answered, if it was a command that calls for a reply.
    pub(crate) fn reply_time(&self) -> Option<crate::Seconds> {
        exchanges::reply_time(self.conversation.previous()?)
    }

    fn frame(&mut self, mut heard: Reception, findings: &mut Vec<Finding>) -> (Record, Vec<Message>) {
        let waveform = heard.waveform.take();
        let keyed = self.keys.frame(&mut heard);
        let (mut turn, messages) = self.conversation.read(heard, keyed.clone());
        let keyed = self.keys.payload(&mut turn, &messages).or(keyed);
        self.retries.mark(&mut turn);
        turn.heard.guess = self.conversation.guess(&turn);
        let context = self.conversation.context(&turn);
        self.rules.frame(&turn, &context, findings);
        let shown = match &mut self.redaction {
            Some(redaction) => {
                let payload = self.conversation.transport.payload_so_far(&turn, &messages);
                redaction.frame(&turn, &context, (&messages, payload), keyed)
            }
            None => {
                let heard = Box::new(Reception { waveform, ..turn.heard.clone() });
                (Record::Frame(heard, turn.meaning.clone()), messages)
            }
        };
        self.conversation.remember(turn);
        shown
    }

    fn field(&mut self, change: FieldChange, findings: &mut Vec<Finding>) -> Vec<Message> {
        let resets = self.rules.field(change, self.conversation.previous(), findings);
        if resets {
            self.keys.interrupt();
            self.retries = exchanges::Retries::default();
        }
        let messages = self.conversation.field(resets);
        self.redaction.as_mut().map_or(messages, |redaction| redaction.shown.field(resets))
    }
}
