//! The commands that DESFire and MIFARE Plus cards take over ISO-DEP with no APDU around them.

use crate::protocol::{Cursor, Malformed, Meaning, Message, Parsed, hex, name_of};

pub const DESFIRE: [(u8, &str); 38] = [
    (0x0A, "AUTHENTICATE"),
    (0x0C, "CREDIT"),
    (0x1A, "AUTHENTICATE_ISO"),
    (0x1C, "LIMITED_CREDIT"),
    (0x3B, "WRITE_RECORD"),
    (0x3C, "READ_SIGNATURE"),
    (0x3D, "WRITE_DATA"),
    (0x45, "GET_KEY_SETTINGS"),
    (0x51, "GET_CARD_UID"),
    (0x54, "CHANGE_KEY_SETTINGS"),
    (0x5A, "SELECT_APPLICATION"),
    (0x5C, "SET_CONFIGURATION"),
    (0x5F, "CHANGE_FILE_SETTINGS"),
    (0x60, "GET_VERSION"),
    (0x64, "GET_KEY_VERSION"),
    (0x6A, "GET_APPLICATION_IDS"),
    (0x6C, "GET_VALUE"),
    (0x6D, "GET_DF_NAMES"),
    (0x6E, "FREE_MEMORY"),
    (0x6F, "GET_FILE_IDS"),
    (0x71, "AUTHENTICATE_EV2_FIRST"),
    (0x77, "AUTHENTICATE_EV2_NON_FIRST"),
    (0xA7, "ABORT_TRANSACTION"),
    (0xAA, "AUTHENTICATE_AES"),
    (0xAF, "ADDITIONAL_FRAME"),
    (0xBB, "READ_RECORDS"),
    (0xBD, "READ_DATA"),
    (0xC1, "CREATE_LINEAR_RECORD_FILE"),
    (0xC4, "CHANGE_KEY"),
    (0xC7, "COMMIT_TRANSACTION"),
    (0xCA, "CREATE_APPLICATION"),
    (0xCC, "CREATE_VALUE_FILE"),
    (0xCD, "CREATE_STD_DATA_FILE"),
    (0xDA, "DELETE_APPLICATION"),
    (0xDC, "DEBIT"),
    (0xDF, "DELETE_FILE"),
    (0xF5, "GET_FILE_SETTINGS"),
    (0xFC, "FORMAT_PICC"),
];

pub const STATUSES: [(u8, &str); 13] = [
    (0x00, "success"),
    (0x0C, "no changes"),
    (0x1C, "illegal command"),
    (0x1E, "integrity error"),
    (0x40, "no such key"),
    (0x7E, "length error"),
    (0x90, "success"),
    (0x9D, "permission denied"),
    (0x9E, "parameter error"),
    (0xA0, "application not found"),
    (0xAE, "authentication error"),
    (0xAF, "additional frame"),
    (0xF0, "file not found"),
];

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

/// The name of a command, and of the set that it belongs to.
fn names(code: u8) -> Option<(&'static str, &'static str)> {
    let plus = match code {
        0x30..=0x37 => Some("READ"),
        0x70 => Some("AUTHENTICATE_FIRST"),
        0x72 => Some("AUTHENTICATE_CONTINUE"),
        0x76 => Some("AUTHENTICATE_NON_FIRST"),
        0xA0..=0xA3 => Some("WRITE"),
        _ => None,
    };
    name_of(&DESFIRE, code).map(|name| (name, "DESFire")).or(plus.map(|name| (name, "MIFARE Plus")))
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
        Meaning::new(name).with("command_set", set).with("arguments", hex(&self.arguments))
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
        Meaning::new("RESPONSE")
            .with("code", hex([self.status]))
            .with("result", name_of(&STATUSES, self.status))
    }
}
