//! The viewer's page. A saved report is that page with its data built in.

mod index;
mod links;
mod outline;
mod row;

use std::collections::HashMap;
use std::io::{self, Write};

use base64::Engine;
use base64::engine::general_purpose::STANDARD as BASE64;
pub use index::Index;
pub use links::links;
use outline::{Outline, Sketch};
pub use row::row;
use serde_json::{Value, json};

use crate::analyzer::{Record, Summary, describe};
use crate::text::{is_unsafe, printable};
use crate::trace::{Encoder, jsonl};
use crate::{Frame, Reception, Sender};

/// The points of all frames' waveforms together. Beyond it the longest are drawn more coarsely.
const WAVEFORM_BUDGET: usize = 12 << 20;
/// The fewest points that a waveform keeps.
const COARSEST: usize = 32;
/// The most different frames whose fields are linked to their bytes, which takes about a millisecond each.
const MOST_LINKED: usize = 500;

/// The page's modules, each after those that it imports.
const MODULES: [&str; 13] = [
    include_str!("js/dom.js"),
    include_str!("js/saved.js"),
    include_str!("js/served.js"),
    include_str!("js/capture.js"),
    include_str!("js/lines.js"),
    include_str!("js/table.js"),
    include_str!("js/bits.js"),
    include_str!("js/painter.js"),
    include_str!("js/timeline.js"),
    include_str!("js/pulse.js"),
    include_str!("js/detail.js"),
    include_str!("js/live.js"),
    include_str!("js/diff.js"),
];

/// The page before and after its data. Its modules are joined into one, so that it is one file and needs no bundler.
pub fn frame() -> [String; 2] {
    let lines = MODULES.into_iter().chain([include_str!("js/main.js")]).flat_map(str::lines);
    let script: Vec<&str> = lines.filter(|line| !line.starts_with("import ")).collect();
    let (head, tail) = include_str!("page.html").split_once("DATA").unwrap_or_default();
    [head.replace("STYLE", include_str!("style.css")), tail.replace("SCRIPT", &script.join("\n"))]
}

/// Inside a script element `<` could end it, and nothing else has any meaning.
fn embedded(value: &Value) -> String {
    jsonl::line(value, |c| c == '<' || is_unsafe(c))
}

pub struct Page {
    title: String,
    index: Index,
    /// Each row as JSON text, and its waveform.
    rows: Vec<(String, Option<Sketch>)>,
    outline: Outline,
    /// The points in all waveforms, and the most that one may have.
    points: usize,
    finest: usize,
    command: Option<Reception>,
    /// By a frame and the command that it answers.
    links: HashMap<(Frame, Option<Frame>), Value>,
}

impl Page {
    pub fn new(title: &str) -> Self {
        let (index, rows, outline, command, links) = Default::default();
        Self { title: title.to_owned(), index, rows, outline, points: 0, finest: 1 << 18, command, links }
    }

    fn add(&mut self, group: &[Record]) {
        let Some(mut row) = row(group) else { return };
        self.index.push(group);
        let mut sketch = None;
        if let [Record::Frame(heard, _), ..] = group {
            row["links"] = self.links(heard);
            sketch = heard.waveform.as_deref().map(|waveform| Sketch::of(waveform, self.finest));
        }
        self.points += sketch.as_ref().map_or(0, Sketch::points);
        self.rows.push((embedded(&row), sketch));
        while self.points > WAVEFORM_BUDGET && self.finest > COARSEST {
            self.finest /= 2;
            let sketches = self.rows.iter_mut().filter_map(|(_, sketch)| sketch.as_mut());
            self.points = sketches.map(|sketch| sketch.coarsen(self.finest)).sum();
        }
    }

    fn links(&mut self, heard: &Reception) -> Value {
        let heard = Reception::new(heard.frame.clone(), heard.start, heard.end, heard.status.clone());
        let command = self.command.take().filter(|_| heard.frame.sender == Sender::Listener);
        let key = (heard.frame.clone(), command.as_ref().map(|command| command.frame.clone()));
        if self.links.len() < MOST_LINKED && !self.links.contains_key(&key) {
            self.links.insert(key.clone(), json!(links(command.as_ref(), &heard)));
        }
        self.command = (heard.frame.sender == Sender::Poller).then_some(heard);
        self.links.get(&key).cloned().unwrap_or_default()
    }
}

impl Encoder for Page {
    fn encode(&mut self, records: &[Record], _out: &mut Vec<u8>) -> io::Result<()> {
        match records {
            [Record::Overview(overview)] => self.outline.add(overview),
            group => self.add(group),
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
            "names": self.index.names,
            "index": BASE64.encode(&self.index.bytes),
            "outline": self.outline.sketch().as_ref().map(sketch),
        });
        let [head, tail] = frame();
        write!(out, "{head}{{\"about\":{},\"rows\":[", embedded(&about))?;
        for (index, (row, waveform)) in self.rows.iter().enumerate() {
            write!(
                out,
                "{}\n[{row},{}]",
                if index == 0 { "" } else { "," },
                Value::from(waveform.as_ref().map(sketch))
            )?;
        }
        write!(out, "]}}{tail}")
    }
}
