//! Answers that the listener's state forbids (Activity section 6).
//!
//! A state is known only while no frame can have been missed since it was entered.

use super::{Reporter, could_miss};
use crate::analyzer::Rule;
use crate::analyzer::turn::{Content, Context, Turn};
use crate::protocol::nfc_dep::Packet;
use crate::protocol::{iso_dep, nfc_a, nfc_b};

/// Listeners remembered as asleep.
const MOST_SLEEPERS: usize = 16;
/// A field that may have been reset unseen: t_FIELD_OFF, in cycles.
const RESET: f64 = 69_156.0;

#[derive(Debug, Clone, Copy, Default, PartialEq, Eq)]
enum State {
    #[default]
    Unknown,
    /// CARD_EMULATOR_4A, after an ATS.
    CardEmulator,
    /// ATR_READY, after an ATR_RES.
    AtrReady,
    /// TARGET, after any later exchange.
    Target,
    /// SLEEP_A or SLEEP_B after S(DESELECT), SLEEP_AF after DSL, and IDLE after RLS: its name and clause.
    Ended(&'static str, &'static str),
}

#[derive(Debug, Default)]
pub struct States {
    /// The state behind each DID.
    links: [State; 16],
    /// The DID that the last RATS gave out.
    rats_did: Option<u8>,
    /// The NFCID1 that the last exchange selected.
    selected: Option<Vec<u8>>,
    /// The listeners in SLEEP_A and in SLEEP_B.
    asleep_a: Vec<Vec<u8>>,
    asleep_b: Vec<nfc_b::Nfcid0>,
}

impl States {
    pub(super) fn frame(&mut self, turn: &Turn, context: &Context, report: &mut Reporter) {
        if could_miss(2, context.previous, turn) {
            (self.links, self.selected) = Default::default();
        }
        // One missed wake-up is enough to wake a listener, unless a SENS_REQ follows and sends it back.
        let may_have_woken = could_miss(1, context.previous, turn);
        let may_have_reset = context.previous.is_none_or(|before| (turn.start() - before.end()).0 > RESET);
        if may_have_woken {
            self.asleep_b.clear();
        }
        if may_have_reset
            || may_have_woken
                && turn.content != Content::A(nfc_a::Command::SensReq)
                && turn.content != Content::A(nfc_a::Command::SlpReq)
        {
            self.asleep_a.clear();
        }
        if turn.is_reply() {
            let asked = if may_have_woken { &Content::Other } else { context.asked() };
            self.reply(turn, asked, report);
        } else {
            self.command(turn);
        }
    }

    fn command(&mut self, turn: &Turn) {
        let selected = self.selected.take();
        match &turn.content {
            Content::A(nfc_a::Command::SlpReq) if self.asleep_a.len() < MOST_SLEEPERS => {
                self.asleep_a.extend(selected)
            }
            Content::A(nfc_a::Command::AllReq) => self.asleep_a.clear(),
            Content::B(command) if command.is_allb_req() => self.asleep_b.clear(),
            Content::Rats(rats) => self.rats_did = Some(rats.did),
            _ => {}
        }
        // Any of these may bring another listener, or the same one again, to a DID.
        let activates = matches!(
            turn.content,
            Content::A(_) | Content::B(_) | Content::F(_) | Content::Dep(Packet::WupReq { .. })
        );
        if activates {
            self.links = Default::default();
        }
    }

    fn reply(&mut self, turn: &Turn, asked: &Content, report: &mut Reporter) {
        let mut forbid = |state: &str, clause: &'static str| {
            report.forbid(
                (Rule::ListenerState, clause),
                format!("the answer in state {state}"),
                turn.name(),
                "no answer",
            );
        };
        let did = match &turn.content {
            Content::Block(block) => block.address(),
            Content::Dep(packet) => packet.did() & 15,
            _ => self.rats_did.unwrap_or(0),
        };
        let state = &mut self.links[usize::from(did)];
        match (&turn.content, *state, asked) {
            // NFCIP-1 lets a listener refuse SLP_REQ with any modulation, so a NACK is not held against it.
            (Content::Acknowledgement(answer), _, _) if !answer.is_ack() => {}
            (_, _, Content::A(nfc_a::Command::SlpReq)) if !turn.is_damaged() => {
                forbid("SLEEP_A", "Activity 6.6.1.1")
            }
            (Content::SelRes(_, Some(nfcid1)), ..) if self.asleep_a.contains(nfcid1) => {
                forbid("SLEEP_A", "Activity 6.7.1.2")
            }
            (Content::SensbRes(answer), ..) if self.asleep_b.contains(&answer.nfcid0) => {
                forbid("SLEEP_B", "Activity 6.13.1.5")
            }
            (Content::Ats(_), State::CardEmulator, _) => forbid("CARD_EMULATOR_4A", "Activity 6.10.1.4"),
            (Content::Dep(Packet::AtrRes(..)), State::AtrReady, _) => forbid("ATR_READY", "Activity 6.8.1.6"),
            (Content::Dep(Packet::AtrRes(..) | Packet::PslRes { .. }), State::Target, _) => {
                forbid("TARGET", "Activity 6.9.1.4")
            }
            (Content::Dep(Packet::AtrRes(..)), ..) => {}
            (Content::Block(_) | Content::Dep(_), State::Ended(name, clause), _) => forbid(name, clause),
            _ => {}
        }
        match (&turn.content, asked) {
            (Content::SelRes(_, nfcid1), _) => self.selected.clone_from(nfcid1),
            (Content::SlpbRes, Content::B(nfc_b::Command::SlpbReq { nfcid0 }))
                if self.asleep_b.len() < MOST_SLEEPERS =>
            {
                self.asleep_b.push(*nfcid0)
            }
            (Content::Ats(_), _) => *state = State::CardEmulator,
            (Content::Block(block), _) if block.kind == iso_dep::Kind::Deselect => {
                *state = match turn.tech() {
                    crate::Tech::B => State::Ended("SLEEP_B", "Activity 6.13.1.5"),
                    _ => State::Ended("SLEEP_A", "Activity 6.7.1.2"),
                }
            }
            (Content::Dep(Packet::AtrRes(..)), _) => *state = State::AtrReady,
            (Content::Dep(Packet::DslRes { .. }), _) => {
                *state = State::Ended("SLEEP_AF", "Activity 6.19.1.5")
            }
            (Content::Dep(Packet::RlsRes { .. }), _) => *state = State::Ended("IDLE", "Activity 6.2"),
            (Content::Dep(Packet::PslRes { .. } | Packet::DepRes(_)), _)
                if !matches!(state, State::Ended(..)) =>
            {
                *state = State::Target
            }
            _ => {}
        }
    }
}
