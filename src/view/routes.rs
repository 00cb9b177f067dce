//! Answers the page's requests. None of them names a file: a capture is chosen by its number.

use std::fmt::Display;
use std::fs::File;
use std::io::Cursor;
use std::ops::Range;
use std::str::FromStr;
use std::sync::{Arc, Mutex};

use serde_json::{Value, json};
use tiny_http::{Header, Method, Request, Response, ResponseBox};

use super::capture::Capture;
use super::guard::Guard;
use super::{diff, lock, signal};
use crate::capture::Format;
use crate::compare::Ignored;
use crate::phy::FrameChecker;
use crate::radio::GainControl;
use crate::report::html;
use crate::trace::jsonl::read_event;
use crate::{Event, Seconds, Sender};

/// The most rows in one answer, and the most bytes of the index.
const MOST_ROWS: usize = 2000;
const MOST_INDEX_BYTES: usize = 4_000_000;
/// How many rows before a reply its command is sought.
const COMMAND_REACH: usize = 4;
/// The most bytes of samples that are exported, since they pass through a temporary file.
const LARGEST_EXPORT: u64 = 2 << 30;
const HEADERS: [(&str, &str); 4] = [
    ("Cache-Control", "no-store"),
    ("X-Content-Type-Options", "nosniff"),
    ("Referrer-Policy", "same-origin"),
    ("Content-Security-Policy", "frame-ancestors 'none'"),
];

/// An answer, or why there is none.
type Outcome = Result<ResponseBox, Refusal>;

struct Refusal(u16, String);

impl<E: Display> From<E> for Refusal {
    fn from(error: E) -> Self {
        Self(400, error.to_string())
    }
}

/// What follows the `?` of an address. Its values are numbers, or text as hex.
struct Query<'a>(&'a str);

impl Query<'_> {
    fn get<T: FromStr>(&self, key: &str) -> Result<T, String> {
        let value = self.0.split('&').find_map(|pair| pair.strip_prefix(key)?.strip_prefix('='));
        value.and_then(|value| value.parse().ok()).ok_or_else(|| format!("{key} is missing or unusable"))
    }

    fn times(&self) -> Result<Range<Seconds>, String> {
        Ok(Seconds(self.get("from")?)..Seconds(self.get("to")?))
    }
}

pub struct Site {
    pub guard: Guard,
    pub captures: Mutex<Vec<Arc<Capture>>>,
    /// Held by whatever needs much memory, so that only one does at a time.
    heavy: Mutex<()>,
}

impl Site {
    pub fn new(guard: Guard) -> Self {
        Self { guard, captures: Mutex::default(), heavy: Mutex::default() }
    }

    pub fn answer(&self, request: Request) {
        let outcome = match self.guard.admit(&request) {
            Some(address) => {
                let (name, query) = address.split_once('?').unwrap_or((address, ""));
                self.route(request.method(), name, &Query(query))
            }
            None => Err(Refusal(403, "open the address that nfcscope printed".to_owned())),
        };
        let mut response = outcome.unwrap_or_else(|Refusal(status, text)| {
            typed("text/plain; charset=utf-8", text).with_status_code(status)
        });
        HEADERS.iter().for_each(|(name, value)| response.add_header(header(name, value)));
        // The browser may have gone, which is its own affair.
        drop(request.respond(response));
    }

    fn route(&self, method: &Method, name: &str, query: &Query) -> Outcome {
        let capture = |key: &str| -> Result<Arc<Capture>, String> {
            lock(&self.captures)
                .get(query.get::<usize>(key)?)
                .cloned()
                .ok_or_else(|| "there is no such capture".to_owned())
        };
        match (method, name) {
            (Method::Get, "") => Ok(typed("text/html; charset=utf-8", html::frame().join("null"))),
            (Method::Get, "state") => {
                let captures = lock(&self.captures).clone();
                Ok(json(&captures.iter().map(|capture| capture.state()).collect()))
            }
            (Method::Get, "index") => {
                let (capture, offset) = (capture("capture")?, query.get("offset")?);
                let rest = lock(&capture.rows)
                    .index
                    .bytes
                    .iter()
                    .skip(offset)
                    .take(MOST_INDEX_BYTES)
                    .copied()
                    .collect::<Vec<_>>();
                Ok(typed("application/octet-stream", rest))
            }
            (Method::Get, "rows") => rows(&*capture("capture")?, query),
            (Method::Get, "links") => links(&*capture("capture")?, query.get("row")?),
            (Method::Get, "search") => search(&*capture("capture")?, query),
            (Method::Get, "signal") => {
                let (capture, _alone) = (capture("capture")?, lock(&self.heavy));
                let samples = capture.samples.get().ok_or("it has no samples")?;
                Ok(json(&signal::signal(&**samples, query.times()?, query.get("points")?)?))
            }
            (Method::Get, "samples.wav") => export(&*capture("capture")?, query.times()?),
            (Method::Get, "spectrum") => {
                Ok(json(&capture("capture")?.live.get().and_then(|live| live.spectrum()).into()))
            }
            (Method::Get, "diff") => {
                let (pair, _alone) = ([capture("capture")?, capture("other")?], lock(&self.heavy));
                let ignored =
                    Ignored { identifiers: query.get("identifiers")?, nonces: query.get("nonces")? };
                Ok(json(&diff::diff([&pair[0], &pair[1]], ignored)?))
            }
            (Method::Post, "pause" | "gain" | "record" | "save") => steer(&*capture("capture")?, name, query),
            _ => Err(Refusal(404, "there is no such page".to_owned())),
        }
    }
}

fn rows(capture: &Capture, query: &Query) -> Outcome {
    let mut rows = Vec::new();
    for run in query.get::<String>("runs")?.split(',') {
        let (start, end) = run.split_once('-').ok_or("a run of rows is its start, a dash and its end")?;
        let mut lines = lock(&capture.rows).lines(start.parse()?..end.parse()?)?;
        while let Some((_, row)) = lines.next()?.filter(|_| rows.len() < MOST_ROWS) {
            rows.push(row.to_owned());
        }
    }
    Ok(typed("application/json", format!("[{}]", rows.join(","))))
}

fn links(capture: &Capture, row: usize) -> Outcome {
    let (mut lines, mut frames) =
        (lock(&capture.rows).lines(row.saturating_sub(COMMAND_REACH)..row.saturating_add(1))?, Vec::new());
    while let Some((_, row)) = lines.next()? {
        if let Some(Event::Frame(heard)) =
            read_event(&serde_json::from_str(row)?, None, &mut FrameChecker::default())?
        {
            frames.push(heard);
        }
    }
    let heard = frames.pop().ok_or("it is not a frame")?;
    let command = frames
        .pop()
        .filter(|command| (command.frame.sender, heard.frame.sender) == (Sender::Poller, Sender::Listener));
    Ok(json(&json!(html::links(command.as_ref(), &heard))))
}

/// A byte for each row from `start` to `end`, which is 1 if it has every word of the text.
fn search(capture: &Capture, query: &Query) -> Outcome {
    let text = String::from_utf8(hex::decode(query.get::<String>("text")?)?)?;
    let (mut lines, mut found) =
        (lock(&capture.rows).lines(query.get("start")?..query.get("end")?)?, Vec::new());
    while let Some((words, _)) = lines.next()? {
        found.push(u8::from(text.split(' ').all(|word| words.contains(word))));
    }
    Ok(typed("application/octet-stream", found))
}

fn export(capture: &Capture, times: Range<Seconds>) -> Outcome {
    let samples = capture.samples.get().ok_or("it has no samples")?;
    let extent = samples.extent().ok_or("it has no samples yet")?;
    let wanted = extent.within(times);
    if wanted.is_empty() {
        return Err("it has no samples between the cursors".into());
    } else if (wanted.end - wanted.start).saturating_mul(extent.format.sample_size() as u64) > LARGEST_EXPORT
    {
        return Err("that is more than 2 GiB; move the cursors closer, or use nfcscope cut".into());
    }
    let folder = tempfile::tempdir()?;
    let path = folder.path().join("samples.wav");
    samples.copy(wanted, extent.copier(&path, Format::Wav)?)?;
    Ok(Response::from_file(File::open(path)?).with_header(header("Content-Type", "audio/wav")).boxed())
}

fn steer(capture: &Capture, name: &str, query: &Query) -> Outcome {
    let live = capture.live.get().ok_or("it is not from a radio")?;
    let told = match name {
        "pause" => {
            lock(&live.ring).is_frozen = query.get("on")?;
            String::new()
        }
        "gain" => {
            live.knob.turn(query.get::<i8>("db")?.into());
            lock(&capture.status).gain_control.iter_mut().for_each(|control| *control = GainControl::Manual);
            String::new()
        }
        "record" if !query.get::<bool>("on")? => live.stop_recording()?,
        "record" if live.recording().is_some() => return Err("it is recording already".into()),
        "record" => live.start_recording()?,
        _ => live.save()?,
    };
    Ok(json(&told.into()))
}

fn header(name: &str, value: &str) -> Header {
    Header::from_bytes(name, value).expect("our own headers are ASCII")
}

fn typed(kind: &str, body: impl Into<Vec<u8>>) -> ResponseBox {
    Response::<Cursor<Vec<u8>>>::from_data(body).with_header(header("Content-Type", kind)).boxed()
}

fn json(value: &Value) -> ResponseBox {
    typed("application/json", value.to_string())
}
