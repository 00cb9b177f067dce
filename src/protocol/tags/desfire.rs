//! The commands of DESFire and NTAG 424 DNA, which are the same whether sent natively or wrapped in an APDU.

use serde_json::Value;

use super::layout::Coding::{AccessRights, Aid, Bits, Bytes, Communication, Number, Signed, Version};
use super::layout::{self, Field};
use crate::protocol::{Meaning, name_of};

/// Both a command and a status.
pub const ADDITIONAL_FRAME: u8 = 0xAF;
pub const SUCCESS: u8 = 0x00;
pub const CHANGE_KEY: u8 = 0xC4;

const AID: Field = ("aid", Aid);
const FILE: Field = ("file", Number(1));
const KEY: Field = ("key_number", Bits(0x3F));
const OFFSET: Field = ("offset", Number(3));
const COMMUNICATION: Field = ("communication", Communication);
const ACCESS: Field = ("access", AccessRights);
const SIZE: Field = ("size_bytes", Number(3));
const VALUE: Field = ("value", Signed);

const RANGE: &[Field] = &[FILE, OFFSET, ("length", Number(3))];
const DATA_FILE: &[Field] = &[COMMUNICATION, ACCESS, SIZE];
const RECORD_FILE: &[Field] =
    &[COMMUNICATION, ACCESS, ("record_bytes", Number(3)), ("max_records", Number(3))];
const VALUE_FILE: &[Field] = &[
    COMMUNICATION,
    ACCESS,
    ("lower_limit", Signed),
    ("upper_limit", Signed),
    VALUE,
    ("limited_credit", Bits(1)),
];
const VERSION: &[Field] = &[
    ("vendor", Bytes(1)),
    ("product_type", Bytes(1)),
    ("product_subtype", Bytes(1)),
    ("version", Version),
    ("storage_size", Bytes(1)),
    ("protocol_type", Bytes(1)),
];

/// A command's code, its name, its header, which is always plain, and its data, which may be encrypted.
type Row = (u8, &'static str, &'static [Field], &'static [Field]);

const COMMANDS: &[Row] = &[
    (0x0A, "AUTHENTICATE", &[KEY], &[]),
    (0x0C, "CREDIT", &[FILE], &[VALUE]),
    (0x1A, "AUTHENTICATE_ISO", &[KEY], &[]),
    (0x1C, "LIMITED_CREDIT", &[FILE], &[VALUE]),
    (0x3B, "WRITE_RECORD", RANGE, &[]),
    (0x3C, "READ_SIGNATURE", &[], &[]),
    (0x3D, "WRITE_DATA", RANGE, &[]),
    (0x45, "GET_KEY_SETTINGS", &[], &[]),
    (0x51, "GET_CARD_UID", &[], &[]),
    (0x54, "CHANGE_KEY_SETTINGS", &[], &[]),
    (0x5A, "SELECT_APPLICATION", &[AID], &[]),
    (0x5C, "SET_CONFIGURATION", &[("option", Bytes(1))], &[]),
    (0x5F, "CHANGE_FILE_SETTINGS", &[FILE], &[COMMUNICATION, ACCESS]),
    (0x60, "GET_VERSION", &[], &[]),
    (0x61, "GET_ISO_FILE_IDS", &[], &[]),
    (0x64, "GET_KEY_VERSION", &[KEY], &[]),
    (0x6A, "GET_APPLICATION_IDS", &[], &[]),
    (0x6C, "GET_VALUE", &[FILE], &[]),
    (0x6D, "GET_DF_NAMES", &[], &[]),
    (0x6E, "FREE_MEMORY", &[], &[]),
    (0x6F, "GET_FILE_IDS", &[], &[]),
    (0x71, "AUTHENTICATE_EV2_FIRST", &[KEY], &[]),
    (0x77, "AUTHENTICATE_EV2_NON_FIRST", &[KEY], &[]),
    (0x8D, "WRITE_DATA", RANGE, &[]),
    (0xA7, "ABORT_TRANSACTION", &[], &[]),
    (0xAA, "AUTHENTICATE_AES", &[KEY], &[]),
    (0xAD, "READ_DATA", RANGE, &[]),
    (ADDITIONAL_FRAME, "ADDITIONAL_FRAME", &[], &[]),
    (0xBB, "READ_RECORDS", &[FILE, ("record", Number(3)), ("record_count", Number(3))], &[]),
    (0xBD, "READ_DATA", RANGE, &[]),
    (0xC0, "CREATE_CYCLIC_RECORD_FILE", &[FILE], RECORD_FILE),
    (0xC1, "CREATE_LINEAR_RECORD_FILE", &[FILE], RECORD_FILE),
    (CHANGE_KEY, "CHANGE_KEY", &[KEY], &[]),
    (0xC7, "COMMIT_TRANSACTION", &[], &[]),
    (0xC8, "COMMIT_READER_ID", &[], &[]),
    (0xCA, "CREATE_APPLICATION", &[AID, ("key_settings", Bytes(1)), ("key_count", Bits(0x0F))], &[]),
    (0xCB, "CREATE_BACKUP_DATA_FILE", &[FILE], DATA_FILE),
    (0xCC, "CREATE_VALUE_FILE", &[FILE], VALUE_FILE),
    (0xCD, "CREATE_STD_DATA_FILE", &[FILE], DATA_FILE),
    (0xCE, "CREATE_TRANSACTION_MAC_FILE", &[FILE, COMMUNICATION, ACCESS], &[]),
    (0xDA, "DELETE_APPLICATION", &[AID], &[]),
    (0xDC, "DEBIT", &[FILE], &[VALUE]),
    (0xDF, "DELETE_FILE", &[FILE], &[]),
    (0xEB, "CLEAR_RECORD_FILE", &[FILE], &[]),
    (0xF5, "GET_FILE_SETTINGS", &[FILE], &[]),
    (0xF6, "GET_FILE_COUNTERS", &[FILE], &[]),
    (0xFC, "FORMAT_PICC", &[], &[]),
];

const STATUSES: &[(u8, &str)] = &[
    (SUCCESS, "success"),
    (0x0C, "no changes"),
    (0x0E, "out of memory"),
    (0x1C, "illegal command"),
    (0x1E, "integrity error"),
    (0x40, "no such key"),
    (0x7E, "length error"),
    (0x90, "success"),
    (0x9D, "permission denied"),
    (0x9E, "parameter error"),
    (0xA0, "application not found"),
    (0xA1, "application integrity error"),
    (0xAD, "authentication delay"),
    (0xAE, "authentication error"),
    (ADDITIONAL_FRAME, "additional frame"),
    (0xBE, "boundary error"),
    (0xC1, "card integrity error"),
    (0xCA, "command aborted"),
    (0xCD, "card disabled"),
    (0xCE, "too many applications"),
    (0xDE, "duplicate"),
    (0xEE, "memory error"),
    (0xF0, "file not found"),
    (0xF1, "file integrity error"),
];

fn row(code: u8) -> Option<&'static Row> {
    COMMANDS.iter().find(|row| row.0 == code)
}

pub fn name(code: u8) -> Option<&'static str> {
    row(code).map(|row| row.1)
}

pub fn status(code: u8) -> Option<&'static str> {
    name_of(STATUSES, code)
}

/// Whether `arguments` have the header that the command needs, with a file number that can exist.
pub fn is_plausible(code: u8, arguments: &[u8]) -> bool {
    row(code).is_some_and(|&(_, _, header, _)| {
        let names_file = header.first().is_some_and(|&(key, _)| key == FILE.0);
        arguments.len() >= layout::len(header) && !(names_file && arguments[0] > 0x1F)
    })
}

/// How many bytes at the start of a command's arguments are never enciphered.
pub fn header_len(code: u8) -> usize {
    row(code).map_or(0, |&(_, _, header, _)| layout::len(header))
}

/// How many bytes a command reads or writes, if it says.
pub fn data_len(code: u8, arguments: &[u8]) -> Option<usize> {
    let &[_, _, _, _, low, middle, high, ..] = arguments else { return None };
    let len = u32::from_le_bytes([low, middle, high, 0]) as usize;
    matches!(name(code)?, "READ_DATA" | "WRITE_DATA" | "WRITE_RECORD").then_some(len).filter(|&len| len > 0)
}

/// Whether a command ends a session, even if it starts another.
pub fn ends_session(code: u8) -> bool {
    name(code).is_some_and(|name| name == "SELECT_APPLICATION" || name.starts_with("AUTHENTICATE"))
}

/// Whether a command has a MAC in every EV2 session, as far as NXP's examples show. Access to a file may be plain.
pub fn needs_ev2_mac(code: u8) -> bool {
    matches!(name(code), Some("CHANGE_KEY" | "GET_CARD_UID" | "GET_FILE_SETTINGS" | "SET_CONFIGURATION"))
}

/// How many bytes at the start of a command's arguments are addresses and settings, and none of a card's contents.
pub fn public_len(code: u8) -> usize {
    row(code).map_or(0, |&(_, _, header, data)| {
        let is_settings = !data.iter().any(|&(key, _)| key == VALUE.0);
        layout::len(header) + if is_settings { layout::len(data) } else { 0 }
    })
}

pub fn with_arguments(meaning: Meaning, code: u8, arguments: &[u8]) -> Meaning {
    let Some(&(_, _, header, data)) = row(code) else { return meaning };
    let rest = arguments.get(layout::len(header)..).unwrap_or_default();
    layout::with_plain_fields(layout::with_fields(meaning, header, arguments), data, rest)
}

/// One exchange of a command that ADDITIONAL_FRAME may continue.
#[derive(Debug, Clone, Copy)]
pub struct Part {
    pub code: u8,
    /// How many exchanges came before.
    pub index: u8,
}

impl Part {
    /// The part that a command with this code is, given the one that the card has asked for.
    pub fn of(code: u8, due: Option<Self>) -> Option<Self> {
        if code == ADDITIONAL_FRAME { due } else { row(code).map(|_| Self { code, index: 0 }) }
    }

    /// The part that a response with this status asks for.
    pub fn next(self, status: u8) -> Option<Self> {
        (status == ADDITIONAL_FRAME).then_some(Self { index: self.index.saturating_add(1), ..self })
    }

    /// Whether `len` bytes in response to it describe a card's type or structure, and none of its contents.
    pub fn has_public_response(self, len: usize) -> bool {
        match name(self.code).unwrap_or_default() {
            "GET_VERSION" => self.index < 2 && len == layout::len(VERSION),
            "GET_APPLICATION_IDS"
            | "GET_FILE_IDS"
            | "GET_ISO_FILE_IDS"
            | "GET_DF_NAMES"
            | "GET_KEY_SETTINGS"
            | "GET_KEY_VERSION"
            | "GET_FILE_SETTINGS"
            | "FREE_MEMORY" => true,
            _ => false,
        }
    }

    /// Adds what the response to this part says.
    pub fn with_response(self, meaning: Meaning, status: u8, data: &[u8]) -> Meaning {
        let plain = |meaning, fields| layout::with_plain_fields(meaning, fields, data);
        match (name(self.code).unwrap_or_default(), self.index, status) {
            ("GET_VERSION", 0, ADDITIONAL_FRAME) => plain(meaning.with("part", "hardware"), VERSION),
            ("GET_VERSION", 1, ADDITIONAL_FRAME) => plain(meaning.with("part", "software"), VERSION),
            ("GET_VERSION", 2, SUCCESS) => {
                layout::with_fields(meaning.with("part", "production"), &[("uid", Bytes(7))], data)
            }
            ("GET_CARD_UID", 0, SUCCESS) if data.len() == 7 => plain(meaning, &[("uid", Bytes(7))]),
            ("GET_KEY_VERSION", 0, SUCCESS) => plain(meaning, &[("key_version", Number(1))]),
            ("GET_VALUE", 0, SUCCESS) => plain(meaning, &[VALUE]),
            // A MAC would leave a remainder.
            ("GET_APPLICATION_IDS", _, SUCCESS | ADDITIONAL_FRAME) if data.len().is_multiple_of(3) => {
                meaning.with("aids", data.chunks(3).map(|aid| Aid.value(aid)).collect::<Value>())
            }
            // A MAC would hardly ever pass for file numbers.
            ("GET_FILE_IDS", 0, SUCCESS) if data.iter().all(|&file| file <= 0x1F) => {
                meaning.with("files", data)
            }
            ("GET_FILE_SETTINGS", 0, SUCCESS) => with_file_settings(meaning, data),
            (name, 1, SUCCESS) => meaning.flag("authenticated", name.starts_with("AUTHENTICATE")),
            _ => meaning,
        }
    }
}

fn with_file_settings(meaning: Meaning, data: &[u8]) -> Meaning {
    match data {
        [0x00, settings @ ..] if settings.len() >= layout::len(DATA_FILE) => {
            layout::with_fields(meaning.with("file_type", "standard data"), DATA_FILE, settings)
                .flag("secure_dynamic_messaging", settings[0] & 0x40 != 0)
        }
        _ => meaning,
    }
}
