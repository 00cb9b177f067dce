//! NFC-A's selection, and the listeners' states until a protocol takes over (NFCIP-1 11.2.1, Activity 6.2 to 6.7).

mod format;

use super::{Certainty, DIDS, Deadline, Known, Reporter, View, remember};
use crate::Status;
use crate::analyzer::Rule;
use crate::analyzer::turn::Content;
use crate::frame::Cycles;
use crate::protocol::nfc_a::{CASCADE_TAG, Cln, Command, SelRes, SensRes, TYPE1_SENS_RES};
use crate::protocol::nfc_dep::Packet;
use crate::protocol::{iso_dep, type2};

/// Where the listeners that are awake stand.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
enum Phase {
    /// None is, and the last one is in this state.
    Silent(State),
    Ready,
    /// With the cascade level that was selected, and its answer.
    Selected(u8, SelRes),
}

#[derive(Debug, Default)]
pub struct Selection {
    phase: Option<Known<Phase>>,
    /// The same before the last command, which may have changed it by a reply that was not heard.
    asked_in: Option<Known<Phase>>,
    sens_res: Option<Known<SensRes>>,
    /// Whether several listeners have answered at once.
    is_crowded: bool,
    /// The NFCID1 that the last exchange selected.
    selected: Option<Vec<u8>>,
    /// Whether the last poll command was ALL_REQ.
    is_for_all: bool,
    /// The listeners that must not answer a SENS_REQ, each with its state and that state's clause.
    silent: Vec<Known<(Vec<u8>, State)>>,
    /// The listener behind each DID.
    activated: [Option<Known<Vec<u8>>>; DIDS],
}

type State = (&'static str, &'static str);
const SLEEP_A: State = ("SLEEP_A", "Activity 6.7.1.2");
const SLEEP_AF: State = ("SLEEP_AF", "Activity 6.19.1.5");
const CARD_EMULATOR: State = ("CARD_EMULATOR_4A", "Activity 6.10.1.4");
const ACTIVE_A: State = ("ACTIVE_A", "Activity 6.6.1.5");
const TARGET: State = ("TARGET_A", "Activity 6.9.1.4");

impl Phase {
    fn state(self) -> State {
        match self {
            Self::Silent(state) => state,
            Self::Ready => ("READY_A", "Activity 6.3.1.5"),
            Self::Selected(_, answer) if answer.is_complete() => ACTIVE_A,
            Self::Selected(1, _) => ("READY_A'", "Activity 6.4.1.4"),
            Self::Selected(..) => ("READY_A''", "Activity 6.5.1.3"),
        }
    }
}

impl Selection {
    pub fn frame(&mut self, view: &View, report: &mut Reporter) -> Option<Deadline> {
        if view.turn.is_reply() {
            self.is_crowded |= view.turn.is_damaged();
            self.check_reply(view, &mut report.given(view.answers));
            self.note_reply(view);
            return None;
        }
        self.check_command(view, report);
        self.note_command(view);
        let millis = |millis: f64, clause| Deadline::new(Cycles::from_micros(1e3 * millis).0, clause);
        match view.content {
            Content::A(Command::SlpReq) => None,
            Content::A(_) => Deadline::new(9 * 128 + 20, "NFCIP-1 11.2.1.2"),
            Content::Type2(type2::Command::Read { .. }) => millis(5.0, "the Type 2 Tag specification"),
            Content::Type2(type2::Command::Write { .. }) => millis(10.0, "the Type 2 Tag specification"),
            _ => None,
        }
    }

    fn check_command(&self, view: &View, report: &mut Reporter) {
        let (heard, name) = (&view.turn.heard, view.name());
        // Once a listener has answered, a short frame may be the start of a longer command.
        format::check_short_frame(view, &mut report.given(Certainty::proven_if(self.sens_res.is_none())));
        format::check_standard_frame(view, report);
        let Some(known) = self.phase else { return };
        let mut report = report.given(view.still(&known));
        match (view.content, known.value) {
            (Content::A(Command::SddReq { level, .. } | Command::SelReq { level, .. }), phase) => {
                let highest = match phase {
                    Phase::Silent(_) => return,
                    Phase::Ready => 1,
                    Phase::Selected(selected, answer) => selected + u8::from(!answer.is_complete()),
                };
                let (rule, subject) =
                    ((Rule::CommandOrder, "NFCIP-1 11.2.1.26"), format_args!("the cascade level of {name}"));
                report.limit(rule, subject, [f64::from(*level), 0.0], 1.0..=highest.into(), "");
            }
            (Content::Rats(_) | Content::Dep(Packet::AtrReq(_)), Phase::Selected(_, answer))
                if answer.is_complete()
                    && (answer.supports_nfc_dep() || matches!(view.content, Content::Rats(_))) => {}
            (Content::Dep(Packet::AtrReq(_)), Phase::Selected(_, answer)) if answer.is_complete() => {
                let rule = (Rule::CommandOrder, "NFCIP-1 12.2");
                report.forbid(
                    rule,
                    name,
                    "sent to a listener without NFC-DEP",
                    "that SEL_RES has offered it",
                );
            }
            (Content::Rats(_) | Content::Dep(Packet::AtrReq(_)), Phase::Ready | Phase::Selected(..)) => {
                let rule = (Rule::CommandOrder, "NFCIP-1 11.2.1.19");
                report.forbid(
                    rule,
                    name,
                    "sent before the selection is complete",
                    "every cascade level first",
                );
            }
            (Content::Other, Phase::Ready) if !view.turn.is_damaged() => {
                if let [0x93 | 0x95 | 0x97, sel_par, ..] = heard.frame.data[..] {
                    let measured = format_args!("{} bits with a SEL_PAR of {sel_par:02X}", heard.frame.bits);
                    report.forbid(
                        (Rule::FrameFormat, "NFCIP-1 11.2.1.21"),
                        "SDD_REQ or SEL_REQ",
                        measured,
                        "that SEL_PAR counts the bits",
                    );
                }
            }
            _ => {}
        }
    }

    fn note_command(&mut self, view: &View) {
        let selected = self.selected.take();
        self.asked_in = self.phase.take();
        match view.content {
            Content::A(Command::SddReq { .. }) => self.phase = self.asked_in,
            Content::Rats(_) | Content::Dep(Packet::AtrReq(_)) => self.selected = selected,
            Content::A(Command::SlpReq) => {
                self.phase = Some(view.learn(Phase::Silent(SLEEP_A)));
                selected.into_iter().for_each(|nfcid1| self.silence(view.learn((nfcid1, SLEEP_A))));
            }
            Content::A(command @ (Command::SensReq | Command::AllReq)) => {
                // A selected listener ignores one poll command, and is idle after it.
                self.silent.retain(|known| known.value.1 != ACTIVE_A);
                let known = self.asked_in.zip(selected);
                known.into_iter().for_each(|(phase, nfcid1)| {
                    self.silence(Known { value: (nfcid1, ACTIVE_A), mark: phase.mark, at: phase.at })
                });
                self.is_for_all = *command == Command::AllReq;
            }
            // Until its answer is heard, the listener may be on either side of it.
            Content::Block(iso_dep::Block { kind: iso_dep::Kind::Deselect, .. })
            | Content::Dep(Packet::DslReq { .. } | Packet::RlsReq { .. } | Packet::PslReq { .. }) => {
                self.silent.retain(|known| ![CARD_EMULATOR, TARGET].contains(&known.value.1));
            }
            _ => {}
        }
        // Only a poll command, or a maker's own, can wake a listener.
        if !view.turn.is_poll_command() && *view.content != Content::Other && !view.turn.heard.frame.active {
            self.phase = self.phase.or(self.asked_in.filter(|known| matches!(known.value, Phase::Silent(_))));
        }
    }

    fn check_reply(&self, view: &View, report: &mut Reporter) {
        let phase = self.asked_in.map(|known| (known.value, view.still_in_field(&known)));
        match (view.content, view.asked(), phase) {
            // NFCIP-1 lets a listener refuse SLP_REQ with any modulation, so a NACK is not held against it.
            (Content::Acknowledgement(answer), ..) if !answer.is_ack() => {}
            (Content::Acknowledgement(_), Content::A(Command::SlpReq), _) => {
                view.forbid_answer(SLEEP_A.0, "NFCIP-1 11.2.1.27", report.given(Certainty::Proven))
            }
            (
                Content::SddRes | Content::SelRes(..) | Content::Ats(_) | Content::Type2Reply,
                _,
                Some((Phase::Silent((state, clause)), certainty)),
            )
            | (
                Content::Dep(Packet::AtrRes(..)),
                _,
                Some((Phase::Silent((state @ "SLEEP_A", clause)), certainty)),
            ) => {
                view.forbid_answer(state, clause, report.given(certainty));
            }
            (
                Content::SddRes | Content::SelRes(..),
                Content::A(Command::SddReq { level, .. } | Command::SelReq { level, .. }),
                Some((phase @ Phase::Selected(selected, _), certainty)),
            ) if *level <= selected => {
                view.forbid_answer(phase.state().0, phase.state().1, report.given(certainty));
            }
            // Only the identifier could prove that it is the same listener, and that follows for one that was selected.
            (
                Content::SensRes(answer),
                _,
                Some((phase @ (Phase::Ready | Phase::Selected(..)), certainty)),
            ) if self.is_same_alone(answer) && phase.state() != ACTIVE_A => {
                view.forbid_answer(
                    phase.state().0,
                    phase.state().1,
                    report.given(certainty.min(Certainty::Likely)),
                );
            }
            (Content::Other, Content::A(Command::SelReq { .. }), _)
                if view.turn.heard.status == Status::Ok && view.turn.heard.frame.bits > 24 =>
            {
                report.size(
                    (Rule::FrameFormat, "NFCIP-1 11.2.1.22"),
                    "the size of SEL_RES",
                    view.turn.heard.frame.data.len(),
                    3,
                );
            }
            (Content::SelRes(answer, nfcid1), Content::A(Command::SelReq { level, cln }), _) => {
                let is_woken = |state: State| self.is_for_all && [SLEEP_A, SLEEP_AF].contains(&state);
                if let Some(known) = self
                    .silent
                    .iter()
                    .find(|known| Some(&known.value.0) == nfcid1.as_ref() && !is_woken(known.value.1))
                {
                    let (state, clause) = known.value.1;
                    view.forbid_answer(state, clause, report.given(view.still_in_field(known)));
                }
                self.check_cascade(view, *level, cln, *answer, report);
            }
            _ => {}
        }
    }

    fn is_same_alone(&self, answer: &SensRes) -> bool {
        !self.is_crowded && self.sens_res.is_some_and(|known| known.value == *answer)
    }

    fn check_cascade(&self, view: &View, level: u8, cln: &Cln, answer: SelRes, report: &mut Reporter) {
        let (rule, has_tag) = ((Rule::CascadeLevel, "NFCIP-1 11.2.1.26"), cln.0[0] == CASCADE_TAG);
        let subject = format_args!("the NFCID1 at cascade level {level}");
        match (answer.is_complete(), has_tag, level) {
            (false, _, 3) => report.forbid(rule, subject, "not complete", "three levels at most"),
            (false, false, _) => {
                report.forbid(rule, subject, "not complete, and has no cascade tag", "that it starts with 88")
            }
            (true, true, 1) => report.forbid(
                rule,
                subject,
                "complete, and starts with the cascade tag",
                "another first byte than 88",
            ),
            (true, ..) => {
                if let Some(known) = self.sens_res.filter(|known| !self.is_crowded && known.value.0[0] < 0xC0)
                {
                    let subject = "the number of cascade levels against the size in SENS_RES";
                    report.given(view.still(&known)).equal(rule, subject, level, (known.value.0[0] >> 6) + 1);
                }
            }
            _ => {}
        }
    }

    fn note_reply(&mut self, view: &View) {
        match (view.content, view.asked()) {
            (Content::SensRes(answer), _) => {
                // A Type 1 tag takes no part in the selection, and so has none of its states.
                self.phase = (answer.0 != TYPE1_SENS_RES).then(|| view.learn(Phase::Ready));
                self.sens_res = Some(view.learn(*answer));
            }
            (Content::SelRes(answer, nfcid1), Content::A(Command::SelReq { level, .. })) => {
                (self.phase, self.selected) =
                    (Some(view.learn(Phase::Selected(*level, *answer))), nfcid1.clone());
                self.silent.retain(|known| Some(&known.value.0) != nfcid1.as_ref());
            }
            (Content::Ats(_), &Content::Rats(iso_dep::Rats { did, .. })) => {
                self.activate(view, did, CARD_EMULATOR)
            }
            (Content::Dep(Packet::AtrRes(attributes, _)), _) => self.activate(view, attributes.did, TARGET),
            (Content::Block(block), _) if block.kind == iso_dep::Kind::Deselect => {
                self.deselect(view, block.address(), SLEEP_A)
            }
            (Content::Dep(packet @ Packet::DslRes { .. }), _) => self.deselect(view, packet.did(), SLEEP_AF),
            _ => {}
        }
    }

    fn activate(&mut self, view: &View, did: u8, state: State) {
        let nfcid1 = self.selected.take();
        self.phase = nfcid1.as_ref().map(|_| view.learn(Phase::Silent(state)));
        nfcid1.iter().for_each(|nfcid1| self.silence(view.learn((nfcid1.clone(), state))));
        self.activated[usize::from(did) % DIDS] = nfcid1.map(|nfcid1| view.learn(nfcid1));
    }

    fn deselect(&mut self, view: &View, did: u8, state: State) {
        if let Some(listener) = self.activated[usize::from(did) % DIDS].take() {
            self.silence(view.learn_of(listener.mark, (listener.value, state)));
        }
    }

    fn silence(&mut self, listener: Known<(Vec<u8>, State)>) {
        self.silent.retain(|known| known.value.0 != listener.value.0);
        remember(&mut self.silent, listener);
    }
}
