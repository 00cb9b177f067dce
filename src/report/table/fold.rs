//! Folds repeated polling, so that what is new stands out.

use std::fmt;

use crate::analyzer::Record;
use crate::analyzer::describe::duration;
use crate::report::repeats::Repeats;
use crate::{Seconds, Sender};

/// A run of no more records than this is shown as it is.
const SHORTEST_RUN: usize = 4;
/// The most names in a run's line.
const MOST_NAMES: usize = 8;

/// What is shown.
pub enum Item {
    /// An event's own record, and those that follow from it.
    Group(Vec<Record>),
    Run(Run),
}

/// Records that each repeat an earlier one. It prints as its length and what it holds.
pub struct Run {
    pub start: Seconds,
    pub end: Seconds,
    pub counts: Vec<(&'static str, usize)>,
    pub replies: usize,
    /// All the records, while there are few.
    first: Vec<Record>,
}

impl fmt::Display for Run {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let counts: Vec<String> =
            self.counts.iter().map(|(name, count)| format!("{name} ×{count}")).collect();
        write!(f, "polling for {}: {}", duration(Seconds(self.end.0 - self.start.0)), counts.join(", "))?;
        if self.replies > 0 { write!(f, "; {} answered as before", self.replies) } else { Ok(()) }
    }
}

#[derive(Default)]
pub struct Folder {
    repeats: Repeats,
    /// The last command if it is a repeat, and the changes of field since. Its reply may yet be new.
    held: Vec<Record>,
    run: Option<Run>,
}

impl Folder {
    /// Takes an event's records, and appends what can now be shown.
    pub fn push(&mut self, group: &[Record], out: &mut Vec<Item>) {
        let is_reply =
            matches!(group, [Record::Frame(heard, _), ..] if heard.frame.sender == Sender::Listener);
        let is_repeat = self.repeats.is_repeat(group);
        let waits = matches!(group, [Record::Field(_)]) && (1..SHORTEST_RUN).contains(&self.held.len());
        if is_reply && !is_repeat {
            self.end_run(out);
            out.extend(self.held.drain(..).map(|record| Item::Group(vec![record])));
        } else if !(waits && is_repeat) {
            std::mem::take(&mut self.held).into_iter().for_each(|record| self.fold(record));
        }
        match group {
            [record @ Record::Frame(..)] if is_repeat && !is_reply => self.held.push(record.clone()),
            [record] if is_repeat && waits => self.held.push(record.clone()),
            // A reply is folded only with its command.
            [record] if is_repeat && (!is_reply || self.run.is_some()) => self.fold(record.clone()),
            _ => {
                self.end_run(out);
                out.push(Item::Group(group.to_vec()));
            }
        }
    }

    /// Appends all that is held, since the input has ended.
    pub fn finish(&mut self, out: &mut Vec<Item>) {
        std::mem::take(&mut self.held).into_iter().for_each(|record| self.fold(record));
        self.end_run(out);
        *self = Self::default();
    }

    fn fold(&mut self, record: Record) {
        let (start, end) = record.span().into_inner();
        let run =
            self.run.get_or_insert(Run { start, end, counts: Vec::new(), replies: 0, first: Vec::new() });
        run.end = end;
        let name = match &record {
            Record::Frame(heard, _) if heard.frame.sender == Sender::Listener => {
                run.replies += 1;
                None
            }
            Record::Frame(_, meaning) => meaning.as_ref().map(|meaning| meaning.name),
            Record::Field(change) if !change.on => Some("field off"),
            _ => None,
        };
        if let Some(name) = name {
            let is_listed =
                run.counts.len() < MOST_NAMES || run.counts.iter().any(|(known, _)| *known == name);
            let name = if is_listed { name } else { "others" };
            match run.counts.iter_mut().find(|(known, _)| *known == name) {
                Some((_, count)) => *count += 1,
                None => run.counts.push((name, 1)),
            }
        }
        if run.first.len() <= SHORTEST_RUN {
            run.first.push(record);
        }
    }

    fn end_run(&mut self, out: &mut Vec<Item>) {
        match self.run.take() {
            Some(run) if run.first.len() > SHORTEST_RUN => out.push(Item::Run(run)),
            Some(run) => out.extend(run.first.into_iter().map(|record| Item::Group(vec![record]))),
            None => {}
        }
    }
}
