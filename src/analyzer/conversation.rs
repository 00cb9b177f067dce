//! Reads frames in their context: their names, the messages that they carry, and who took part.

use super::devices::{Device, DeviceTable, Summary};
use super::dissectors::Dissectors;
use super::memory::TagMemory;
use super::record::Message;
use super::role;
use super::transactions::{Closing, Transactions};
use super::transport::{self, Transport};
use super::turn::{Context, Turn};
use crate::protocol::Meaning;
use crate::{Reception, Seconds};

#[derive(Default)]
pub struct Conversation {
    pub dissectors: Dissectors,
    pub transport: Transport,
    memory: TagMemory,
    devices: DeviceTable,
    transactions: Transactions,
    history: History,
}

/// The last frame, and the last command if nothing unknown has come since.
#[derive(Default)]
struct History {
    previous: Option<Turn>,
    command: Option<Turn>,
}

impl History {
    fn command_before(&self, heard: &Reception) -> Option<&Turn> {
        self.command.as_ref().filter(|command| heard.frame.tech == command.tech())
    }

    fn context(&self, turn: &Turn) -> Context<'_> {
        let command = self.command_before(&turn.heard).filter(|_| turn.is_reply());
        Context { previous: self.previous.as_ref(), command }
    }
}

impl Conversation {
    /// Reads a frame, and returns it with the messages that it completes. `keyed` is the meaning that the user's keys
    /// give it. It must then be given to [`Self::remember`].
    pub fn read(&mut self, mut heard: Reception, keyed: Option<Meaning>) -> (Turn, Vec<Message>) {
        // From times as records give them, so that a file of records reads back the same.
        let tenths = |time: Seconds| (time.0 * 1e7).round();
        // A file that holds no times gives every frame the same.
        let previous = self.previous().filter(|previous| previous.heard.start != heard.start);
        heard.delay =
            previous.map(|previous| Seconds((tenths(heard.start) - tenths(previous.heard.end)) / 1e7));
        let (mut messages, command) = (Vec::new(), self.history.command_before(&heard));
        let mut turn = self.dissectors.frame(heard, command, keyed);
        let context = self.history.context(&turn);
        if self.devices.note(&turn, &context) {
            self.memory.forget();
        }
        let is_new = self.transport.note(&turn, &mut self.memory, &mut messages);
        messages.extend(self.memory.note(&turn, &context));
        messages.iter_mut().for_each(|message| self.dissectors.message(message));
        transport::name_payload(&mut turn, is_new, &mut messages);
        let role = role::of(&turn, &context);
        turn.meaning.iter_mut().for_each(|meaning| meaning.role = role);
        self.transactions.note(&turn, &context, &messages, self.devices.current());
        (turn, messages)
    }

    /// The likely name of a frame that has been read, if it is damaged.
    pub fn guess(&mut self, turn: &Turn) -> Option<&'static str> {
        self.dissectors.guess(turn, self.history.command_before(&turn.heard))
    }

    /// What came before a frame that has been read.
    pub fn context(&self, turn: &Turn) -> Context<'_> {
        self.history.context(turn)
    }

    pub fn previous(&self) -> Option<&Turn> {
        self.history.previous.as_ref()
    }

    pub fn remember(&mut self, turn: Turn) {
        if !turn.is_reply() {
            self.history.command = Some(turn.clone());
        }
        self.history.previous = Some(turn);
    }

    /// Returns the messages that a change of field ends. If it `resets` the listeners, they have lost their state.
    pub fn field(&mut self, resets: bool) -> Vec<Message> {
        let mut messages = Vec::new();
        if resets {
            self.transport.finish(&mut messages);
            self.dissectors.reset();
            self.history.command = None;
            self.memory.forget();
            self.transactions.close(Closing::FieldOff);
        }
        messages.extend(self.memory.finish());
        messages
    }

    pub fn listeners(&self) -> &[Device] {
        self.devices.listeners()
    }

    /// Leaves all that has come so far out of the summary.
    pub fn restart_summary(&mut self) {
        (self.devices, self.transactions) = Default::default();
    }

    pub fn gap(&mut self) {
        self.history = History::default();
    }

    /// Returns the messages that were still incomplete, and who took part.
    pub fn finish(mut self) -> (Vec<Message>, Summary) {
        let mut messages = Vec::new();
        self.transport.finish(&mut messages);
        messages.extend(self.memory.finish());
        let summary = self.devices.summary();
        let (transactions, further_transactions) = self.transactions.finish();
        (messages, Summary { transactions, further_transactions, ..summary })
    }
}
