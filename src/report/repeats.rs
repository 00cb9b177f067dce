//! Tells which records only repeat the polling before them.

use std::collections::HashMap;

use crate::analyzer::Record;
use crate::protocol::Role;
use crate::{Frame, Seconds, Sender, Status};

/// An exchange with a listener counts as a repeat for this long, so that each touch is shown anew.
const SAME_TOUCH: Seconds = Seconds(1.0);
/// The most exchanges that are remembered.
const MOST_SEEN: usize = 1000;

#[derive(PartialEq, Eq, Hash)]
enum Key {
    Field(bool),
    /// A command, and any reply.
    Exchange(Frame, Option<Frame>),
}

#[derive(Default)]
pub struct Repeats {
    /// When each was last seen.
    seen: HashMap<Key, Seconds>,
    /// The last command, if it is routine.
    command: Option<Frame>,
}

impl Repeats {
    /// Takes an event's records. A command that is a repeat may yet get a reply that is not.
    pub fn is_repeat(&mut self, group: &[Record]) -> bool {
        let command = if matches!(group, [Record::Field(_)]) { None } else { self.command.take() };
        let (key, at, lapses) = match group {
            [Record::Field(change)] => (Key::Field(change.on), change.at, false),
            [Record::Frame(heard, _)] if heard.status != Status::Ok => return false,
            [Record::Frame(heard, _)] if heard.frame.sender == Sender::Listener => {
                let Some(command) = command else { return false };
                (Key::Exchange(command, Some(heard.frame.clone())), heard.start, true)
            }
            [Record::Frame(heard, Some(meaning))]
                if matches!(meaning.role, Role::Poll | Role::Presence | Role::Routine)
                    && !meaning.is_retry
                    && !meaning.is_unanswered =>
            {
                // An initiator draws a new identifier for each ATR_REQ.
                let data = if meaning.name == "ATR_REQ" { Vec::new() } else { heard.frame.data.clone() };
                let command = self.command.insert(Frame { data, ..heard.frame.clone() });
                (Key::Exchange(command.clone(), None), heard.start, meaning.role != Role::Poll)
            }
            _ => return false,
        };
        if self.seen.len() > MOST_SEEN {
            self.seen.clear();
        }
        self.seen.insert(key, at).is_some_and(|last| !lapses || at.0 - last.0 < SAME_TOUCH.0)
    }
}
