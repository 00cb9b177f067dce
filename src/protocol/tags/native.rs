//! The commands that DESFire and MIFARE Plus cards take over ISO-DEP with no APDU around them.

use super::{desfire, mifare_plus};
use crate::protocol::{Cursor, Malformed, Meaning, Message, Parsed, hex};

#[derive(Debug, Clone, PartialEq, Eq)]
pub struct Command {
    pub code: u8,
    pub arguments: Vec<u8>,
}

#[derive(Debug, Clone, PartialEq, Eq)]
pub struct Response {
    pub status: u8,
    pub data: Vec<u8>,
}

/// The name of a command, and of the set that it belongs to. The two sets share no code.
fn names(code: u8) -> Option<(&'static str, &'static str)> {
    desfire::name(code).zip(Some("DESFire")).or(mifare_plus::name(code).zip(Some("MIFARE Plus")))
}

impl Command {
    /// How many bytes at the start of its arguments hold none of a card's contents.
    pub fn public_len(&self) -> usize {
        match mifare_plus::name(self.code) {
            _ if !self.is_plausible() => 0,
            Some("READ") => 3,
            Some("AUTHENTICATE_CONTINUE") => 0,
            // The number of a block or of a key.
            Some(_) => 2,
            None => desfire::public_len(self.code),
        }
    }

    /// Whether its arguments suit its code.
    pub fn is_plausible(&self) -> bool {
        desfire::is_plausible(self.code, &self.arguments)
            || mifare_plus::is_plausible(self.code, &self.arguments)
    }
}

impl Message for Command {
    fn read(bytes: &mut Cursor) -> Parsed<Self> {
        let code = bytes.byte()?;
        names(code).map(|_| Self { code, arguments: bytes.rest() }).ok_or(Malformed::Wrong("command code"))
    }

    fn emit(&self) -> Vec<u8> {
        [&[self.code], &self.arguments[..]].concat()
    }

    fn meaning(&self) -> Meaning {
        let (name, set) = names(self.code).unwrap_or(("PROPRIETARY", ""));
        let meaning = Meaning::new(name).with("command_set", set);
        let meaning = desfire::with_arguments(meaning, self.code, &self.arguments);
        mifare_plus::with_arguments(meaning, self.code, &self.arguments)
            .with("arguments", hex(&self.arguments))
    }
}

impl Response {
    /// Its meaning after the command with this code. The two sets give the same status different meanings.
    pub fn meaning_after(&self, code: u8) -> Meaning {
        match mifare_plus::name(code) {
            Some(_) => {
                let meaning = self.meaning().with("result", mifare_plus::status(self.status));
                mifare_plus::with_response(meaning, code, self.status)
            }
            None => self.meaning(),
        }
    }
}

impl Message for Response {
    fn read(bytes: &mut Cursor) -> Parsed<Self> {
        Ok(Self { status: bytes.byte()?, data: bytes.rest() })
    }

    fn emit(&self) -> Vec<u8> {
        [&[self.status], &self.data[..]].concat()
    }

    fn meaning(&self) -> Meaning {
        Meaning::new("RESPONSE").with("code", hex([self.status])).with("result", desfire::status(self.status))
    }
}
