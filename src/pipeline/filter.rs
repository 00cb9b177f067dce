//! Selects records.

use std::mem::discriminant;

use super::DecodeError;
use crate::analyzer::{Record, Rule};
use crate::{Band, Overview, Seconds, Sender, Status, Tech};

/// Which records are wanted. The default is all.
///
/// The analyzer still sees every frame, and the messages and findings that follow from a frame stand or fall with it.
/// With `since` or `until`, the summary and the messages hold nothing from outside that time.
#[derive(Debug, Clone, Default, PartialEq)]
#[non_exhaustive]
pub struct Filter {
    /// Only these technologies, or all if it is empty. With [`Tech::Msip`], samples are decoded as MSIP-1 in place of NFC.
    pub techs: Vec<Tech>,
    /// Only frames from this side.
    pub from: Option<Sender>,
    /// Only frames with one of these statuses, or all if it is empty. A damaged status stands for any faults.
    pub statuses: Vec<Status>,
    /// Nothing that ends before this time.
    pub since: Option<Seconds>,
    /// Nothing that starts after this time. Samples are not read much further.
    pub until: Option<Seconds>,
    /// No changes of field. Their messages and findings stay.
    pub hides_field: bool,
    /// No findings of these rules.
    pub ignored: Vec<Rule>,
}

impl Filter {
    /// The band in which samples are decoded, unless the technologies are in different ones.
    pub fn band(&self) -> Result<Band, DecodeError> {
        let band = self.techs.first().map_or(Band::default(), |tech| tech.band());
        self.techs.iter().all(|tech| tech.band() == band).then_some(band).ok_or(DecodeError::MixedBands)
    }

    /// The records of one event that are wanted, without anything from outside the time.
    pub(super) fn select(&self, mut group: Vec<Record>) -> Vec<Record> {
        let Some(first) = group.first() else { return group };
        let stands =
            self.accepts(first) || matches!(first, Record::Field(change) if !self.is_before(change.at));
        group.retain_mut(|record| {
            stands
                && match record {
                    Record::Message(message) => !self.is_before(message.start),
                    Record::Overview(outline) => self.crop(outline),
                    Record::Field(_) => !self.hides_field,
                    Record::Finding(finding) => !self.ignored.contains(&finding.kind),
                    _ => true,
                }
        });
        group
    }

    pub(super) fn is_before(&self, time: Seconds) -> bool {
        self.since.is_some_and(|since| time < since)
    }

    pub(super) fn is_after(&self, time: Seconds) -> bool {
        self.until.is_some_and(|until| time > until)
    }

    /// Returns whether any of it is left.
    fn crop(&self, Overview { start, step, ranges }: &mut Overview) -> bool {
        let index = |time: Seconds| ((time.0 - start.0) / step.0).ceil() as usize;
        ranges.truncate(self.until.map_or(usize::MAX, index));
        let early = self.since.map_or(0, index).min(ranges.len());
        ranges.drain(..early);
        start.0 += step.0 * early as f64;
        !ranges.is_empty()
    }

    /// Whether `record` is wanted.
    pub fn accepts(&self, record: &Record) -> bool {
        let (start, end) = record.span().into_inner();
        let in_time = !self.is_before(end) && !self.is_after(start);
        let is_from = |tech: Tech, sender: Sender| {
            (self.techs.is_empty() || self.techs.contains(&tech))
                && self.from.is_none_or(|from| from == sender)
        };
        let has_status = |status: &Status| {
            self.statuses.is_empty()
                || self.statuses.iter().any(|wanted| discriminant(wanted) == discriminant(status))
        };
        in_time
            && match record {
                Record::Frame(heard, _) => {
                    is_from(heard.frame.tech, heard.frame.sender) && has_status(&heard.status)
                }
                Record::Message(message) => is_from(message.tech, message.sender),
                Record::Field(_) => !self.hides_field,
                Record::Finding(finding) => !self.ignored.contains(&finding.kind),
                _ => true,
            }
    }
}
