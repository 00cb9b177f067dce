//! Two captures side by side. Their rows are read again for each comparison, since what is ignored can change.

use std::io;

use serde_json::{Value, json};

use super::capture::Capture;
use super::lock;
use crate::analyzer::{Analyzer, Unanswered};
use crate::compare::{Comparison, Ignored, Row, Step, Transcript};
use crate::phy::FrameChecker;
use crate::trace::jsonl::read_event;

/// The most rows of a capture that are no repeats. More would take too much memory.
const MOST_NEWS: usize = 50_000;
/// The most steps that are shown, and how many of them come before the first difference.
const MOST_SHOWN: usize = 2000;
const SHOWN_BEFORE: usize = 500;

pub fn diff([first, second]: [&Capture; 2], ignored: Ignored) -> io::Result<Value> {
    let comparison = Comparison::new(transcript(first, ignored)?, transcript(second, ignored)?);
    let step = |step: &Step| {
        let Step { start, delay, sender, name, data, details, .. } = step;
        json!({"start": start.0, "delay": delay.map(|delay| delay.0), "from": sender.to_string(), "name": name, "data": hex::encode_upper(data), "details": details})
    };
    let row = |row: &Row| match row {
        Row::Both(first, second) => json!([step(first), step(second)]),
        Row::First(first) => json!([step(first), null]),
        Row::Second(second) => json!([null, step(second)]),
    };
    let skipped = comparison.first_difference().unwrap_or(0).saturating_sub(SHOWN_BEFORE);
    let rows: Vec<Value> = comparison.rows.iter().skip(skipped).take(MOST_SHOWN).map(row).collect();
    Ok(
        json!({"verdict": comparison.verdict(), "skipped": skipped, "total": comparison.rows.len(), "rows": rows}),
    )
}

fn transcript(capture: &Capture, ignored: Ignored) -> io::Result<Transcript> {
    let mut lines = {
        let mut rows = lock(&capture.rows);
        if rows.index.news > MOST_NEWS {
            return Err(io::Error::other(
                "a capture is too long to compare here; use nfcscope diff, or cut it first",
            ));
        }
        rows.lines(0..usize::MAX)?
    };
    let (mut analyzer, mut checker, mut unanswered) =
        (Analyzer::default(), FrameChecker::default(), Unanswered::default());
    let (mut transcript, mut groups) = (Transcript::new(ignored), Vec::new());
    while let Some((_, row)) = lines.next()? {
        if let Ok(Some(event)) = read_event(&serde_json::from_str(row)?, None, &mut checker) {
            let group = analyzer.process(event);
            unanswered.push(group, analyzer.reply_time(), &mut groups);
        }
        groups.drain(..).flatten().for_each(|record| transcript.push(&record));
    }
    unanswered.finish(false, &mut groups);
    groups.into_iter().flatten().chain(analyzer.finish().0).for_each(|record| transcript.push(&record));
    Ok(transcript)
}
