//! Type 1 tags, whose frames have a coding of their own.

use super::dissector::{Dissection, Dissector, FrameView};
use crate::analyzer::turn::Content;
use crate::protocol::{Meaning, type1};
use crate::{Coding, Sender, Tech};

#[derive(Default)]
pub struct Type1;

impl Dissector for Type1 {
    fn frame(&mut self, view: &FrameView) -> Option<Dissection> {
        let frame = &view.heard.frame;
        view.bytes_in(Tech::A).filter(|_| frame.coding == Coding::Type1)?;
        let asked = view.command().filter(|command| matches!(command.content, Content::Family(..)));
        let (meaning, asked) = match frame.sender {
            Sender::Poller => (type1::command(&frame.data)?, None),
            Sender::Listener => {
                (type1::reply(&frame.data, asked.map(|asked| &asked.heard.frame.data[..]))?, asked)
            }
        };
        // Only the tag whose UID a command holds answers it.
        let uid = uid(&meaning).or_else(|| uid(asked?.meaning.as_ref()?));
        Some(Dissection { content: Content::Family("Type 1 tag (Topaz or Jewel)", uid), meaning })
    }
}

fn uid(meaning: &Meaning) -> Option<(&'static str, String)> {
    Some(("UID", meaning.fields.get("uid")?.as_str()?.to_owned()))
}
