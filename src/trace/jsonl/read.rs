//! JSON records back to frames and events.

use std::error::Error;
use std::io::{self, BufRead, BufReader, Read};
use std::ops::Range;
use std::str::FromStr;

use serde_json::Value;

use crate::phy::{FrameChecker, air_time};
use crate::protocol::type1;
use crate::text::{as_utf8, parse_hex};
use crate::trace::{ReadError, Trace};
use crate::{
    BitRate, Coding, Event, Fault, FieldChange, Frame, GainStep, Gap, Layer, Reception, Script, Seconds,
    Sender, Start, Status, Tech, Transmission,
};

const EXAMPLE: &str = r#"each line must read like {"tech":"A","from":"poller","kbps":106,"data":"26"}"#;
/// How well times in a file are taken to be known, as for the least precise that the receiver gives.
const PRECISION: Seconds = Seconds(5e-6);
/// The latest time that is accepted: long after any clock's count of seconds since 1970.
const LATEST: f64 = 1e10;

type Outcome<T> = Result<T, Box<dyn Error>>;

/// The frame records in a jsonl file, each with its line number from 1.
///
/// A record needs `tech`, `from`, `kbps` and `data`, and keeps any `start_s` and `parity`. Blank
/// lines and the other types of record are passed over. The file is UTF-8, or UTF-16 with a byte-order mark.
pub fn read_frames(file: &[u8]) -> Result<Vec<(usize, Transmission)>, ReadError> {
    let transmission = |record: &Value| -> Outcome<Option<Transmission>> {
        if kind(record)? != "frame" {
            return Ok(None);
        }
        let start = time(record, "start_s")?.map_or(Start::AfterDelay, Start::At);
        let frame = frame(record)?;
        Ok(Some(Transmission { start, parity: parity(record, &frame)?, ..frame.into() }))
    };
    let mut frames = Vec::new();
    for record in records(file) {
        let (line, record) = record?;
        frames.extend(transmission(&record).map_err(in_line(line))?.map(|frame| (line, frame)));
    }
    Ok(frames)
}

/// The events in a jsonl file. Messages and findings are left out, since the analyzer makes them again.
pub fn read(file: &[u8]) -> Trace {
    let mut error = None;
    let events = events(file).map_while(|event| event.map_err(|cause| error = Some(cause)).ok()).collect();
    Trace { events, error }
}

/// The same events, a line at a time.
pub fn events(input: impl Read) -> impl Iterator<Item = Result<Event, ReadError>> {
    let (mut last, mut checker) = (None, FrameChecker::default());
    let mut event = move |(line, record)| {
        let event = read_event(&record, last.as_ref(), &mut checker).map_err(in_line(line))?;
        if let Some(Event::Frame(heard)) = &event {
            last = Some(heard.clone());
        }
        Ok(event)
    };
    records(input).filter_map(move |record| record.and_then(&mut event).transpose())
}

/// One record. A frame with no time follows `last` at the standards' delay, and one with no status is judged.
pub fn read_event(
    record: &Value,
    last: Option<&Reception>,
    checker: &mut FrameChecker,
) -> Outcome<Option<Event>> {
    let (start, end) = (time(record, "start_s")?, time(record, "end_s")?);
    let needed = |time: Option<Seconds>| time.ok_or("it has no time; give start_s, and for a gap end_s");
    Ok(Some(match kind(record)? {
        "field" => match record["state"].as_str() {
            Some(state @ ("on" | "off")) => {
                Event::Field(FieldChange { at: needed(start)?, on: state == "on" })
            }
            _ => return Err("its state is missing; give \"on\" or \"off\"".into()),
        },
        "gap" => {
            let (samples, estimated) = (count(record, "samples")?.unwrap_or(0), record["estimated"] == true);
            Event::Gap(Gap { start: needed(start)?, end: needed(end)?, samples: samples as u64, estimated })
        }
        "gain" => {
            let change_db = record["change_db"].as_i64().and_then(|db| db.try_into().ok());
            let change_db = change_db.ok_or("its change_db is unusable; give whole decibels, such as -6")?;
            Event::Gain(GainStep { start: needed(start)?, end: needed(end)?, change_db })
        }
        "frame" => {
            let frame = frame(record)?;
            if frame.bits.div_ceil(8) != frame.data.len() {
                return Err(format!(
                    "{} bits do not fit its data; correct them, or leave them out",
                    frame.bits
                )
                .into());
            }
            let precision = start.map(|_| PRECISION);
            let start = start.unwrap_or_else(|| after(last, &frame));
            let end = end.unwrap_or_else(|| Seconds(start.0 + air_time(&frame).0));
            let parity = parity(record, &frame)?;
            let judged = checker.status(&frame, parity.as_deref().unwrap_or_default());
            let (layer, status) = (
                if record["layer"] == "llcp" { Layer::Llcp } else { Layer::Air },
                status(record)?.unwrap_or(judged),
            );
            let snr_db = record["snr_db"].as_f64().map(|db| db as f32);
            let repaired_bits = count(record, "repaired_bits")?.unwrap_or(0);
            Event::Frame(Reception {
                parity: parity.filter(|given| status != Status::Ok || *given != frame.odd_parity()),
                redacted: redacted(record, frame.data.len()),
                repaired_bits,
                snr_db,
                precision,
                layer,
                ..Reception::new(frame, start, end, status)
            })
        }
        _ => return Ok(None),
    }))
}

/// When `frame` would start if it followed `last` as soon as it may.
fn after(last: Option<&Reception>, frame: &Frame) -> Seconds {
    let Some(last) = last else { return Seconds(0.0) };
    let mut script = Script::default();
    let [first, second] = [&last.frame, frame].map(|frame| script.push(frame.clone().into()));
    Seconds(last.end.0 + first.and_then(|first| Ok(second?.start.0 - first.end.0)).unwrap_or(1e-3))
}

/// Each record with its line number.
fn records(input: impl Read) -> impl Iterator<Item = Result<(usize, Value), ReadError>> {
    let record = |bytes: io::Result<Vec<u8>>| -> Outcome<Option<Value>> {
        let bytes = bytes?;
        // Half a character at the end of a file that was cut short must not spoil its last line.
        let text = String::from_utf8_lossy(&bytes);
        match serde_json::from_str(text.trim_end_matches(char::REPLACEMENT_CHARACTER)) {
            Ok(record @ Value::Object(_)) => Ok(Some(record)),
            _ if text.trim_end_matches(char::REPLACEMENT_CHARACTER).trim().is_empty() => Ok(None),
            Err(error) if error.to_string().starts_with("recursion") => {
                Err("it is nested more than 128 deep; remove that value".into())
            }
            _ => Err(format!("not a JSON object; {EXAMPLE}").into()),
        }
    };
    (1..).zip(BufReader::new(as_utf8(input)).split(b'\n')).filter_map(move |(line, bytes)| {
        Some(record(bytes).transpose()?.map(|record| (line, record)).map_err(in_line(line)))
    })
}

fn in_line(line: usize) -> impl Fn(Box<dyn Error>) -> ReadError {
    move |cause| ReadError::Line(line, cause.to_string())
}

fn kind(record: &Value) -> Outcome<&str> {
    match record["type"].as_str().unwrap_or("frame") {
        kind @ ("frame" | "field" | "gap" | "gain" | "message" | "finding" | "overview") => Ok(kind),
        other => Err(format!("{other:?} is not a type of record; use \"frame\"").into()),
    }
}

fn time(record: &Value, key: &str) -> Outcome<Option<Seconds>> {
    match record[key].as_f64() {
        None if record[key].is_null() => Ok(None),
        Some(time @ 0.0..LATEST) => Ok(Some(Seconds(time))),
        Some(time) => Err(format!("{key} is out of range at {time:e}; give it in seconds, from 0").into()),
        None => Err(format!("{key} is not a number; give it in seconds, without quotes").into()),
    }
}

/// A whole number, which a table library may have written as `106.0`.
fn count(record: &Value, key: &str) -> Outcome<Option<usize>> {
    match record[key].as_f64() {
        None if record[key].is_null() => Ok(None),
        Some(number) if number >= 0.0 && number.fract() == 0.0 => Ok(Some(number as usize)),
        _ => Err(format!("{key} is not a whole number; give one, without quotes").into()),
    }
}

fn text<'a>(record: &'a Value, key: &str) -> Outcome<&'a str> {
    Ok(record[key].as_str().ok_or_else(|| format!("{key} is missing or is not text; {EXAMPLE}"))?)
}

fn frame(record: &Value) -> Outcome<Frame> {
    let kbps = count(record, "kbps")?.ok_or_else(|| format!("kbps is missing; {EXAMPLE}"))?;
    let (tech, sender) = (text(record, "tech")?.parse()?, text(record, "from")?.parse()?);
    let frame = Frame::new(tech, sender, kbps.to_string().parse()?, parse_hex(text(record, "data")?)?);
    let frame = Frame {
        bits: count(record, "bits")?.unwrap_or(frame.bits),
        active: record["active"] == true,
        ..frame
    };
    let coding = match Coding::NAMES.iter().find(|(_, name, _)| record["coding"] == *name) {
        None if !record["coding"].is_null() => {
            return Err("its coding is unknown; use reverse_polarity, two_subcarriers or type1".into());
        }
        Some((coding, ..)) => *coding,
        None if is_type1(record, &frame) => Coding::Type1,
        None => Coding::Standard,
    };
    Ok(Frame { coding, ..frame })
}

/// Whether the CRC of a record with no coding shows a Type 1 frame. A command with parity bits was not sent as one.
fn is_type1(record: &Value, frame: &Frame) -> bool {
    (frame.tech, frame.rate, frame.bits, frame.active)
        == (Tech::A, BitRate::Kbps106, 8 * frame.data.len(), false)
        && (record["status"].is_null() || record["status"] == "ok")
        && (record["parity"].is_null() || frame.sender == Sender::Listener)
        && type1::is_intact(frame.sender, &frame.data)
}

/// A damaged frame may have ended before its last parity bit.
fn parity(record: &Value, frame: &Frame) -> Outcome<Option<Vec<bool>>> {
    let text = match &record["parity"] {
        Value::Null => return Ok(None),
        Value::String(text) if text.bytes().all(|digit| matches!(digit, b'0' | b'1')) => text,
        _ => return Err("its parity is not a text of 0 and 1; give it in quotes, such as \"0110\"".into()),
    };
    // Bits that do not fit the data have an error of their own.
    if text.is_empty() || frame.bits.div_ceil(8) != frame.data.len() {
        return Ok(None);
    }
    match (text.len(), frame.odd_parity().len()) {
        (_, 0) => Err("it has parity, which only NFC-A's whole bytes have; leave it out".into()),
        (given, count) if given == count || given + 1 == count && record["status"] == "damaged" => {
            Ok(Some(text.bytes().map(|digit| digit == b'1').collect()))
        }
        (given, count) => {
            Err(format!("its parity has {given} bits; give {count}, one for each whole byte").into())
        }
    }
}

/// The runs of masked bytes. They change only how a frame is shown, so one that does not fit is passed over.
fn redacted(record: &Value, len: usize) -> Vec<Range<usize>> {
    let run =
        |run: &Value| Some(usize::try_from(run[0].as_u64()?).ok()?..usize::try_from(run[1].as_u64()?).ok()?);
    let runs = record["redacted"].as_array().into_iter().flatten().filter_map(run);
    runs.filter(|run| run.start < run.end && run.end <= len).take(len).collect()
}

fn status(record: &Value) -> Outcome<Option<Status>> {
    let bit = count(record, "collision_bit")?.unwrap_or(0);
    // An error that a later version has added still leaves the frame damaged.
    let errors = record["errors"]
        .as_array()
        .into_iter()
        .flatten()
        .filter_map(|error| Fault::from_str(error.as_str()?).ok());
    let faults = errors
        .map(|fault| if matches!(fault, Fault::Collision { .. }) { Fault::Collision { bit } } else { fault });
    Ok(match record["status"].as_str().map(Status::from_str).transpose()? {
        Some(Status::Damaged(_)) => Some(Status::Damaged(faults.collect())),
        status => status,
    })
}
