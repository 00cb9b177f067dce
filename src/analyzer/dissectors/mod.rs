//! Chooses the protocol in which to read each frame. The same bytes mean different things before and after
//! activation, and most replies can be read only as the answer to their command.

mod dissector;
mod guess;
mod innovatron;
mod llcp;
mod mifare;
mod msip;
mod nfc_a;
mod nfc_b;
mod nfc_f;
mod nfc_v;
mod picopass;
mod proprietary;
mod srx;
mod type1;

use dissector::Phase;
pub use dissector::{Dissection, Dissector, FrameView};

use super::record::Message;
use super::turn::{Content, Turn};
use crate::Reception;
use crate::protocol::Meaning;

/// The built-in dissectors, in the order in which they are asked.
const TABLE: &[fn() -> Box<dyn Dissector>] = &[
    new::<llcp::HostLlcp>,
    new::<type1::Type1>,
    new::<mifare::Sequences>,
    new::<nfc_a::NfcA>,
    new::<srx::Srx>,
    new::<innovatron::Innovatron>,
    new::<nfc_b::NfcB>,
    new::<nfc_f::NfcF>,
    new::<picopass::Picopass>,
    new::<nfc_v::NfcV>,
    new::<msip::Msip>,
    new::<proprietary::Proprietary>,
];

fn new<D: Dissector + Default + 'static>() -> Box<dyn Dissector> {
    Box::new(D::default())
}

/// Keys change a frame's name and fields but not its content, so the rules judge the same with and without them.
fn with_keys(read: Option<Dissection>, keyed: Option<Meaning>) -> Option<Dissection> {
    let Some(keyed) = keyed else { return read };
    let Some(mut read) = read else { return Some(keyed.into()) };
    if read.meaning.name == keyed.name {
        read.meaning.fields.extend(keyed.fields);
    } else {
        read.meaning = keyed;
    }
    Some(read)
}

/// A program's own dissectors, then the built-in ones.
pub(super) struct Dissectors {
    all: Vec<Box<dyn Dissector>>,
    phase: Phase,
}

impl Default for Dissectors {
    fn default() -> Self {
        Self { all: TABLE.iter().map(|new| new()).collect(), phase: Phase::default() }
    }
}

impl Dissectors {
    pub fn add(&mut self, dissector: Box<dyn Dissector>) {
        self.all.insert(self.all.len() - TABLE.len(), dissector);
    }

    /// `command` is the last one in the same technology. `keyed` is the meaning that the user's keys give the frame.
    pub fn frame(&mut self, heard: Reception, command: Option<&Turn>, keyed: Option<Meaning>) -> Turn {
        let view = FrameView::new(&heard, command, self.phase);
        let added = self.all.len() - TABLE.len();
        let (own, built_in) = self.all.split_at_mut(added);
        let ask =
            |all: &mut [Box<dyn Dissector>]| all.iter_mut().find_map(|dissector| dissector.frame(&view));
        let (content, meaning) = match ask(own).or_else(|| with_keys(ask(built_in), keyed)) {
            Some(Dissection { content, meaning }) => (content, Some(meaning)),
            None => (Content::Other, None),
        };
        let turn = Turn { heard, content, meaning };
        self.phase = self.phase.after(&turn);
        self.all.iter_mut().for_each(|dissector| dissector.note(&turn));
        turn
    }

    /// Gives a complete message the meaning that a dissector has for it, if any has.
    pub fn message(&mut self, message: &mut Message) {
        if message.complete
            && let Some(meaning) = self.all.iter_mut().find_map(|dissector| dissector.message(message))
        {
            message.meaning = Some(meaning);
        }
    }

    pub fn reset(&mut self) {
        self.phase = Phase::default();
        self.all.iter_mut().for_each(|dissector| dissector.reset());
    }
}
