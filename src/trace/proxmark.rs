//! Proxmark3 traces: records with no header, in little-endian.
//!
//! ```text
//! u32 start | u16 duration | u16 length, with bit 15 set for a listener | data | a parity bit per byte, highest first
//! ```
//!
//! Times are carrier cycles, except that an NFC-V duration counts 32 at a time. The technology is not recorded.

use std::io;

use super::guess::Guesser;
use super::{Encoder, ReadError, Trace};
use crate::analyzer::Record;
use crate::frame::Cycles;
use crate::frame::delays::SENSE_GUARD;
use crate::protocol::type1;
use crate::{Event, Reception, Seconds, Sender, Tech};

const FROM_LISTENER: u16 = 0x8000;
/// The Proxmark's NFC-A times are off by up to a bit at each end. In other technologies a reply may
/// even be stamped before its command.
const NFC_A_PRECISION: Cycles = Cycles(160.0);
/// The longest record that is believed. The Proxmark's own buffers are far smaller.
const LONGEST: usize = 8192;
/// The Proxmark keeps NFC-F's SYNC in the data.
const SYNC: [u8; 2] = [0xB2, 0x4D];

fn duration_unit(tech: Tech) -> f64 {
    if tech == Tech::V { 32.0 } else { 1.0 }
}

/// Even an empty record has one byte of parity.
fn parity_len(len: usize) -> usize {
    len.div_ceil(8).max(1)
}

pub struct Records;

impl Encoder for Records {
    fn encode(&mut self, records: &[Record], out: &mut Vec<u8>) -> io::Result<()> {
        let Some(Record::Frame(heard, _)) = records.first() else { return Ok(()) };
        if heard.frame.tech == Tech::Msip {
            return Err(io::Error::other("a Proxmark3 trace cannot hold MSIP-1; use pcapng or jsonl"));
        }
        let (frame, [start, end]) =
            (&heard.frame, [heard.start, heard.end].map(|time| Cycles::from(time).0.round()));
        let sync = if frame.tech == Tech::F { &SYNC[..] } else { &[] };
        let data = [sync, &frame.data[..frame.data.len().min(LONGEST - sync.len())]].concat();
        // The start wraps after 317 s, as the Proxmark's own clock does, and a long duration saturates.
        out.extend((start as u64 as u32).to_le_bytes());
        out.extend((((end - start) / duration_unit(frame.tech)).round() as u16).to_le_bytes());
        out.extend(
            (data.len() as u16 | if frame.sender == Sender::Listener { FROM_LISTENER } else { 0 })
                .to_le_bytes(),
        );
        let mut parity = vec![0; parity_len(data.len())];
        let bits = heard.parity.clone().unwrap_or_else(|| frame.odd_parity());
        for (index, bit) in bits.into_iter().take(data.len()).enumerate() {
            parity[index / 8] |= u8::from(bit) << (7 - index % 8);
        }
        out.extend(data.into_iter().chain(parity));
        Ok(())
    }
}

struct Entry<'a> {
    start: u32,
    duration: u16,
    sender: Sender,
    data: &'a [u8],
    parity: &'a [u8],
}

fn entry<'a>(file: &mut &'a [u8]) -> Result<Entry<'a>, ReadError> {
    let &[a, b, c, d, e, f, g, h] = file.split_off(..8).ok_or(ReadError::CutShort)? else {
        return Err(ReadError::CutShort);
    };
    let length = u16::from_le_bytes([g, h]);
    let (len, sender) = (
        usize::from(length & !FROM_LISTENER),
        if length & FROM_LISTENER == 0 { Sender::Poller } else { Sender::Listener },
    );
    if len > LONGEST {
        return Err(ReadError::Malformed(format!("a record of {len} bytes cannot be from a Proxmark3")));
    }
    let (data, parity) = file.split_off(..len + parity_len(len)).ok_or(ReadError::CutShort)?.split_at(len);
    let data = data.strip_prefix(&SYNC).filter(|frame| Tech::F.crc_matches(frame)).unwrap_or(data);
    Ok(Entry {
        start: u32::from_le_bytes([a, b, c, d]),
        duration: u16::from_le_bytes([e, f]),
        sender,
        data,
        parity,
    })
}

/// The Type 1 command that `entries` start with, if they hold one byte by byte. It needs its CRC, or else to be
/// faster than poll commands may follow each other.
fn type1_command(entries: &[Entry]) -> Option<Vec<u8>> {
    let lone = |entry: &Entry| match (entry.sender, entry.data) {
        (Sender::Poller, &[byte]) => Some(byte),
        _ => None,
    };
    let run = entries.get(..type1::Command::with_code(lone(entries.first()?)?)?.frame_len())?;
    let data: Vec<u8> = run.iter().map(lone).collect::<Option<_>>()?;
    let is_within =
        |longest: u32| run.windows(2).all(|pair| pair[1].start.wrapping_sub(pair[0].start) < longest);
    is_within(if Tech::B.crc_matches(&data) { u32::MAX / 2 } else { SENSE_GUARD as u32 / 2 }).then_some(data)
}

pub fn read(mut file: &[u8]) -> Trace {
    let (mut entries, mut error) = (Vec::new(), None);
    while !file.is_empty() && error.is_none() {
        error = entry(&mut file).map(|entry| entries.push(entry)).err();
    }
    let mut guesser = Guesser::new(entries.iter().map(|entry| (entry.sender, entry.data)));
    let (mut wraps, mut last) = (0.0, 0);
    let (mut events, mut rest) = (Vec::new(), &entries[..]);
    while let Some(entry) = rest.first() {
        let command = type1_command(rest);
        let count = command.as_ref().map_or(1, Vec::len);
        let closing = &rest[count - 1];
        rest = &rest[count..];
        wraps +=
            f64::from(std::mem::replace(&mut last, entry.start).saturating_sub(entry.start) > u32::MAX / 2);
        let parity: Vec<bool> =
            (0..entry.data.len()).map(|index| entry.parity[index / 8] << (index % 8) & 0x80 != 0).collect();
        let (frame, status) = match command {
            Some(data) => guesser.joined(&data),
            None => guesser.guess(entry.sender, entry.data, &parity),
        };
        let start = Cycles(wraps * 2f64.powi(32) + f64::from(entry.start));
        let before_closing = f64::from(closing.start.wrapping_sub(entry.start));
        let end = start + Cycles(before_closing + f64::from(closing.duration) * duration_unit(frame.tech));
        let precision = (frame.tech == Tech::A && (1..u16::MAX).contains(&closing.duration))
            .then(|| Seconds::from(NFC_A_PRECISION));
        let parity = frame.kept_parity(&status, parity);
        events.push(Event::Frame(Reception {
            precision,
            parity,
            ..Reception::new(frame, start.into(), end.into(), status)
        }));
    }
    Trace { events, error }
}
