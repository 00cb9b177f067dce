//! Calypso transit tickets, by name.

use super::{Application, Context, renamed};
use crate::protocol::apdu::Command;
use crate::protocol::{Meaning, name_of};

pub const APPLICATION: Application = Application {
    command,
    recognises: |command, _| command.cla == LEGACY,
    ..Application::named(&[(b"1TIC.ICA", "Calypso")])
};

/// The class before revision 3, which uses 00.
const LEGACY: u8 = 0x94;

const INSTRUCTIONS: [(u8, &str); 5] = [
    (0x30, "DECREASE"),
    (0x32, "INCREASE"),
    (0x8A, "OPEN_SECURE_SESSION"),
    (0x8E, "CLOSE_SECURE_SESSION"),
    (0xD2, "WRITE_RECORD"),
];

fn command(meaning: Meaning, command: &Command, _: &Context) -> Meaning {
    match (command.cla, name_of(&INSTRUCTIONS, command.ins)) {
        (0 | LEGACY, Some(name)) => renamed(meaning, name, "Calypso"),
        (LEGACY, None) => command.with_address(meaning),
        _ => meaning,
    }
}
