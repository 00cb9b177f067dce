//! Innovatron's B', whose frames start with a byte that no command of NFC-B or block of ISO-DEP has.

use super::dissector::{Dissection, Dissector, FrameView};
use crate::analyzer::turn::Content;
use crate::protocol::innovatron::Packet;
use crate::protocol::{hex, nfc_b};
use crate::{Sender, Tech};

#[derive(Default)]
pub struct Innovatron;

impl Dissector for Innovatron {
    fn frame(&mut self, view: &FrameView) -> Option<Dissection> {
        let (bytes, sender) = (view.bytes_in(Tech::B)?, view.heard.frame.sender);
        let command = view.command().filter(|_| sender == Sender::Listener);
        // NFC-B's own ATTRIB is answered with the DID and then any bytes.
        if command.is_some_and(|command| matches!(command.content, Content::B(nfc_b::Command::Attrib { .. })))
        {
            return None;
        }
        let (packet, asked) =
            (Packet::parse(sender, bytes), command.and_then(|command| Packet::of(&command.heard.frame)));
        let meaning = packet.map(Packet::meaning).or_else(|| asked?.acknowledgement(bytes))?;
        let div = packet.or(asked).and_then(Packet::div).map(|div| ("DIV", hex(div)));
        Some(Dissection { content: Content::Family("Calypso card (Innovatron B')", div), meaning })
    }
}
