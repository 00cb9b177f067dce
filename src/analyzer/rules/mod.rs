//! The rules that `check` applies: a file for each kind of timing, and one for each protocol.
//!
//! A number is a finding only beyond its uncertainty. Each thing that a rule remembers carries the place where it was
//! learnt, and `continuity` says whether a command can have been missed since. That decides between a violation, a
//! warning and silence.

mod continuity;
mod delays;
mod exchange;
mod field;
mod iso_dep;
mod msip;
mod nfc_a;
mod nfc_b;
mod nfc_dep;
mod nfc_f;
mod nfc_v;
mod polling;
mod reporter;
mod shape;
mod view;
mod waiting;

use continuity::{Certainty, Continuity, Mark, reading};
use reporter::{NO_LOWER_LIMIT, NO_UPPER_LIMIT, Reporter};
pub use shape::limits as shape_limits;
use view::{Known, REMOVAL, View};
use waiting::Deadline;

use super::Rule;
use super::record::Finding;
use super::turn::{Content, Context, Turn};
use crate::frame::Cycles;
use crate::frame::delays::{FIELD_OFF, T_NRF_MAX};
use crate::protocol::nfc_dep::Packet;
use crate::{FieldChange, GainStep, Layer, Seconds, Sender, Tech};

/// The listeners of one technology that are remembered.
const MOST_LISTENERS: usize = 64;
/// A DID has four bits.
const DIDS: usize = 16;
/// The rules about what is said rather than when or how. A listener that answers a command which breaks one is not blamed too.
const ABOUT_CONTENT: [Rule; 9] = [
    Rule::BitRate,
    Rule::CommandOrder,
    Rule::DeviceIdentifier,
    Rule::FrameFormat,
    Rule::ListenerState,
    Rule::NodeAddress,
    Rule::PacketNumber,
    Rule::ReservedBits,
    Rule::WrongReply,
];

#[derive(Debug, Default)]
pub struct Rules {
    continuity: Continuity,
    field: field::Field,
    msip_field: msip::Field,
    shape: shape::Shapes,
    session: Session,
    was_command_wrong: bool,
    has_seen_field: bool,
}

/// What ends when the listeners lose their power.
#[derive(Debug, Default)]
struct Session {
    /// The place where it began, if that was heard.
    start: Option<Mark>,
    /// Whether it began with a reset, and no command that can wake a listener has come since.
    is_after_reset: bool,
    polling: polling::Polling,
    waiting: waiting::Waiting,
    nfc_a: nfc_a::Selection,
    nfc_b: nfc_b::Listeners,
    nfc_f: nfc_f::Listeners,
    nfc_v: nfc_v::Requests,
    msip: msip::Targets,
    iso_dep: iso_dep::Links,
    nfc_dep: nfc_dep::Links,
}

impl Rules {
    pub(super) fn frame(&mut self, turn: &Turn, context: &Context, findings: &mut Vec<Finding>) {
        if turn.heard.layer != Layer::Air {
            return;
        }
        let answers = self.continuity.advance(turn, context.previous, context.command);
        let now = self.continuity.now;
        let follows = now.since(self.continuity.before);
        let reading = reading(turn, context, follows, answers);
        let is_guess = reading == Certainty::Unknown && turn.heard.repaired_bits == 0
            || self.session.iso_dep.doubts(turn);
        let view = View {
            turn,
            content: if is_guess { &Content::Other } else { &turn.content },
            previous: context.previous,
            follows,
            command: context.command.filter(|_| answers != Certainty::Unknown),
            answers,
            now,
            has_heard_all: self.session.start.map_or(Certainty::Unknown, |start| now.since(start)),
            shows_field: self.has_seen_field || turn.heard.dip_before.is_some(),
        };
        let mut report = Reporter::new(turn.heard.start, turn.heard.frame.sender, findings);
        if turn.tech() == Tech::Msip {
            self.msip_field.frame(&view, &mut report);
        } else {
            self.field.frame(&view, &mut report);
        }
        self.session.frame(&view, &mut report, if is_guess { Certainty::Unknown } else { reading });
        exchange::check(&view, &mut report);
        if !turn.is_damaged() {
            delays::check(&view, &mut report);
            self.shape.frame(turn, &mut report);
        }
        self.conclude(turn, findings);
        if reading == Certainty::Unknown && !turn.is_reply() && turn.heard.repaired_bits == 0 {
            self.continuity.lose();
        }
    }

    fn conclude(&mut self, turn: &Turn, findings: &mut Vec<Finding>) {
        let is_about_content = |finding: &Finding| ABOUT_CONTENT.contains(&finding.kind);
        if !turn.is_reply() {
            // After an extension of the waiting time, the reply is still to the command before.
            let extends = match &turn.content {
                Content::Block(block) => block.wtxm().is_some(),
                Content::Dep(Packet::DepReq(pdu)) => pdu.rtox().is_some(),
                _ => false,
            };
            self.was_command_wrong =
                self.was_command_wrong && extends || findings.iter().any(is_about_content);
        } else if self.was_command_wrong {
            findings.retain(|finding| !is_about_content(finding));
        }
        if turn.tech() == Tech::Msip {
            findings.iter_mut().for_each(|finding| finding.clause = msip::own_clause(finding.clause));
        }
    }

    /// Returns whether the listeners have been without power for long enough to reset.
    pub fn field(
        &mut self,
        change: FieldChange,
        previous: Option<&Turn>,
        findings: &mut Vec<Finding>,
    ) -> bool {
        let mut report = Reporter::new(change.at, Sender::Poller, findings);
        self.session.waiting.field(change, self.field.is_passive(), &mut report);
        self.msip_field.change(change);
        self.has_seen_field = true;
        let (resets, off_for, longest) = match previous.filter(|turn| turn.tech() == Tech::Msip) {
            Some(turn) => (change.on && !turn.heard.frame.active, self.msip_field.off_for(), msip::T_ADT),
            None => (
                self.field.change(change, previous, &mut report),
                self.field.off_for().filter(|_| change.on),
                Cycles(T_NRF_MAX as f64),
            ),
        };
        if resets {
            // A longer time with no field may be one with the probe away.
            let is_sure =
                previous.is_some() && off_for.is_some_and(|time| FIELD_OFF < time && time < REMOVAL);
            self.session =
                Session { start: Some(self.continuity.now), is_after_reset: is_sure, ..Session::default() };
        } else if off_for.is_some_and(|time| time > longest) {
            // An NFC Forum target may reset now (Activity 3.2.1.2), and an NFCIP-1 target does not.
            self.session.nfc_dep.forget_states();
            // An initiator far from the probe may have sent a command with a field too weak to see.
            if previous.is_some_and(Turn::is_reply) {
                self.continuity.lose();
            }
        }
        self.shape.forget_level();
        resets
    }

    pub fn gain_step(&mut self, step: GainStep) {
        self.field.distrust_until(step.end);
        self.msip_field = msip::Field::default();
        self.shape.forget_level();
    }
}

impl Session {
    fn check_reset(&mut self, view: &View, report: &mut Reporter) {
        let needs_activation = matches!(
            view.content,
            Content::Block(_)
                | Content::Dep(Packet::DepReq(_) | Packet::DepRes(_))
                | Content::Type2(_)
                | Content::Type2Reply
                | Content::Rats(_)
                | Content::Ats(_)
        );
        self.is_after_reset &= needs_activation;
        if self.is_after_reset && view.turn.is_reply() {
            view.forbid_answer("IDLE, after a reset,", "Activity 4.1.1.5", report.given(view.has_heard_all));
        }
    }

    /// `reading` says whether the frame is what it was read as.
    fn frame(&mut self, view: &View, report: &mut Reporter, reading: Certainty) {
        self.polling.frame(view, report);
        iso_dep::check_activated(view, report);
        let mut said = report.given(reading);
        self.check_reset(view, &mut said);
        let own = match view.turn.tech() {
            Tech::A => self.nfc_a.frame(view, &mut said),
            Tech::B => self.nfc_b.frame(view, &mut said),
            Tech::F => self.nfc_f.frame(view, &mut said),
            Tech::V => self.nfc_v.frame(view, &mut said),
            Tech::Msip => self.msip.frame(view, &mut said),
        };
        let of_links =
            [self.iso_dep.frame(view, &self.nfc_b, &mut said), self.nfc_dep.frame(view, &mut said)];
        for reserved in view.turn.meaning.iter().flat_map(|meaning| &meaning.reserved) {
            let subject = format_args!("the value of {} in {}", reserved.field, view.name());
            said.forbid(
                (Rule::ReservedBits, reserved.clause),
                subject,
                format_args!("{:X}", reserved.value),
                reserved.allowed,
            );
        }
        self.waiting.frame(view, own.or(of_links[0]).or(of_links[1]), report);
    }
}

/// The precision of the time between two frames.
fn precision(first: &Turn, second: &Turn) -> Option<Seconds> {
    Some(Seconds(first.heard.precision?.0.hypot(second.heard.precision?.0)))
}

/// Adds `item` to a list of listeners, and drops the oldest if that is full.
fn remember<T>(listeners: &mut Vec<T>, item: T) {
    listeners.drain(..(listeners.len() + 1).saturating_sub(MOST_LISTENERS));
    listeners.push(item);
}
