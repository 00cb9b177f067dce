//! EMV payments, from the directory to GENERATE AC.

mod bits;
mod dol;
mod tags;

use serde_json::Value;

use super::{Application, Context, renamed};
use crate::protocol::Meaning;
use crate::protocol::apdu::{Command, READ_RECORD, Response, SELECT};
use crate::protocol::tlv::{self, Object};
use tags::{CDOL1, CDOL2, CID, PDOL};

pub const APPLICATION: Application = Application {
    // The schemes' RIDs alone would also match their card managers.
    aids: &[
        (b"2PAY.SYS.DDF01", "payment directory"),
        (b"1PAY.SYS.DDF01", "payment directory"),
        (b"\xA0\x00\x00\x00\x03\x10", "Visa"),
        (b"\xA0\x00\x00\x00\x03\x20", "Visa"),
        (b"\xA0\x00\x00\x00\x04\x10", "Mastercard"),
        (b"\xA0\x00\x00\x00\x04\x30", "Mastercard"),
    ],
    listed_as: Some("payment"),
    recognises: |command, _| {
        (command.cla, command.ins) == (0x80, GET_PROCESSING_OPTIONS) && pdol_data(command).is_some()
    },
    remembers: &[PDOL, CDOL1, CDOL2],
    command,
    response,
};

const GET_PROCESSING_OPTIONS: u8 = 0xA8;
const GENERATE_AC: u8 = 0xAE;
const GET_DATA: u8 = 0xCA;

/// What a response in format 1 holds, as a data object list. The object after these takes the rest.
const OPTIONS_FORMAT_1: (&[u8], &[u8]) = (b"\x82\x02", b"\x94");
const CRYPTOGRAM_FORMAT_1: (&[u8], &[u8]) = (b"\x9F\x27\x01\x9F\x36\x02\x9F\x26\x08", b"\x9F\x10");

/// Whether `data` has a list that asks the terminal for an object which identifies the card or its holder.
pub fn asks_for_personal(data: &[u8]) -> bool {
    let lists =
        tlv::leaves(data).into_iter().filter(|object| [PDOL, CDOL1, CDOL2].contains(&object.number()));
    let mut entries = lists.filter_map(|list| dol::entries(list.value)).flatten();
    entries.any(|(tag, _)| tags::PERSONAL.contains(&Object { tag, value: &[] }.number()))
}

/// The value of the command template, tag 83.
fn pdol_data(command: &Command) -> Option<&[u8]> {
    sole_object(&command.data, 0x83)
}

fn sole_object(data: &[u8], tag: u32) -> Option<&[u8]> {
    match tlv::objects(data).ok()?[..] {
        [object] if object.number() == tag => Some(object.value),
        _ => None,
    }
}

fn command(meaning: Meaning, command: &Command, context: &Context) -> Meaning {
    match (command.cla, command.ins) {
        (0x80, GET_PROCESSING_OPTIONS) => match pdol_data(command) {
            Some(data) => with_list(meaning, ("pdol", PDOL), data, context),
            None => meaning,
        },
        (0x80, GENERATE_AC) => {
            let [control, _] = command.parameters;
            let list = if context.done.contains(&GENERATE_AC) { ("cdol2", CDOL2) } else { ("cdol1", CDOL1) };
            let meaning = meaning
                .with("requested", bits::cryptogram(control).map(|(name, _)| name))
                .flag("cda", control & 0x10 != 0);
            with_list(meaning, list, &command.data, context)
        }
        (0x80, 0x2A) if command.parameters == [0x8E, 0x80] => {
            renamed(meaning, "COMPUTE_CRYPTOGRAPHIC_CHECKSUM", "EMV")
        }
        (0x80, 0xEA) => renamed(meaning, "EXCHANGE_RELAY_RESISTANCE_DATA", "EMV"),
        (0x80, GET_DATA) => {
            meaning.with("object", tags::name(u16::from_be_bytes(command.parameters).into(), context))
        }
        _ => meaning,
    }
}

/// Cuts `data` as the card's list asked, or else says how long it should have been.
fn with_list(meaning: Meaning, (key, tag): (&str, u32), data: &[u8], context: &Context) -> Meaning {
    let Some(list) = context.objects.get(&tag).and_then(|list| dol::entries(list)) else { return meaning };
    match dol::split(&list, data) {
        Some((objects, [])) => meaning.with(key, described(&objects, context)),
        _ => meaning.with(&format!("{key}_expected_bytes"), list.iter().map(|(_, len)| len).sum::<usize>()),
    }
}

fn described(objects: &[Object], context: &Context) -> Option<Value> {
    let describe = |object: &Object| object.describe(&|object| tags::entry(object, context));
    (!objects.is_empty()).then(|| objects.iter().map(describe).collect())
}

fn response(meaning: Meaning, command: &Command, response: &Response, context: &Context) -> Meaning {
    let data = &response.data[..];
    let untagged = match command.ins {
        GET_PROCESSING_OPTIONS => format_1(data, OPTIONS_FORMAT_1),
        GENERATE_AC => format_1(data, CRYPTOGRAM_FORMAT_1),
        SELECT | GET_DATA => None,
        // A transaction log's records are not objects.
        READ_RECORD if data.first() == Some(&0x70) => None,
        _ => return meaning,
    };
    let untagged = untagged.unwrap_or_default();
    let cid = untagged.iter().find(|object| object.number() == CID).map(|object| object.value);
    let cid =
        cid.or(tlv::find(data, CID)).filter(|_| matches!(command.ins, GET_PROCESSING_OPTIONS | GENERATE_AC));
    let cryptogram = cid.and_then(|cid| bits::cryptogram(*cid.first()?));
    meaning
        .with("cryptogram", cryptogram.map(|(name, _)| name))
        .with("decision", cryptogram.map(|(_, decision)| decision))
        .with("tlv", tlv::describe_in(data, &|object| tags::entry(object, context)))
        .with("format_1", described(&untagged, context))
}

fn format_1<'a>(data: &'a [u8], (list, last): (&'a [u8], &'a [u8])) -> Option<Vec<Object<'a>>> {
    let (mut objects, rest) = dol::split(&dol::entries(list)?, sole_object(data, 0x80)?)?;
    objects.extend((!rest.is_empty()).then_some(Object { tag: last, value: rest }));
    Some(objects)
}
