//! Conversations to test with. They go through the modulator and the receiver, as a user's would.

use serde_json::Value;

use crate::session::{Folder, Run};

/// The selection of a card with the NFCID1 01020304 that speaks ISO-DEP and NFC-DEP.
pub const SELECT: &str = "REQA A<0400 A:9320 A<0102030404 A:93700102030404 A<60";
/// A card that takes 16 bytes at a time and answers within 604 µs.
pub const RATS: &str = "A:E080 A<0570001002";
pub const NFCID3: &str = "0102030405060708090A";

/// A folder with `a.wav`, which holds these frames. `A<00` is short for `A:listener:00`.
pub fn recorded(frames: &str) -> Folder {
    let folder = Folder::new();
    folder.ok(&format!("synth {} --rate 8M -o a.wav", frames.replace('<', ":listener:")));
    folder
}

pub fn decoded(frames: &str) -> Run {
    recorded(frames).ok("decode a.wav --format jsonl")
}

/// An NFC-F frame. The transport protocol's commands start with D4 and its responses with D5.
pub fn f(packet: &str) -> String {
    let is_reply = u8::from_str_radix(&packet[..2], 16).unwrap() % 2 == 1;
    format!("F{}{:02X}{packet}", if is_reply { '<' } else { ':' }, packet.len() / 2 + 1)
}

/// Several NFC-F frames, each of which may have options after a colon.
pub fn all_f(packets: &str) -> String {
    let frame = |typed: &str| {
        let (packet, options) = typed.split_at(typed.find(':').unwrap_or(typed.len()));
        f(packet) + options
    };
    packets.split_whitespace().map(frame).collect::<Vec<_>>().join(" ")
}

/// ATR_REQ and ATR_RES for LLCP, with payloads of up to 64 bytes and a waiting time of 1.2 ms.
pub fn attributes(did: u8) -> String {
    format!("D400{NFCID3}{did:02X}00000246666D D501{did:02X}{}{did:02X}0000020246666D", &NFCID3[2..])
}

/// A Type 2 tag that gives this NDEF message to a FAST_READ.
pub fn tag_holding(ndef: &[u8]) -> String {
    let mut memory = [&[3, ndef.len() as u8], ndef, &[0xFE]].concat();
    memory.resize(memory.len().next_multiple_of(4), 0);
    format!("A:3A04{:02X} A<{}", 3 + memory.len() / 4, hex::encode(memory))
}

pub fn text_record(text: &str) -> Vec<u8> {
    [&[0xD1, 1, text.len() as u8 + 3, b'T', 2, b'e', b'n'], text.as_bytes()].concat()
}

/// One key of each record, joined by spaces, with a dash where it is absent.
pub fn column(records: &[Value], key: &str) -> String {
    records.iter().map(|record| record[key].as_str().unwrap_or("-")).collect::<Vec<_>>().join(" ")
}

/// A record of a Proxmark3 trace. A reply has odd parity, and a command none.
pub fn trace_record(start: u32, duration: u16, is_reply: bool, data: &[u8]) -> Vec<u8> {
    let length = data.len() as u16 | u16::from(is_reply) << 15;
    let parity = data.chunks(8).map(|bytes| {
        (0..)
            .zip(bytes)
            .map(|(index, byte)| u8::from(is_reply && byte.count_ones() % 2 == 0) << (7 - index))
            .sum()
    });
    let header = [&start.to_le_bytes()[..], &duration.to_le_bytes(), &length.to_le_bytes(), data].concat();
    header.into_iter().chain(parity).collect()
}
