//! What must be equal for two steps to count as the same.

use std::collections::VecDeque;

use serde_json::Value;

use crate::analyzer::{Fields, Meaning, Message};
use crate::protocol::{hex, picopass};
use crate::{Reception, Sender, Status, Tech};

/// The fields that hold an identifier, and those that hold a random value or one that follows from it.
const IDENTIFIERS: [&str; 10] = [
    "nfcid0",
    "nfcid1",
    "nfcid1_part",
    "nfcid2",
    "nfcid3",
    "uid",
    "csn",
    "div",
    "anticollision_number",
    "number",
];
const NONCES: [&str; 4] = ["nonce", "chip_id", "random_number", "xor_password"];
/// EMV's unpredictable number, cryptogram, counter, dynamic signature and number, issuer's data, date, time and
/// authentication data, and the nonce of VAS.
const VOLATILE_TAGS: [&str; 10] =
    ["9F37", "9F26", "9F36", "9F4B", "9F4C", "9F10", "9A", "9F21", "9F69", "9F24"];
/// The fields that list a message's objects. The first that a message has holds all of its data.
const TREES: [&str; 5] = ["format_1", "pdol", "cdol1", "cdol2", "tlv"];
/// What is part of the name of a command that exchanges challenges or ciphertext.
const CRYPTOGRAPHIC: [&str; 5] = ["AUTH", "CHALLENGE", "SECURE_", "PICOPASS_CHECK", "PICOPASS_UPDATE"];
/// The text fields of such a command or of its reply that no challenge changes.
const STABLE: [&str; 9] = ["sw", "code", "aid", "key", "key_block", "ins", "p1", "p2", "protected_sw"];
/// A Type 2 tag's first bytes, which are its NFCID1 with check bytes.
const TYPE2_NFCID1_LEN: usize = 9;
const SHORTEST_IDENTIFIER: usize = 3;
const MOST_IDENTIFIERS: usize = 16;

/// What may differ between two conversations that still agree, beyond their times and their idle polling.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq)]
#[non_exhaustive]
pub struct Ignored {
    /// Devices' identifiers, and a payment card's number, dates and holder.
    pub identifiers: bool,
    /// Challenges, counters, cryptograms and ciphertext.
    pub nonces: bool,
}

#[derive(Debug)]
pub struct Likeness {
    ignored: Ignored,
    /// The latest identifiers, which later frames may repeat in either byte order.
    identifiers: VecDeque<Vec<u8>>,
    /// Whether the last command was cryptographic, and whether an authentication has made all messages so.
    is_challenged: bool,
    is_in_session: bool,
}

impl Likeness {
    pub fn new(ignored: Ignored) -> Self {
        Self { ignored, identifiers: VecDeque::new(), is_challenged: false, is_in_session: false }
    }

    pub fn of_frame(&mut self, heard: &Reception, meaning: Option<&Meaning>) -> String {
        let (frame, name) = (&heard.frame, meaning.map_or("", |meaning| meaning.name));
        let has = |key: &str| meaning.and_then(|meaning| meaning.fields.get(key));
        let mut bytes = heard.plain.clone().unwrap_or_else(|| frame.without_crc().into_owned());
        let is_picopass = |(body, crc): (&[u8], &[u8; 2])| {
            frame.tech == Tech::V && picopass::crc(frame.sender, body) == *crc
        };
        if bytes.split_last_chunk().is_some_and(is_picopass) {
            bytes.truncate(bytes.len() - 2);
        }
        self.is_in_session = self.is_in_session && !["RATS", "ATTRIB"].contains(&name);
        if self.ignored.identifiers
            && name.ends_with("READ_RES")
            && frame.tech == Tech::A
            && has("block").is_some_and(|block| block == 0)
        {
            bytes.iter_mut().take(TYPE2_NFCID1_LEN).for_each(|byte| *byte = 0);
        }
        let is_ciphertext = heard.status == Status::Encrypted && heard.plain.is_none();
        let content = self.content(frame.sender, meaning, bytes, is_ciphertext);
        let content = match name {
            "SDD_REQ" | "SDD_RES" | "SEL_REQ" if self.ignored.identifiers => {
                format!("{:?}", has("cascade_level"))
            }
            // One more exchange before it would change its number.
            _ if has("block_number").or(has("pni")).is_some() => String::new(),
            _ => content,
        };
        format!("{} {} {} {name} {content}", frame.tech, frame.sender, heard.status)
    }

    pub fn of_message(&mut self, message: &Message) -> String {
        let (meaning, sender) = (message.meaning.as_ref(), message.sender);
        let name = meaning.map_or("", |meaning| meaning.name);
        self.is_in_session = self.is_in_session && !name.starts_with("SELECT");
        let content = self.content(sender, meaning, message.data.clone(), self.is_in_session);
        self.is_in_session |=
            meaning.is_some_and(|meaning| meaning.fields.get("authenticated") == Some(&true.into()));
        format!("{} {sender} {} {name} {content}", message.protocol, message.complete)
    }

    fn content(
        &mut self,
        sender: Sender,
        meaning: Option<&Meaning>,
        mut bytes: Vec<u8>,
        is_ciphertext: bool,
    ) -> String {
        let (none, Ignored { identifiers, nonces }) = (Fields::new(), self.ignored);
        let (name, fields) = meaning.map_or(("", &none), |meaning| (meaning.name, &meaning.fields));
        let named = fields.get("continues").and_then(Value::as_str).unwrap_or(name);
        let is_cryptographic =
            CRYPTOGRAPHIC.iter().any(|part| named.contains(part)) || fields.contains_key("secure_messaging");
        if sender == Sender::Poller {
            self.is_challenged = is_cryptographic;
        }
        if nonces && (is_ciphertext || is_cryptographic || self.is_challenged) {
            let is_stable = |(key, value): &(&String, &Value)| {
                value.is_u64() && *key != "value" || STABLE.contains(&key.as_str())
            };
            return format!(
                "{} bytes {:?}",
                bytes.len(),
                fields.iter().filter(is_stable).collect::<Vec<_>>()
            );
        }
        if let Some(tree) = TREES.iter().find_map(|key| fields.get(*key)).filter(|_| identifiers || nonces) {
            return format!("{:?} {}", STABLE.map(|key| fields.get(key)), self.without_ignored(tree));
        }
        let value = |key: &&str| ::hex::decode(fields.get(*key)?.as_str()?).ok();
        for identifier in IDENTIFIERS
            .iter()
            .filter_map(value)
            .filter(|bytes| identifiers && bytes.len() >= SHORTEST_IDENTIFIER)
        {
            self.identifiers.retain(|known| *known != identifier);
            self.identifiers.push_front(identifier);
            self.identifiers.truncate(MOST_IDENTIFIERS);
        }
        self.identifiers.iter().for_each(|identifier| erase(&mut bytes, identifier));
        NONCES.iter().filter_map(value).filter(|_| nonces).for_each(|nonce| erase(&mut bytes, &nonce));
        hex(bytes)
    }

    /// A list of objects as their tags, each with its value unless that is ignored.
    fn without_ignored(&self, objects: &Value) -> String {
        let object = |object: &Value| {
            let is_volatile = VOLATILE_TAGS.iter().any(|tag| object["tag"] == *tag);
            let is_ignored =
                self.ignored.nonces && is_volatile || self.ignored.identifiers && object["personal"] == true;
            let value = if is_ignored { &Value::Null } else { &object["value"] };
            format!("{} {value} [{}]", object["tag"], self.without_ignored(&object["children"]))
        };
        objects.as_array().into_iter().flatten().map(object).collect()
    }
}

/// Puts zeros wherever `bytes` hold `value`, in either order.
fn erase(bytes: &mut [u8], value: &[u8]) {
    for start in 0..(bytes.len() + 1).saturating_sub(value.len()) {
        let place = &mut bytes[start..start + value.len()];
        if place == value || place.iter().rev().eq(value) {
            place.fill(0);
        }
    }
}
