//! Events as JSON records, and frame records back to frames.

use std::io::{self, Write};

use serde::{Deserialize, Serialize};
use serde_json::Value;

use super::parse_hex;
use crate::{Coding, Event, Fault, Frame, Gap, Reception, Seconds, Start, Transmission};

#[derive(Serialize)]
#[serde(tag = "type", rename_all = "lowercase")]
enum Record {
    Frame {
        start_s: f64,
        end_s: f64,
        #[serde(flatten)]
        content: Content,
        status: String,
        #[serde(skip_serializing_if = "Vec::is_empty")]
        errors: Vec<String>,
        #[serde(skip_serializing_if = "Option::is_none")]
        collision_bit: Option<usize>,
        snr_db: f64,
    },
    Field {
        start_s: f64,
        state: &'static str,
    },
    Gap {
        start_s: f64,
        end_s: f64,
        samples: u64,
        estimated: bool,
    },
}

/// The keys that describe a [`Frame`], in both directions.
#[derive(Serialize, Deserialize)]
struct Content {
    tech: String,
    from: String,
    kbps: u32,
    data: String,
    bits: Option<usize>,
    #[serde(skip_serializing_if = "Option::is_none")]
    coding: Option<CodingName>,
    #[serde(default, skip_serializing_if = "std::ops::Not::not")]
    active: bool,
}

#[derive(Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
enum CodingName {
    ReversePolarity,
    TwoSubcarriers,
}

impl Content {
    fn emit(frame: &Frame) -> Self {
        Self {
            tech: frame.tech.to_string(),
            from: frame.sender.to_string(),
            kbps: frame.rate.kbps(),
            data: hex::encode_upper(&frame.data),
            bits: Some(frame.bits),
            coding: match frame.coding {
                Coding::Standard => None,
                Coding::ReversePolarity => Some(CodingName::ReversePolarity),
                Coding::TwoSubcarriers => Some(CodingName::TwoSubcarriers),
            },
            active: frame.active,
        }
    }

    fn parse(self) -> Result<Frame, Box<dyn std::error::Error>> {
        let frame = Frame::new(
            self.tech.parse()?,
            self.from.parse()?,
            self.kbps.to_string().parse()?,
            parse_hex(&self.data)?,
        );
        let coding = match self.coding {
            None => Coding::Standard,
            Some(CodingName::ReversePolarity) => Coding::ReversePolarity,
            Some(CodingName::TwoSubcarriers) => Coding::TwoSubcarriers,
        };
        Ok(Frame { bits: self.bits.unwrap_or(frame.bits), coding, active: self.active, ..frame })
    }
}

pub fn write(sink: &mut impl Write, event: &Event) -> io::Result<()> {
    // 0.1 µs is about one carrier cycle.
    let rounded = |time: Seconds| (time.0 * 1e7).round() / 1e7;
    let record = match event {
        Event::Frame(Reception { frame, start, end, status, snr_db }) => Record::Frame {
            start_s: rounded(*start),
            end_s: rounded(*end),
            content: Content::emit(frame),
            status: status.to_string(),
            errors: status.faults().iter().map(Fault::to_string).collect(),
            collision_bit: status
                .faults()
                .iter()
                .find_map(|fault| if let Fault::Collision { bit } = fault { Some(*bit) } else { None }),
            snr_db: (f64::from(*snr_db) * 10.0).round() / 10.0,
        },
        Event::Gap(Gap { start, end, samples, estimated }) => Record::Gap {
            start_s: rounded(*start),
            end_s: rounded(*end),
            samples: *samples,
            estimated: *estimated,
        },
        Event::Field(change) => {
            Record::Field { start_s: rounded(change.at), state: if change.on { "on" } else { "off" } }
        }
    };
    serde_json::to_writer(&mut *sink, &record)?;
    writeln!(sink)
}

/// A line that is not a usable record.
#[derive(Debug, Clone, PartialEq, Eq, thiserror::Error)]
#[error("line {line}: {cause}")]
pub struct RecordError {
    line: usize,
    cause: String,
}

/// The frame records in a jsonl file, each with its line number from 1.
///
/// A record needs `tech`, `from`, `kbps` and `data`, and keeps its `start_s` if it has one. Blank
/// lines and the other types of record are passed over. The file is UTF-8, or UTF-16 with a byte-order mark.
pub fn read_frames(file: &[u8]) -> Result<Vec<(usize, Transmission)>, RecordError> {
    let text = decode_text(file);
    let lines = (1..).zip(text.lines()).filter(|(_, text)| !text.trim().is_empty());
    let frames = lines.filter_map(|(line, text)| {
        let frame = read_record(text).transpose()?;
        Some(frame.map(|frame| (line, frame)).map_err(|cause| RecordError { line, cause: cause.to_string() }))
    });
    frames.collect()
}

fn read_record(line: &str) -> Result<Option<Transmission>, Box<dyn std::error::Error>> {
    const EXAMPLE: &str = r#"each line must read like {"tech":"A","from":"poller","kbps":106,"data":"26"}"#;
    let record = match serde_json::from_str(line) {
        Ok(record @ Value::Object(_)) => record,
        _ => return Err(format!("not a JSON object; {EXAMPLE}").into()),
    };
    match record["type"].as_str() {
        None | Some("frame") => {}
        Some("field" | "gap" | "message" | "finding") => return Ok(None),
        Some(other) => return Err(format!("{other:?} is not a type of record; use \"frame\"").into()),
    }
    let start = match &record["start_s"] {
        Value::Null => Start::AfterDelay,
        time => Start::At(Seconds(
            time.as_f64().ok_or("start_s is not a number; give it in seconds, without quotes")?,
        )),
    };
    let frame = Content::deserialize(&record).map_err(|error| format!("{error}; {EXAMPLE}"))?.parse()?;
    Ok(Some(Transmission { start, ..frame.into() }))
}

/// Windows shells write UTF-16 when output is redirected, and its editors add a byte-order mark.
fn decode_text(file: &[u8]) -> String {
    let utf16 = |bytes: &[u8], unit: fn([u8; 2]) -> u16| {
        String::from_utf16_lossy(&bytes.as_chunks().0.iter().map(|&pair| unit(pair)).collect::<Vec<_>>())
    };
    match file {
        [0xFF, 0xFE, rest @ ..] => utf16(rest, u16::from_le_bytes),
        [0xFE, 0xFF, rest @ ..] => utf16(rest, u16::from_be_bytes),
        [0xEF, 0xBB, 0xBF, rest @ ..] | rest => String::from_utf8_lossy(rest).into_owned(),
    }
}
