//! Pairs an ISO-DEP listener's responses with their commands, be they APDUs or native.

use super::selection::Selection;
use crate::Sender;
use crate::analyzer::memory::TagMemory;
use crate::analyzer::record::Message;
use crate::protocol::desfire::{self, Part};
use crate::protocol::tag::CAPABILITY_CONTAINER;
use crate::protocol::{Meaning, Message as _, apdu, native};

/// One ISO-DEP listener.
#[derive(Debug, Default)]
pub struct Card {
    /// The APDU that awaits its response.
    asked: Option<apdu::Command>,
    /// The code of the last command, if that was a native one.
    native: Option<u8>,
    /// The part of a DESFire command that awaits its response.
    part: Option<Part>,
    /// The part that an ADDITIONAL_FRAME would now be.
    next_part: Option<Part>,
    selection: Selection,
    reads_capabilities: bool,
}

impl Card {
    /// Appends `message` with its meaning, then any NDEF message that it completes.
    pub fn note(&mut self, mut message: Message, memory: &mut TagMemory, out: &mut Vec<Message>) {
        let (asked, part, next_part) = (self.asked.take(), self.part.take(), self.next_part.take());
        let mut ndef = None;
        message.meaning = match (message.sender, self.native) {
            _ if !message.complete => None,
            (Sender::Poller, _) => self.command(&message.data, next_part),
            (Sender::Listener, Some(code)) => native::Response::parse(&message.data).ok().map(|response| {
                self.desfire_response(response.meaning_after(code), part, response.status, &response.data)
            }),
            (Sender::Listener, None) => apdu::Response::parse(&message.data).ok().map(|response| {
                let Some(command) = asked else { return self.selection.unprompted(&response) };
                if response.succeeded() {
                    ndef = self.access(&command, &response, &message, memory);
                }
                match response.status {
                    [0x91, status] if command.is_wrapped() => {
                        self.desfire_response(response.meaning(), part, status, &response.data)
                    }
                    _ => self.selection.response(&command, &response),
                }
            }),
        };
        out.extend([message].into_iter().chain(ndef));
    }

    fn command(&mut self, bytes: &[u8], next_part: Option<Part>) -> Option<Meaning> {
        let command = apdu::Command::parse(bytes).ok();
        let native = native::Command::parse(bytes)
            .ok()
            .filter(|native| !command.as_ref().is_some_and(|command| command.outranks(native)));
        self.native = native.as_ref().map(|native| native.code);
        let (meaning, code) = match native {
            Some(native) => (native.meaning(), Some(native.code)),
            None => match &*self.asked.insert(command?) {
                command if command.is_wrapped() => (command.meaning(), Some(command.ins)),
                command => (self.selection.command(command), None),
            },
        };
        self.part = code.and_then(|code| Part::of(code, next_part));
        let continued = self.part.filter(|part| part.index > 0);
        Some(meaning.with("continues", continued.and_then(|part| desfire::name(part.code))))
    }

    fn desfire_response(&mut self, meaning: Meaning, part: Option<Part>, status: u8, data: &[u8]) -> Meaning {
        let Some(part) = part else { return meaning };
        self.next_part = part.next(status);
        part.with_response(meaning, status, data)
    }

    /// Follows a successful command's effect on the file of a Type 4 tag.
    fn access(
        &mut self,
        command: &apdu::Command,
        response: &apdu::Response,
        by: &Message,
        memory: &mut TagMemory,
    ) -> Option<Message> {
        // With its top bit set, P1 names a file rather than an offset.
        let offset =
            usize::try_from(i16::from_be_bytes(command.parameters)).ok().filter(|_| !self.reads_capabilities);
        match command.ins {
            apdu::SELECT => {
                self.reads_capabilities = command.data == CAPABILITY_CONTAINER;
                memory.forget();
                None
            }
            apdu::READ_BINARY => memory.note_file(offset?, &response.data, by, Sender::Listener),
            apdu::UPDATE_BINARY => memory.note_file(offset?, &command.data, by, Sender::Poller),
            _ => None,
        }
    }
}
