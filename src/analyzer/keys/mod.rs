//! Reads what the user's own keys open. It only tries the keys that it is given.

mod ciphers;
mod classic;
mod crypto1;
mod desfire;
mod key;
mod outcome;
mod session;
mod ultralight;

pub use key::{Key, KeyError, KeyFileError};
pub use outcome::KeyChecks;

use outcome::Reading;

use super::record::Message;
use super::transport;
use super::turn::{Content, Turn};
use crate::protocol::Meaning;
use crate::{Layer, Reception, Tech};

/// The keys, and the authentications that are followed with them.
#[derive(Default)]
pub(super) struct KeyRing {
    keys: Vec<Key>,
    checks: KeyChecks,
    classic: classic::Classic,
    ultralight: ultralight::Ultralight,
    desfire: desfire::Desfire,
}

impl KeyRing {
    pub fn add(&mut self, key: Key) {
        self.keys.push(key);
    }

    pub fn checks(&self) -> Option<KeyChecks> {
        (!self.keys.is_empty()).then_some(self.checks)
    }

    pub fn restart_checks(&mut self) {
        self.checks = KeyChecks::default();
    }

    /// Fills in the frame's `plain`, and returns the meaning that the keys give it.
    pub fn frame(&mut self, heard: &mut Reception) -> Option<Meaning> {
        if self.keys.is_empty() || heard.frame.tech != Tech::A || heard.layer != Layer::Air {
            return None;
        }
        let classic = self.classic.frame(heard, &self.keys, &mut self.checks);
        let ultralight = self.ultralight.frame(heard, &self.keys, &mut self.checks);
        classic.map(|reading| self.show(reading, heard)).or(ultralight)
    }

    /// The same for a frame that has been read, given the `messages` that it completes. It also adds to its fields.
    pub fn payload(&mut self, turn: &mut Turn, messages: &[Message]) -> Option<Meaning> {
        if matches!(turn.content, Content::Rats(_)) {
            self.desfire = desfire::Desfire::default();
        }
        let message = transport::ended_by(turn, messages)
            .filter(|message| message.protocol == "ISO-DEP" && !self.keys.is_empty())?;
        let reading = self.desfire.message(message, turn.name(), &self.keys, &mut self.checks)?;
        let keyed = self.show(reading, &mut turn.heard);
        turn.meaning.as_mut()?.fields.extend(keyed.fields.clone());
        Some(keyed)
    }

    fn show(&self, reading: Reading, heard: &mut Reception) -> Meaning {
        if reading.plain.as_ref().is_some_and(|plain| self.keys.iter().any(|key| key.is_in(plain))) {
            return reading.meaning.flag(session::WITHHELD, true);
        }
        heard.plain = reading.plain;
        reading.meaning
    }

    /// Ends what is under way, since the field was off or samples were lost.
    pub fn interrupt(&mut self) {
        self.classic.interrupt();
        (self.ultralight, self.desfire) = Default::default();
    }
}
