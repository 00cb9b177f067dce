//! Records as rows for a spreadsheet.

use std::io;

use serde_json::Value;

use crate::analyzer::Record;
use crate::analyzer::describe;
use crate::text::printable;
use crate::trace::{Encoder, jsonl};

/// All but `details` are keys of the jsonl records.
const COLUMNS: [&str; 14] = [
    "type", "start_s", "end_s", "tech", "from", "kbps", "data", "bits", "status", "errors", "snr_db", "name",
    "details", "delay_us",
];

#[derive(Default)]
pub struct Rows {
    started: bool,
    /// A file whose row is still to be written.
    file: Option<String>,
}

impl Encoder for Rows {
    fn encode(&mut self, records: &[Record], out: &mut Vec<u8>) -> io::Result<()> {
        let mut rows = ::csv::Writer::from_writer(out);
        if !std::mem::replace(&mut self.started, true) {
            rows.write_record(COLUMNS)?;
        }
        if let Some(name) = self.file.take() {
            let object = serde_json::json!({"type": "file", "details": format!("name={}", printable(&name))});
            rows.write_record(COLUMNS.map(|column| cell(&object[column])))?;
        }
        for (record, mut object) in records.iter().filter_map(|record| Some((record, jsonl::object(record)?)))
        {
            // Text from the air appears only here, after a word of our own, so no cell starts a formula.
            object["details"] = match record {
                Record::Frame(heard, meaning) => {
                    let repair =
                        (heard.repaired_bits > 0).then(|| format!("repaired_bits={}", heard.repaired_bits));
                    let plain =
                        heard.plain.as_ref().map(|plain| format!("plain={}", hex::encode_upper(plain)));
                    let parts = repair
                        .into_iter()
                        .chain(plain)
                        .chain(heard.guess.map(|name| format!("guess={name}")))
                        .chain(describe::marks(heard, meaning.as_ref()).map(str::to_owned))
                        .chain(meaning.as_ref().map(|meaning| describe::fields(&meaning.fields)));
                    parts.collect::<Vec<_>>().join(" ").trim_end().into()
                }
                Record::Field(_) => object["state"].clone(),
                Record::Gap(gap) => format!("samples={}", gap.samples).into(),
                Record::Gain(step) => format!("change_db={}", step.change_db).into(),
                Record::Message(message) => describe::message(message).into(),
                Record::Finding(finding) => {
                    object["status"] = finding.severity.to_string().into();
                    format!("{}: {finding}", finding.rule).into()
                }
                Record::Overview(_) => Value::Null,
            };
            rows.write_record(COLUMNS.map(|column| cell(&object[column])))?;
        }
        rows.flush()
    }

    fn begin_file(&mut self, name: &str) {
        self.file = Some(name.to_owned());
    }
}

fn cell(value: &Value) -> String {
    match value {
        Value::Null => String::new(),
        // A spreadsheet that splits at semicolons starts a cell after each, so a formula there is made text.
        Value::String(text) => ['=', '+', '-', '@', '"']
            .iter()
            .fold(text.clone(), |text, c| text.replace(&format!(";{c}"), &format!(";'{c}"))),
        Value::Array(items) => items.iter().map(cell).collect::<Vec<_>>().join(" "),
        number => number.to_string(),
    }
}
