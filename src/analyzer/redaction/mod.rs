//! Masks what identifies a card or its holder.
//!
//! Two things keep a secret from slipping through. A byte stays only if it is known to belong to a protocol. And fields,
//! messages and the summary are made anew from the masked frames, so they cannot say more than those do.

mod apdu;
mod frames;
mod llcp;
mod mask;
mod objects;
mod pseudonyms;

use mask::Mask;
use serde_json::Value;

use super::conversation::Conversation;
use super::record::{Evidence, Finding, Message, Record};
use super::turn::{Content, Context, Turn};
use crate::protocol::{Fields, Meaning, picopass};
use crate::{Frame, Reception, Sender, Status, Tech};

/// The fields that a key gives a frame, and that say nothing of the card.
const KEYED_FIELDS: [&str; 9] =
    ["block", "key", "key_check", "key_index", "cipher", "mac_check", "reason", "access", "keys_withheld"];
/// The hex digits of the shortest identifier.
const SHORTEST_IDENTIFIER: usize = 8;

#[derive(Default)]
pub struct Redaction {
    masker: frames::Masker,
    /// The conversation of the masked frames.
    pub shown: Conversation,
}

impl Redaction {
    /// A frame's record and messages, masked. Its name and its marks are the true frame's.
    /// `messages` are those that it completes, and `payload` is the one that it belongs to, up to its own end.
    pub fn frame(
        &mut self,
        turn: &Turn,
        context: &Context,
        (messages, payload): (&[Message], Option<&Message>),
        mut keyed: Option<Meaning>,
    ) -> (Record, Vec<Message>) {
        let heard = &turn.heard;
        let (body, seal) = unseal(turn);
        let mut mask = Mask::new(&body);
        self.masker.mask(turn, context, payload, &mut mask);
        let masked = if mask.keeps_all() { heard.clone() } else { masked(heard, &mask, seal) };
        keyed.iter_mut().for_each(|keyed| keyed.fields.retain(|key, _| KEYED_FIELDS.contains(&key.as_str())));
        let (shown, mut shown_messages) =
            self.shown.read(Reception { plain: masked_plain(heard), ..masked }, keyed);
        let meaning = turn.meaning.clone().map(|meaning| {
            let same = shown.meaning.clone().filter(|shown| shown.name == meaning.name);
            let Meaning { fields, payload, reserved, .. } = same.unwrap_or(Meaning::new(meaning.name));
            Meaning { fields: without_false(fields, &meaning.fields), payload, reserved, ..meaning }
        });
        for shown in &mut shown_messages {
            let truth = messages
                .iter()
                .find(|message| message.protocol == shown.protocol)
                .and_then(|message| message.meaning.as_ref());
            shown.meaning =
                shown.meaning.take().zip(truth).filter(|(shown, truth)| shown.name == truth.name).map(
                    |(shown, truth)| Meaning { fields: without_false(shown.fields, &truth.fields), ..shown },
                );
        }
        let record = Record::Frame(Box::new(shown.heard.clone()), meaning);
        self.shown.remember(shown);
        (record, shown_messages)
    }
}

/// Zeros in hex are plainly masked. A number, a flag or a word that they give would pass for the truth.
fn without_false(mut shown: Fields, truth: &Fields) -> Fields {
    shown.retain(|key, value| match value {
        Value::String(text) if text.bytes().all(|digit| digit.is_ascii_hexdigit()) => true,
        Value::Array(items) if items.iter().all(Value::is_object) => true,
        _ => truth.get(key) == Some(value),
    });
    shown
}

/// Gives a frame's bytes their check bytes.
type Seal = fn(&Frame, &[u8]) -> Vec<u8>;

/// A frame's bytes without the CRC, and how to add that again. The true one would give masked bytes away.
fn unseal(turn: &Turn) -> (Vec<u8>, Seal) {
    let frame = &turn.heard.frame;
    let (body, seal): (_, Seal) = match turn.content {
        Content::Family(..) if frame.tech == Tech::V => {
            (frame.data[..frame.data.len().saturating_sub(2)].to_vec(), |frame, body| {
                [body, &picopass::crc(frame.sender, body)].concat()
            })
        }
        _ => (frame.without_crc().into_owned(), |frame, body| frame.crc_tech().with_crc(frame.sender, body)),
    };
    // The dissectors take a frame with part of a byte as it is, whatever it ends in.
    let is_whole = turn.heard.status == Status::Ok && frame.bits == 8 * frame.data.len();
    let has_crc = is_whole && !body.is_empty() && !frames::is_anticollision(turn);
    if has_crc && seal(frame, &body) == frame.data {
        (body, seal)
    } else {
        (frame.data.clone(), |_, body| body.to_vec())
    }
}

fn masked(heard: &Reception, mask: &Mask, seal: Seal) -> Reception {
    let data = seal(&heard.frame, mask.bytes());
    let mut redacted = mask.hidden();
    if data.len() > mask.bytes().len() {
        // MSIP-1 has check bytes in the middle too, but they all follow the first byte that is hidden.
        let is_joined = heard.frame.tech == Tech::Msip
            || redacted.last().is_some_and(|last| last.end == mask.bytes().len());
        match redacted.last_mut().filter(|_| is_joined) {
            Some(last) => last.end = data.len(),
            None => redacted.push(mask.bytes().len()..data.len()),
        }
    }
    // Which bytes had bad parity is worth seeing, except where that is a cipher's keystream.
    let parity = heard.parity.as_ref().filter(|_| heard.status != Status::Encrypted).map(|parity| {
        let changes = heard.frame.data.iter().zip(&data).map(|(old, new)| (old ^ new).count_ones() % 2 == 1);
        parity.iter().zip(changes).map(|(bit, is_changed)| bit ^ is_changed).collect()
    });
    Reception { frame: Frame { data, ..heard.frame.clone() }, redacted, parity, ..heard.clone() }
}

/// Of what a key has deciphered, MIFARE Classic's commands and acknowledgements stay.
fn masked_plain(heard: &Reception) -> Option<Vec<u8>> {
    let plain = heard.plain.as_ref()?;
    let is_protocol =
        matches!((heard.frame.sender, heard.frame.bits), (Sender::Poller, 32) | (Sender::Listener, 4));
    Some(if is_protocol && heard.status == Status::Encrypted { plain.clone() } else { vec![0; plain.len()] })
}

/// Masks the identifiers that a finding quotes, and their check bytes.
pub fn mask_finding(finding: &mut Finding) {
    if finding.subject.contains("BCC") {
        finding.evidence = Evidence::Text { measured: "XX".to_owned(), allowed: "another value".to_owned() };
    }
    let mask = |text: &mut String| {
        let masked = |part: &str| {
            let digits = part.trim_end_matches(|c: char| !c.is_ascii_hexdigit());
            let is_identifier = digits.len() >= SHORTEST_IDENTIFIER;
            if is_identifier { "X".repeat(digits.len()) + &part[digits.len()..] } else { part.to_owned() }
        };
        *text = text.split_inclusive(|c: char| !c.is_ascii_hexdigit()).map(masked).collect();
    };
    mask(&mut finding.subject);
    if let Evidence::Text { measured, allowed } = &mut finding.evidence {
        [measured, allowed].into_iter().for_each(mask);
    }
}
