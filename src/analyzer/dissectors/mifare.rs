//! Frames that are known only by their place: a command's second half, and a MIFARE Classic authentication.

use super::dissector::{Dissection, Dissector, FrameView, named};
use crate::analyzer::turn::{Content, Turn};
use crate::protocol::type2;
use crate::{Frame, Layer, Sender, Status, Tech};

/// The enciphered frames of an authentication: sender, length in bytes, and name.
const AUTHENTICATION: [(Sender, usize, &str); 2] =
    [(Sender::Poller, 8, "AUTH_READER_ANSWER"), (Sender::Listener, 4, "AUTH_TAG_ANSWER")];

#[derive(Default)]
pub struct Sequences {
    /// The length and name of a command's second frame, if one is due.
    second_part: Option<(usize, &'static str)>,
    /// The frames of an authentication that are still to come.
    authentication: &'static [(Sender, usize, &'static str)],
}

impl Dissector for Sequences {
    fn frame(&mut self, view: &FrameView) -> Option<Dissection> {
        let frame = &view.heard.frame;
        if view.heard.status == Status::Encrypted && view.heard.layer == Layer::Air {
            return self.encrypted(frame);
        }
        let (len, name) = self.second_part?;
        named(name).filter(|_| {
            frame.sender == Sender::Poller && view.bytes_in(Tech::A).is_some_and(|bytes| bytes.len() == len)
        })
    }

    fn note(&mut self, turn: &Turn) {
        if !turn.is_reply() && turn.heard.status == Status::Ok {
            let command = if let Content::Type2(command) = &turn.content { Some(command) } else { None };
            self.second_part = command.and_then(type2::Command::second_part);
            self.authentication =
                if matches!(command, Some(type2::Command::Auth { .. })) { &AUTHENTICATION } else { &[] };
        }
    }

    fn reset(&mut self) {
        *self = Self::default();
    }
}

impl Sequences {
    fn encrypted(&mut self, frame: &Frame) -> Option<Dissection> {
        let step = self
            .authentication
            .iter()
            .position(|&(sender, len, _)| (sender, len) == (frame.sender, frame.data.len()));
        let name = step.map(|step| self.authentication[step].2);
        self.authentication = step.map_or(&[], |step| &self.authentication[step + 1..]);
        named(name?)
    }
}
