//! Records as JSON, one object per line.

mod outcome;
mod read;

use std::io::{self, Write};

pub use outcome::outcome_objects;
pub(crate) use read::events;
pub use read::{read, read_event, read_frames};
use serde::{Serialize, Serializer};
use serde_json::{Map, Value, json};

use super::Encoder;
use crate::analyzer::{Evidence, Finding, Meaning, Record, rounded};
use crate::text::{bit_string, is_unsafe};
use crate::{Fault, Layer, Overview, Reception, Seconds};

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

/// An object without the keys whose values are null. It is sized once, since growing it is slow.
fn sparse<const N: usize>(entries: [(&str, Value); N]) -> Value {
    let mut object = Map::with_capacity(N);
    for (key, value) in entries.into_iter().filter(|(_, value)| !value.is_null()) {
        object.insert(key.to_owned(), value);
    }
    object.into()
}

/// A record's object, without the keys that do not apply to it. An overview has none.
pub fn object(record: &Record) -> Option<Value> {
    Some(match record {
        Record::Frame(heard, meaning) => frame(heard, meaning.as_ref()),
        Record::Field(change) => sparse([
            ("type", "field".into()),
            ("start_s", time(change.at).into()),
            ("state", if change.on { "on" } else { "off" }.into()),
        ]),
        Record::Gap(gap) => sparse([
            ("type", "gap".into()),
            ("start_s", time(gap.start).into()),
            ("end_s", time(gap.end).into()),
            ("samples", gap.samples.into()),
            ("estimated", gap.estimated.into()),
        ]),
        Record::Gain(step) => sparse([
            ("type", "gain".into()),
            ("start_s", time(step.start).into()),
            ("end_s", time(step.end).into()),
            ("change_db", step.change_db.into()),
        ]),
        Record::Message(message) => sparse([
            ("type", "message".into()),
            ("start_s", time(message.start).into()),
            ("end_s", time(message.end).into()),
            ("tech", message.tech.to_string().into()),
            ("from", message.sender.to_string().into()),
            ("protocol", message.protocol.into()),
            ("data", hex::encode_upper(&message.data).into()),
            ("frames", message.frames.into()),
            ("complete", message.complete.into()),
            ("name", message.meaning.as_ref().map(|meaning| meaning.name).into()),
            ("fields", message.meaning.as_ref().map(|meaning| meaning.fields.clone()).into()),
        ]),
        Record::Finding(found) => finding(found),
        Record::Overview(_) => return None,
    })
}

fn frame(heard: &Reception, meaning: Option<&Meaning>) -> Value {
    let Reception { frame, start, end, status, repaired_bits, snr_db, layer, shape, .. } = heard;
    let errors: Vec<String> = status.faults().iter().map(Fault::to_string).collect();
    let collision = |fault: &Fault| if let Fault::Collision { bit } = fault { Some(*bit) } else { None };
    let measurements = shape.iter().map(|measured| {
        let [value, uncertainty] = [measured.value, measured.uncertainty].map(|number| rounded(number.into()));
        json!({"quantity": measured.quantity.to_string(), "value": value, "uncertainty": uncertainty, "unit": measured.quantity.unit()})
    });
    let flag = |is_set: fn(&Meaning) -> bool| meaning.is_some_and(is_set).then_some(true).into();
    let redacted = heard.redacted.iter().map(|range| json!([range.start, range.end]));
    sparse([
        ("type", "frame".into()),
        ("start_s", time(*start).into()),
        ("end_s", time(*end).into()),
        ("delay_us", heard.delay.map(|delay| (delay.0 * 1e7).round() / 10.0).into()),
        ("tech", frame.tech.to_string().into()),
        ("from", frame.sender.to_string().into()),
        ("kbps", frame.rate.kbps().into()),
        ("data", hex::encode_upper(&frame.data).into()),
        ("bits", frame.bits.into()),
        ("parity", heard.parity.as_deref().map(bit_string).into()),
        ("coding", frame.coding.name().into()),
        ("active", frame.active.then_some(true).into()),
        ("layer", (*layer == Layer::Llcp).then_some("llcp").into()),
        ("status", status.to_string().into()),
        ("plain", heard.plain.as_ref().map(hex::encode_upper).into()),
        ("redacted", (!heard.redacted.is_empty()).then(|| redacted.collect::<Value>()).into()),
        ("repaired_bits", (*repaired_bits > 0).then_some(*repaired_bits).into()),
        ("errors", (!errors.is_empty()).then_some(errors).into()),
        ("collision_bit", status.faults().iter().find_map(collision).into()),
        ("snr_db", snr_db.map(|db| (f64::from(db) * 10.0).round() / 10.0).into()),
        ("shape", (!shape.is_empty()).then(|| measurements.collect::<Value>()).into()),
        ("name", meaning.map(|meaning| meaning.name).into()),
        ("guess", heard.guess.into()),
        ("retry", flag(|meaning| meaning.is_retry)),
        ("unanswered", flag(|meaning| meaning.is_unanswered)),
        ("fields", meaning.map(|meaning| meaning.fields.clone()).into()),
    ])
}

fn finding(finding: &Finding) -> Value {
    let (measured, numbers, unit) = match &finding.evidence {
        Evidence::Number { measured, uncertainty, limits, unit } => {
            // An infinite limit has no JSON form, and so is left out.
            let numbers = [uncertainty, limits.start(), limits.end()].map(|number| rounded(*number).into());
            (rounded(*measured).into(), numbers, Some(*unit).filter(|unit| !unit.is_empty()))
        }
        text => (text.measured().into(), Default::default(), None),
    };
    let [uncertainty, min, max] = numbers;
    sparse([
        ("type", "finding".into()),
        ("start_s", time(finding.at).into()),
        ("from", finding.sender.to_string().into()),
        ("severity", finding.severity.to_string().into()),
        ("rule", finding.rule.into()),
        ("clause", finding.clause.into()),
        ("measured", measured),
        ("limit", finding.evidence.limit().into()),
        ("uncertainty", uncertainty),
        ("min", min),
        ("max", max),
        ("unit", unit.into()),
        ("message", finding.to_string().into()),
        ("source", if finding.is_from_data_sheets() { "data sheets" } else { "standard" }.into()),
        ("effect", finding.effect().into()),
    ])
}
