//! Good commands that nothing else has read. Phones poll with frames of their makers' own, which are no error.

use super::dissector::{Dissection, Dissector, FrameView};
use crate::protocol::{Meaning, ecp};
use crate::{Sender, Tech};

#[derive(Default)]
pub struct Proprietary;

impl Dissector for Proprietary {
    fn frame(&mut self, view: &FrameView) -> Option<Dissection> {
        let (tech, sender) = (view.heard.frame.tech, view.heard.frame.sender);
        // Only NFC-F's replies can be read without their command.
        let is_readable = tech == Tech::F || sender == Sender::Poller && tech != Tech::Msip;
        let bytes = view.bytes_in(tech).filter(|_| is_readable)?;
        let unknown = Meaning::new("PROPRIETARY");
        let meaning = match (tech, bytes) {
            (Tech::A | Tech::B, [ecp::HEADER, ..]) => {
                ecp::describe(unknown.with("kind", "Apple Enhanced Contactless Polling"), bytes)
            }
            (Tech::A, [0x7A..=0x7D]) => unknown.with("kind", "Apple MagSafe wake-up"),
            _ => unknown,
        };
        Some(meaning.into())
    }
}
