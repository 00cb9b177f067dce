//! Records as JSON, one object per line.

mod read;

use std::io::{self, Write};

pub use read::{read, read_event, read_frames};
use serde::{Serialize, Serializer};
use serde_json::{Value, json};

use super::Encoder;
use crate::analyzer::{Evidence, Finding, Meaning, Record, rounded};
use crate::text::is_unsafe;
use crate::{Coding, Fault, Layer, Overview, Reception, Seconds};

const CODINGS: [(Coding, &str); 2] =
    [(Coding::ReversePolarity, "reverse_polarity"), (Coding::TwoSubcarriers, "two_subcarriers")];

#[derive(Default)]
pub struct Lines {
    file: Option<String>,
}

impl Encoder for Lines {
    fn encode(&mut self, records: &[Record], out: &mut Vec<u8>) -> io::Result<()> {
        records.iter().filter_map(object).try_for_each(|mut object| {
            if let Some(file) = &self.file {
                object["file"] = file.as_str().into();
            }
            writeln!(out, "{}", json_line(&object))
        })
    }

    fn begin_file(&mut self, name: &str) {
        self.file = Some(name.to_owned());
    }
}

/// A record serialises as its line of jsonl. An overview, which that format leaves out, has the type `overview`.
impl Serialize for Record {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        let object = match self {
            Self::Overview(Overview { start, step, ranges }) => {
                Some(json!({"type": "overview", "start_s": time(*start), "step_s": step.0, "ranges": ranges}))
            }
            record => object(record),
        };
        object.serialize(serializer)
    }
}

/// JSON on one line, in which nothing can command a terminal.
pub fn json_line(value: &Value) -> String {
    line(value, is_unsafe)
}

/// JSON text in which the characters that `needs_escape` picks are escaped. They can occur only inside strings.
pub fn line(value: &Value, needs_escape: impl Fn(char) -> bool) -> String {
    let text = value.to_string();
    if !text.contains(&needs_escape) {
        return text;
    }
    text.chars()
        .map(|c| if needs_escape(c) { format!("\\u{:04x}", u32::from(c)) } else { c.to_string() })
        .collect()
}

/// To 0.1 µs, which is about one carrier cycle.
fn time(time: Seconds) -> f64 {
    (time.0 * 1e7).round() / 1e7
}

/// A record's object, without the keys that do not apply to it. An overview has none.
pub fn object(record: &Record) -> Option<Value> {
    let mut object = match record {
        Record::Frame(heard, meaning) => with_meaning(frame(heard), meaning.as_ref()),
        Record::Field(change) => {
            json!({"type": "field", "start_s": time(change.at), "state": if change.on { "on" } else { "off" }})
        }
        Record::Gap(gap) => {
            json!({"type": "gap", "start_s": time(gap.start), "end_s": time(gap.end), "samples": gap.samples, "estimated": gap.estimated})
        }
        Record::Message(message) => with_meaning(
            json!({
                "type": "message",
                "start_s": time(message.start),
                "end_s": time(message.end),
                "tech": message.tech.to_string(),
                "from": message.sender.to_string(),
                "protocol": message.protocol,
                "data": hex::encode_upper(&message.data),
                "frames": message.frames,
                "complete": message.complete,
            }),
            message.meaning.as_ref(),
        ),
        Record::Finding(found) => finding(found),
        Record::Overview(_) => return None,
    };
    object.as_object_mut()?.retain(|_, value| !value.is_null());
    Some(object)
}

fn with_meaning(mut object: Value, meaning: Option<&Meaning>) -> Value {
    if let Some(meaning) = meaning {
        object["name"] = meaning.name.into();
        object["fields"] = meaning.fields.clone().into();
    }
    object
}

fn frame(
    Reception { frame, start, end, status, repaired_bits, snr_db, layer, shape, .. }: &Reception,
) -> Value {
    let errors: Vec<String> = status.faults().iter().map(Fault::to_string).collect();
    let measurements = shape.iter().map(|measured| {
        let [value, uncertainty] = [measured.value, measured.uncertainty].map(|number| rounded(number.into()));
        json!({"quantity": measured.quantity.to_string(), "value": value, "uncertainty": uncertainty, "unit": measured.quantity.unit()})
    });
    json!({
        "type": "frame",
        "start_s": time(*start),
        "end_s": time(*end),
        "tech": frame.tech.to_string(),
        "from": frame.sender.to_string(),
        "kbps": frame.rate.kbps(),
        "data": hex::encode_upper(&frame.data),
        "bits": frame.bits,
        "coding": CODINGS.iter().find(|(coding, _)| *coding == frame.coding).map(|(_, name)| name),
        "active": frame.active.then_some(true),
        "layer": (*layer == Layer::Llcp).then_some("llcp"),
        "status": status.to_string(),
        "repaired_bits": (*repaired_bits > 0).then_some(repaired_bits),
        "errors": (!errors.is_empty()).then_some(errors),
        "collision_bit": status.faults().iter().find_map(|fault| if let Fault::Collision { bit } = fault { Some(bit) } else { None }),
        "snr_db": snr_db.map(|db| (f64::from(db) * 10.0).round() / 10.0),
        "shape": (!shape.is_empty()).then(|| measurements.collect::<Vec<_>>()),
    })
}

fn finding(finding: &Finding) -> Value {
    let mut object = json!({
        "type": "finding",
        "start_s": time(finding.at),
        "from": finding.sender.to_string(),
        "severity": "violation",
        "rule": finding.rule,
        "clause": finding.clause,
        "measured": finding.evidence.measured(),
        "limit": finding.evidence.limit(),
    });
    if let Evidence::Number { measured, uncertainty, limits, unit } = &finding.evidence {
        // An infinite limit has no JSON form, and so is left out.
        for (key, number) in [
            ("measured", measured),
            ("uncertainty", uncertainty),
            ("min", limits.start()),
            ("max", limits.end()),
        ] {
            object[key] = rounded(*number).into();
        }
        object["unit"] = Some(*unit).filter(|unit| !unit.is_empty()).into();
    }
    object["message"] = finding.to_string().into();
    object
}
