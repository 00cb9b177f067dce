//! The applications that a card's SELECT can choose, one file each. The analyzer keeps their [`Context`].

mod calypso;
mod emv;
mod fido;
mod passport;
mod type4;
mod vas;

use std::collections::{BTreeMap, BTreeSet};

pub use emv::asks_for_personal;

use crate::protocol::Meaning;
use crate::protocol::apdu::{Command, Response};

static TABLE: &[Application] = &[
    type4::APPLICATION,
    emv::APPLICATION,
    vas::APPLICATION,
    passport::APPLICATION,
    fido::APPLICATION,
    calypso::APPLICATION,
    Application::named(&[(b"\xA0\x00\x00\x03\x08", "PIV")]),
];

/// How one application's APDUs are read. Its functions add to the meaning that ISO 7816-4 alone gives.
#[derive(Debug)]
pub struct Application {
    /// The starts of its AIDs, each with a name.
    aids: &'static [(&'static [u8], &'static str)],
    /// If it has a directory, the name of any other AID that this lists.
    pub listed_as: Option<&'static str>,
    /// Whether a command can only be its own. This is asked while no known application is selected.
    recognises: fn(&Command, &Context) -> bool,
    /// The tags of the objects in its responses that are needed to read later APDUs.
    pub remembers: &'static [u32],
    pub command: fn(Meaning, &Command, &Context) -> Meaning,
    pub response: fn(Meaning, &Command, &Response, &Context) -> Meaning,
}

/// What has been heard since an application was selected.
#[derive(Debug, Default, Clone)]
pub struct Context {
    /// The AID, which is empty if no SELECT by name was heard.
    pub aid: Vec<u8>,
    /// The current file, if it was selected by its identifier.
    pub file_id: Option<[u8; 2]>,
    /// The current file, if it was chosen by its short identifier.
    pub sfi: Option<u8>,
    /// The last value of each tag in [`Application::remembers`].
    pub objects: BTreeMap<u32, Vec<u8>>,
    /// The instructions that have succeeded.
    pub done: BTreeSet<u8>,
    /// The instruction of the last command, if its class says that more of it follows.
    pub chained: Option<u8>,
    /// Whether the last command continues such a chain.
    pub continues: bool,
}

impl Application {
    /// An application that is only named.
    const fn named(aids: &'static [(&'static [u8], &'static str)]) -> Self {
        Self {
            aids,
            listed_as: None,
            recognises: |_, _| false,
            remembers: &[],
            command: |meaning, _, _| meaning,
            response: |meaning, _, _, _| meaning,
        }
    }
}

/// The name and the application of an AID.
pub fn find(aid: &[u8]) -> Option<(&'static str, &'static Application)> {
    TABLE.iter().find_map(|application| {
        application
            .aids
            .iter()
            .find(|(start, _)| aid.starts_with(start))
            .map(|&(_, name)| (name, application))
    })
}

/// The application that a command gives away.
pub fn recognise(command: &Command, context: &Context) -> Option<&'static Application> {
    TABLE.iter().find(|application| (application.recognises)(command, context))
}

/// Names an instruction that ISO 7816-4 leaves to the application.
fn renamed(meaning: Meaning, name: &'static str, command_set: &'static str) -> Meaning {
    Meaning { name, ..meaning }.with("command_set", command_set)
}
