//! The little that the page needs of every row at once, to filter, fold and draw a million of them.
//!
//! ```text
//! f64 start | f64 end | u32 flags, with the number of its name in the upper half; all little-endian
//! ```

use std::collections::HashSet;

use crate::analyzer::Record;
use crate::protocol::Role;
use crate::report::repeats::Repeats;
use crate::{Sender, Status, Tech};

/// The flags, which `js/capture.js` has too.
const FRAME: u32 = 1;
const LISTENER: u32 = 1 << 1;
const PROBLEM: u32 = 1 << 2;
const REPEAT: u32 = 1 << 3;
/// A listener's first frame since a poll that is no repeat.
const CARD: u32 = 1 << 4;
const FIELD: u32 = 1 << 5;
const FINDING: u32 = 1 << 6;
/// Where its technology's place in `TECHS` starts.
const TECH_SHIFT: u32 = 8;
const NAME_SHIFT: u32 = 16;
const TECHS: [Tech; 5] = [Tech::A, Tech::B, Tech::F, Tech::V, Tech::Msip];

#[derive(Default)]
pub struct Index {
    /// The entries, one after the other.
    pub bytes: Vec<u8>,
    pub names: Vec<&'static str>,
    /// How many rows are no repeats.
    pub news: usize,
    repeats: Repeats,
    /// The rules that have been broken so far.
    broken: HashSet<&'static str>,
    /// Whether a listener has been marked since the last poll.
    has_card: bool,
}

impl Index {
    /// Adds the entry of the row that `group` makes.
    pub fn push(&mut self, group: &[Record]) {
        let Some(first) = group.first() else { return };
        let (mut findings, mut has_new_finding) = (0, false);
        for record in group.iter().rev() {
            let Record::Finding(finding) = record else { break };
            findings += 1;
            has_new_finding |= self.broken.insert(finding.rule);
        }
        // A poller that has a fault has it in every poll, which must not keep those from folding.
        let is_repeat = self.repeats.is_repeat(&group[..group.len() - findings]) && !has_new_finding;
        let has_finding = group.iter().any(|record| matches!(record, Record::Finding(_)));
        let flag = |flag: u32, is_set: bool| if is_set { flag } else { 0 };
        let (own, name) = match first {
            Record::Frame(heard, meaning) => {
                let is_reply = heard.frame.sender == Sender::Listener;
                let is_card = is_reply && !is_repeat && !self.has_card;
                let is_poll = meaning.as_ref().is_some_and(|meaning| meaning.role == Role::Poll);
                self.has_card = is_card || self.has_card && !is_poll;
                let has_failed = matches!(heard.status, Status::Damaged(_))
                    || meaning.as_ref().is_some_and(|meaning| meaning.is_unanswered || meaning.is_retry);
                let tech = TECHS.iter().position(|&tech| tech == heard.frame.tech).unwrap_or(0) as u32;
                let flags =
                    FRAME | flag(LISTENER, is_reply) | flag(CARD, is_card) | flag(PROBLEM, has_failed);
                (flags | tech << TECH_SHIFT, meaning.as_ref().map_or("", |meaning| meaning.name))
            }
            Record::Field(change) => (FIELD, if change.on { "field on" } else { "field off" }),
            Record::Gap(_) => (PROBLEM, "gap"),
            _ => (0, ""),
        };
        let number = self.names.iter().position(|known| *known == name).unwrap_or_else(|| {
            self.names.push(name);
            self.names.len() - 1
        });
        let flags = own
            | flag(REPEAT, is_repeat)
            | flag(FINDING | PROBLEM, has_finding)
            | (number as u32) << NAME_SHIFT;
        let (start, end) = first.span().into_inner();
        self.bytes.extend([start.0, end.0].into_iter().flat_map(f64::to_le_bytes).chain(flags.to_le_bytes()));
        self.news += usize::from(!is_repeat);
    }
}
