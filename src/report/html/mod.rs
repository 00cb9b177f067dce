//! One self-contained page: the records as JSON, and a script that draws them.

mod outline;

use std::io::{self, Write};

use base64::Engine;
use base64::engine::general_purpose::STANDARD as BASE64;
use outline::{Outline, Sketch};
use serde_json::{Value, json};

use crate::analyzer::describe;
use crate::analyzer::{Record, Severity, Summary};
use crate::text::{is_unsafe, printable};
use crate::trace::{Encoder, jsonl};

/// The points of all frames' waveforms together. Beyond it the longest are drawn more coarsely.
const WAVEFORM_BUDGET: usize = 12 << 20;
/// The fewest points that a waveform keeps.
const COARSEST: usize = 32;

pub struct Page {
    title: String,
    /// Each frame, field change and gap as JSON text, and its waveform.
    rows: Vec<(String, Option<Sketch>)>,
    outline: Outline,
    /// The points in all waveforms, and the most that one may have.
    points: usize,
    finest: usize,
}

/// Inside a script element `<` could end it, and nothing else has any meaning.
fn embedded(value: &Value) -> String {
    jsonl::line(value, |c| c == '<' || is_unsafe(c))
}

impl Page {
    pub fn new(title: &str) -> Self {
        Self {
            title: title.to_owned(),
            rows: Vec::new(),
            outline: Outline::default(),
            points: 0,
            finest: 1 << 18,
        }
    }

    fn add(&mut self, first: &Record, following: &[Record]) {
        let Some(mut row) = jsonl::object(first) else { return };
        let notes = |is_wanted: fn(&Record) -> bool| {
            following.iter().filter(|record| is_wanted(record)).filter_map(note).collect::<Vec<_>>()
        };
        row["messages"] = notes(|record| matches!(record, Record::Message(_))).into();
        row["findings"] = notes(|record| matches!(record, Record::Finding(_))).into();
        let mut sketch = None;
        match first {
            Record::Frame(heard, meaning) => {
                (row["title"], row["remarks"]) = (
                    describe::title(heard, meaning.as_ref()).into(),
                    describe::remarks(heard, meaning.as_ref()).into(),
                );
                row["details"] = meaning.as_ref().map(|meaning| describe::fields(&meaning.fields)).into();
                sketch = heard.waveform.as_deref().map(|waveform| Sketch::of(waveform, self.finest));
            }
            other => row["details"] = note(other).into(),
        }
        self.points += sketch.as_ref().map_or(0, Sketch::points);
        self.rows.push((embedded(&row), sketch));
        while self.points > WAVEFORM_BUDGET && self.finest > COARSEST {
            self.finest /= 2;
            let sketches = self.rows.iter_mut().filter_map(|(_, sketch)| sketch.as_mut());
            self.points = sketches.map(|sketch| sketch.coarsen(self.finest)).sum();
        }
    }
}

fn note(record: &Record) -> Option<String> {
    match record {
        Record::Message(message) => Some(describe::message(message)),
        Record::Finding(finding) => {
            let doubt = if finding.severity == Severity::Violation { "" } else { ", a warning" };
            let effect = finding.effect().map(|effect| format!(", so {effect}")).unwrap_or_default();
            Some(format!("{} ({}{doubt}): {finding}{effect}", finding.rule, finding.sender))
        }
        Record::Gap(gap) => Some(format!("{} samples lost", gap.samples)),
        Record::Gain(step) => Some(format!("{:+} dB", step.change_db)),
        _ => None,
    }
}

impl Encoder for Page {
    fn encode(&mut self, records: &[Record], _out: &mut Vec<u8>) -> io::Result<()> {
        match records {
            [Record::Overview(overview)] => self.outline.add(overview),
            [Record::Message(_), ..] => records.iter().for_each(|record| self.add(record, &[])),
            [first, following @ ..] => self.add(first, following),
            [] => {}
        }
        Ok(())
    }

    fn finish(&mut self, summary: &Summary, out: &mut Vec<u8>) -> io::Result<()> {
        let sketch = |sketch: &Sketch| {
            let [i, q] = [&sketch.i, &sketch.q].map(|part| BASE64.encode(part));
            json!({"start": sketch.start, "step": sketch.step, "low": sketch.low, "span": sketch.span, "i": i, "q": q})
        };
        let about = json!({
            "title": printable(&self.title),
            "devices": describe::describe_devices(summary),
        "transactions": describe::describe_transactions(summary),
            "outline": self.outline.sketch().as_ref().map(sketch),
        });
        let (head, tail) = include_str!("page.html").split_once("DATA").unwrap_or_default();
        write!(
            out,
            "{}{{\"about\":{},\"rows\":[",
            head.replace("STYLE", include_str!("style.css")),
            embedded(&about)
        )?;
        for (index, (row, waveform)) in self.rows.iter().enumerate() {
            write!(
                out,
                "{}\n[{row},{}]",
                if index == 0 { "" } else { "," },
                Value::from(waveform.as_ref().map(sketch))
            )?;
        }
        write!(out, "]}}{}", tail.replace("SCRIPT", include_str!("script.js")))
    }
}
