//! NFC-B's activation, its listeners' states (Activity 6.11 to 6.14) and the delays that they agree on.

use super::{Certainty, DIDS, Deadline, Known, NO_UPPER_LIMIT, Reporter, View, remember};
use crate::analyzer::Rule;
use crate::analyzer::turn::{Content, Turn};
use crate::frame::Cycles;
use crate::protocol::innovatron;
use crate::protocol::iso_dep::{self, waiting_time};
use crate::protocol::nfc_b::{Command, Nfcid0, SensbRes};
use crate::{BitRate, Seconds};

/// The waiting time for SENSB_RES in cycles.
const POLL_WAITING_TIME: u32 = 7680;
/// The least TR0 in cycles by default, which a poller accepts a subcarrier period early, and the least that ATTRIB can ask for.
const TR0: [u32; 2] = [1008, 240];
/// The least TR2 in cycles that any listener needs, and the EOF that it counts, at 106 kbps.
const TR2: u32 = 1792;
const EOF_BITS: u32 = 10;

type State = (&'static str, &'static str);
const DECLARED: State = ("READY_B_DECL", "Activity 6.12.1.11");
const SLEEP_B: State = ("SLEEP_B", "Activity 6.13.1.5");
const CARD_EMULATOR: State = ("CARD_EMULATOR_4B", "Activity 6.14.1.3");

#[derive(Debug)]
struct Listener {
    offer: Known<SensbRes>,
    /// A state in which it sends no SENSB_RES.
    state: Option<Known<State>>,
}

#[derive(Debug, Default)]
pub struct Listeners {
    all: Vec<Listener>,
    /// The last poll command's PARAM.
    param: Option<Known<u8>>,
    /// The listener behind each DID, and whether ATTRIB has shortened its TR0.
    activated: [Option<Known<(Nfcid0, bool)>>; DIDS],
}

impl Listeners {
    /// What a listener last said of itself.
    pub fn offer(&self, nfcid0: Nfcid0) -> Option<&Known<SensbRes>> {
        self.all.iter().map(|listener| &listener.offer).find(|offer| offer.value.nfcid0 == nfcid0)
    }

    pub fn frame(&mut self, view: &View, report: &mut Reporter) -> Option<Deadline> {
        // Innovatron's B' is older than ISO 14443, whose delays do not bind it.
        let is_innovatron =
            |turn: &Turn| !turn.is_reply() && innovatron::Packet::of(&turn.heard.frame).is_some();
        if view.turn.is_damaged()
            || is_innovatron(view.turn)
            || view.turn.is_reply() && view.previous.is_some_and(is_innovatron)
        {
            return None;
        } else if view.turn.is_reply() {
            self.check_tr0(view, report);
            self.reply(view, report);
            return None;
        }
        self.check_tr2(view, report);
        self.command(view, report)
    }

    /// The listener that a command is for.
    fn addressee(&self, command: &Turn) -> Option<Nfcid0> {
        match &command.content {
            Content::B(Command::Attrib { nfcid0, .. } | Command::SlpbReq { nfcid0 }) => Some(*nfcid0),
            Content::Block(block) => self.activated[usize::from(block.address())].map(|known| known.value.0),
            _ => None,
        }
    }

    fn set_state(&mut self, nfcid0: Option<Nfcid0>, state: Option<Known<State>>) {
        self.all
            .iter_mut()
            .filter(|listener| Some(listener.offer.value.nfcid0) == nfcid0)
            .for_each(|listener| listener.state = state);
    }

    fn command(&mut self, view: &View, report: &mut Reporter) -> Option<Deadline> {
        match view.content {
            Content::B(command @ Command::Poll { param, .. }) => {
                let ends = |known: &mut Known<State>| {
                    known.value == DECLARED || known.value == SLEEP_B && command.is_allb_req()
                };
                self.all.iter_mut().for_each(|listener| _ = listener.state.take_if(ends));
                self.param = Some(view.learn(*param));
                Deadline::new(POLL_WAITING_TIME, "ISO 14443-3 clause 7")
            }
            Content::B(Command::SlotMarker { slot }) => {
                if let Some(known) = self.param {
                    let (rule, slots) =
                        ((Rule::CommandOrder, "Activity 9.3.5.16"), f64::from(1 << (known.value & 7)));
                    // Activity's flow charts bind only a poller that chooses to follow them.
                    report.given(view.still(&known).min(Certainty::Likely)).limit(
                        rule,
                        "the slot in SLOT_MARKER",
                        [f64::from(*slot), 0.0],
                        1.0..=slots,
                        "",
                    );
                }
                Deadline::new(POLL_WAITING_TIME, "ISO 14443-3 clause 7")
            }
            Content::B(command @ (Command::Attrib { nfcid0, .. } | Command::SlpbReq { nfcid0 })) => {
                if let Command::Attrib { params: [timing, .., did], .. } = command {
                    self.activated[usize::from(did & 0x0F)] = Some(view.learn((*nfcid0, timing >> 6 != 0)));
                }
                let offer = self.offer(*nfcid0)?;
                Deadline::agreed(
                    waiting_time(offer.value.fwi()),
                    None,
                    "ISO 14443-3 7.9",
                    view.now.agreed_since(offer.mark),
                )
            }
            Content::Block(block) if block.kind == iso_dep::Kind::Deselect => {
                self.set_state(self.addressee(view.turn), None);
                None
            }
            _ => None,
        }
    }

    fn reply(&mut self, view: &View, report: &mut Reporter) {
        let speaker = match view.content {
            Content::SensbRes(answer) => Some(answer.nfcid0),
            _ => view.command.and_then(|command| self.addressee(command)),
        };
        let listener = self.all.iter().find(|listener| Some(listener.offer.value.nfcid0) == speaker);
        if let Some(known) = listener.and_then(|listener| listener.state) {
            let is_forbidden = match view.content {
                Content::SensbRes(_) => true,
                Content::AttribRes(_) | Content::SlpbRes => known.value != DECLARED,
                _ => false,
            };
            if is_forbidden {
                view.forbid_answer(known.value.0, known.value.1, report.given(view.still_in_field(&known)));
            }
        }
        let state = match view.content {
            Content::SensbRes(answer) => {
                if let Some(known) =
                    self.param.filter(|known| answer.extension.is_some() && known.value & 0x10 == 0)
                {
                    let rule = (Rule::FrameFormat, "ISO 14443-3 7.9");
                    report.given(view.still(&known)).forbid(
                        rule,
                        "SENSB_RES",
                        "extended",
                        "that the poll command has asked for that",
                    );
                }
                self.all.retain(|listener| listener.offer.value.nfcid0 != answer.nfcid0);
                remember(&mut self.all, Listener { offer: view.learn(answer.clone()), state: None });
                DECLARED
            }
            Content::AttribRes(_) => CARD_EMULATOR,
            Content::SlpbRes => SLEEP_B,
            Content::Block(block) if block.kind == iso_dep::Kind::Deselect => {
                let activation = self.activated[usize::from(block.address())];
                return self.set_state(speaker, activation.map(|known| view.learn_of(known.mark, SLEEP_B)));
            }
            _ => return,
        };
        self.set_state(speaker, Some(view.learn(state)));
    }

    fn check_tr0(&self, view: &View, report: &mut Reporter) {
        let Some((before, delay, precision)) = view.delay().filter(|(before, ..)| !before.is_reply()) else {
            return;
        };
        let (is_usual, certainty) = match &before.content {
            Content::B(_) => (true, Certainty::Proven),
            Content::Block(block) => match self.activated[usize::from(block.address())] {
                Some(known) if !known.value.1 => (true, view.now.agreed_since(known.mark)),
                _ => (false, Certainty::Proven),
            },
            _ => (false, Certainty::Proven),
        };
        let (rule, subject) =
            ((Rule::FrameDelay, "ISO 14443-2 9.2.5"), format_args!("the delay before {}", view.name()));
        report.given(certainty).time(
            rule,
            subject,
            delay,
            precision,
            TR0[usize::from(!is_usual)].into()..=NO_UPPER_LIMIT,
        );
    }

    fn check_tr2(&self, view: &View, report: &mut Reporter) {
        let Some((before, delay, precision)) = view.delay().filter(|(before, ..)| before.is_reply()) else {
            return;
        };
        // A poller that names the listener has read its SENSB_RES, and so knows what that asks for.
        let addressee = self.addressee(view.turn).filter(|&nfcid0| match &before.content {
            Content::SensbRes(answer) => answer.nfcid0 == nfcid0,
            Content::Block(block) => {
                self.activated[usize::from(block.address())].is_some_and(|known| known.value.0 == nfcid0)
            }
            content => matches!(content, Content::AttribRes(_)) && matches!(view.content, Content::Block(_)),
        });
        let offer = addressee.and_then(|nfcid0| self.offer(nfcid0)).filter(|offer| offer.value.tr2() > TR2);
        let (asked, certainty) = offer
            .map_or((TR2, Certainty::Proven), |offer| (offer.value.tr2(), view.now.agreed_since(offer.mark)));
        // What is heard to end is the subcarrier, which outlasts a short EOF by up to about two bits.
        let bit = before.heard.frame.rate.cycles();
        let precision = precision.map(|own| Seconds(own.0 + Seconds::from(Cycles(bit.into())).0));
        let least = asked - EOF_BITS * (BitRate::Kbps106.cycles() - bit);
        report.given(certainty).time(
            (Rule::FrameDelay, "ISO 14443-3 clause 7"),
            format_args!("TR2, from the start of the listener's EOF to {},", view.name()),
            delay + Cycles(((EOF_BITS + 1) * bit).into()),
            precision,
            least.into()..=NO_UPPER_LIMIT,
        );
    }
}
