//! The rules that `check` applies, a file for each kind.
//!
//! A number is a violation only beyond its uncertainty. A rule about a sequence of frames applies
//! only where they follow each other too closely for any to have been missed.

mod delays;
mod field;
mod msip;
mod shape;
mod states;
mod transport;

use std::ops::RangeInclusive;

use super::Rule;
use super::record::{Evidence, Finding};
use super::turn::{Context, Turn};
use crate::frame::Cycles;
use crate::{FieldChange, Seconds, Sender, Tech};

#[derive(Debug, Default)]
pub struct Rules {
    field: field::FieldRules,
    msip: msip::Timing,
    states: states::States,
    transport: transport::Links,
}

impl Rules {
    pub(super) fn frame(&mut self, turn: &Turn, context: &Context, findings: &mut Vec<Finding>) {
        let mut report = Reporter { at: turn.heard.start, sender: turn.heard.frame.sender, findings };
        if turn.tech() == Tech::Msip {
            self.msip.frame(turn, context, &mut report);
        } else {
            self.field.frame(turn, context, &mut report);
            self.states.frame(turn, context, &mut report);
        }
        self.transport.frame(turn, context, &mut report);
        if turn.is_damaged() {
            return;
        }
        delays::check(turn, context, &mut report);
        shape::check(turn, &mut report);
        for reserved in turn.meaning.iter().flat_map(|meaning| &meaning.reserved) {
            let subject = format!("{} in {}", reserved.field, turn.name());
            report.forbid(
                (Rule::ReservedBits, reserved.clause),
                subject,
                format!("{:02X}", reserved.value),
                reserved.allowed,
            );
        }
    }

    /// Returns whether the listeners have been without power for long enough to reset.
    pub fn field(
        &mut self,
        change: FieldChange,
        previous: Option<&Turn>,
        findings: &mut Vec<Finding>,
    ) -> bool {
        self.msip.change(change);
        if let Some(turn) = previous.filter(|turn| turn.tech() == Tech::Msip) {
            return change.on && !turn.heard.frame.active;
        }
        let resets = self.field.change(
            change,
            previous,
            &mut Reporter { at: change.at, sender: Sender::Poller, findings },
        );
        if resets {
            (self.states, self.transport) = Default::default();
        }
        resets
    }
}

/// A rule and its clause.
type Requirement = (Rule, &'static str);

/// Collects findings against one frame or change of field.
struct Reporter<'a> {
    at: Seconds,
    sender: Sender,
    findings: &'a mut Vec<Finding>,
}

const NO_LOWER_LIMIT: f64 = f64::NEG_INFINITY;
const NO_UPPER_LIMIT: f64 = f64::INFINITY;

impl Reporter<'_> {
    fn add(&mut self, (rule, clause): Requirement, subject: impl Into<String>, evidence: Evidence) {
        self.findings.push(Finding {
            at: self.at,
            sender: self.sender,
            kind: rule,
            rule: rule.name(),
            clause,
            subject: subject.into(),
            evidence,
        });
    }

    fn forbid(
        &mut self,
        rule: Requirement,
        subject: impl Into<String>,
        measured: impl Into<String>,
        allowed: impl Into<String>,
    ) {
        self.add(rule, subject, Evidence::Text { measured: measured.into(), allowed: allowed.into() });
    }

    /// Checks a value, given with its uncertainty.
    fn limit(
        &mut self,
        rule: Requirement,
        subject: impl Into<String>,
        [measured, uncertainty]: [f64; 2],
        limits: RangeInclusive<f64>,
        unit: &'static str,
    ) {
        if measured + uncertainty < *limits.start() || measured - uncertainty > *limits.end() {
            self.add(rule, subject, Evidence::Number { measured, uncertainty, limits, unit });
        }
    }

    /// Checks a time against limits in carrier cycles, unless its precision is unknown.
    fn time(
        &mut self,
        rule: Requirement,
        subject: impl Into<String>,
        measured: Cycles,
        precision: Option<Seconds>,
        cycles: RangeInclusive<f64>,
    ) {
        let Some(precision) = precision else { return };
        let micros = |cycles: f64| Seconds::from(Cycles(cycles)).0 * 1e6;
        // The carrier may be 7 kHz off (NFCIP-1 clause 8), and the sample clock 100 ppm.
        let uncertainty = precision.0 * 1e6 + 6.2e-4 * micros(measured.0.abs());
        self.limit(
            rule,
            subject,
            [micros(measured.0), uncertainty],
            micros(*cycles.start())..=micros(*cycles.end()),
            "µs",
        );
    }
}

/// The precision of the time between two frames.
fn precision(first: &Turn, second: &Turn) -> Option<Seconds> {
    Some(Seconds(first.heard.precision?.0.hypot(second.heard.precision?.0)))
}

/// Whether `frames` frames could have been missed between two, or the first is itself unknown.
fn could_miss(frames: u32, before: Option<&Turn>, turn: &Turn) -> bool {
    let Some(before) = before.filter(|before| !before.is_damaged()) else { return true };
    let (bits, delay) = (turn.tech().facts().fewest_bits, turn.tech().facts().least_delay);
    let bit = turn.heard.frame.rate.cycles().min(before.heard.frame.rate.cycles());
    (turn.start() - before.end()).0 >= f64::from(frames * bits * bit + (frames + 1) * delay)
}
