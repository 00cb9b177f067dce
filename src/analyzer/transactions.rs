//! Tells each of a listener's transactions in brief: when, in which application, and how it ended.

use std::fmt;

use serde_json::Value;

use super::describe;
use super::exchanges::reply_time;
use super::record::Message;
use super::turn::{Content, Context, Turn};
use crate::protocol::nfc_dep::Packet;
use crate::protocol::{Meaning, iso_dep, nfc_a, nfc_f, nfc_v};
use crate::{Seconds, Sender, Status};

/// The most transactions that are kept, and the most applications of each.
const MOST: usize = 1000;
const MOST_APPLICATIONS: usize = 8;
/// A listener that is silent for less than this is taken to have stayed in the field.
const SAME_TOUCH: Seconds = Seconds(1.0);

/// What a poller did with one listener, from finding it to leaving it.
#[derive(Debug, Clone, PartialEq)]
#[non_exhaustive]
pub struct Transaction {
    /// The start of the first command.
    pub start: Seconds,
    /// The end of the last frame.
    pub end: Seconds,
    /// The listener's index in [`Summary::listeners`](super::Summary::listeners), if its identifier was heard.
    pub listener: Option<usize>,
    /// The applications that were selected, in order, each by its name or its AID.
    pub applications: Vec<String>,
    /// How many commands followed the activation. With none, the listener was only identified.
    pub commands: usize,
    /// The name of the last of them, or else `encrypted` or `unknown`.
    pub last_command: Option<&'static str>,
    /// What the reply to that said, such as `6A82 file or application not found`, unless none was heard.
    pub result: Option<String>,
    /// A payment card's decision, such as `go online`.
    pub decision: Option<String>,
    /// Whether the last frame before any closing was a command that went unanswered, as when a card is taken away.
    pub ends_unanswered: bool,
    /// How the poller left the listener, if that was heard.
    pub closing: Option<Closing>,
    /// How many times in a row it took place. The times then span them all.
    pub count: usize,
}

// No time is NaN.
impl Eq for Transaction {}

/// How a poller leaves a listener. It prints as a few words in lower case.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
#[non_exhaustive]
pub enum Closing {
    /// With S(DESELECT), DSL_REQ or RLS_REQ.
    Deselected,
    /// With SLP_REQ or the like.
    PutToSleep,
    /// By switching the field off.
    FieldOff,
    /// By polling again, or turning to another listener.
    Left,
}

impl fmt::Display for Closing {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.pad(match self {
            Self::Deselected => "deselected",
            Self::PutToSleep => "put to sleep",
            Self::FieldOff => "field off",
            Self::Left => "the poller moved on",
        })
    }
}

impl Transaction {
    fn new(start: Seconds) -> Self {
        let (listener, applications, commands, last_command, result, decision, closing) = Default::default();
        Self {
            start,
            end: start,
            listener,
            applications,
            commands,
            last_command,
            result,
            decision,
            closing,
            ends_unanswered: false,
            count: 1,
        }
    }

    /// Whether the listener was only activated.
    fn is_bare(&self) -> bool {
        self.commands == 0 && self.result.is_none() && self.applications.is_empty()
    }

    fn repeats(&self, other: &Self) -> bool {
        *self == Self { start: self.start, end: self.end, count: self.count, ..other.clone() }
    }

    fn ask(&mut self, name: &'static str) {
        (self.commands, self.last_command, self.result) = (self.commands + 1, Some(name), None);
    }

    fn enter(&mut self, application: &str) {
        let is_new = !self.applications.iter().any(|known| known == application);
        if is_new && self.applications.len() < MOST_APPLICATIONS {
            self.applications.push(application.to_owned());
        }
    }
}

#[derive(Debug, Default)]
pub struct Transactions {
    open: Option<Transaction>,
    /// Whether the open one's last application is one that the listener may yet refuse.
    is_selecting: bool,
    closed: Vec<Transaction>,
    further: usize,
}

impl Transactions {
    /// Takes a frame with the messages that it completes. `listener` is the one that is being talked to.
    pub fn note(&mut self, turn: &Turn, context: &Context, messages: &[Message], listener: Option<usize>) {
        let known = self.open.as_ref().and_then(|open| open.listener);
        if turn.is_poll_command() || known.is_some() && known != listener {
            self.close(Closing::Left);
        }
        let takes_part = turn.is_reply() || is_application_command(turn) || reply_time(turn).is_some();
        if takes_part
            && !turn.is_damaged()
            && closing(turn).is_none()
            && context.previous.is_none_or(|previous| !turn.is_reply() || closing(previous).is_none())
        {
            let start =
                context.previous.filter(|previous| turn.is_reply() && !previous.is_reply()).unwrap_or(turn);
            self.open.get_or_insert_with(|| Transaction::new(start.heard.start));
        }
        let Some(open) = &mut self.open else {
            // The answer to a deselection still belongs to it.
            let asked = context
                .previous
                .filter(|previous| turn.is_reply() && closing(previous).is_some())
                .map(|previous| previous.heard.end);
            if let Some(last) = self.closed.last_mut().filter(|last| Some(last.end) == asked) {
                last.end = turn.heard.end;
            }
            return;
        };
        if takes_part || closing(turn).is_some() {
            open.end = turn.heard.end;
        }
        if turn.is_reply() || reply_time(turn).is_some() && closing(turn).is_none() {
            open.ends_unanswered = !turn.is_reply();
        }
        // A listener that is only addressed may not be there.
        open.listener = open.listener.or(listener.filter(|_| turn.is_reply()));
        if is_application_command(turn) {
            open.ask(turn.meaning.as_ref().map_or("encrypted", |meaning| meaning.name));
        } else if turn.is_reply() && context.command.is_some_and(is_application_command) {
            open.result = Some(result_of_frame(turn));
        }
        if turn.heard.status == Status::Encrypted {
            open.enter("MIFARE Classic");
        }
        messages.iter().for_each(|message| self.message(message));
        closing(turn).into_iter().for_each(|closing| self.close(closing));
    }

    fn message(&mut self, message: &Message) {
        let Some(open) = &mut self.open else { return };
        let meaning = message.meaning.as_ref();
        let text = |key: &str| meaning?.fields.get(key).and_then(Value::as_str);
        match (message.protocol, message.sender) {
            ("NDEF" | "SNEP", _) => open.enter(message.protocol),
            (_, Sender::Poller) => {
                open.ask(meaning.map_or("unknown", |meaning| meaning.name));
                let before = open.applications.len();
                let aid =
                    text("aid").filter(|_| open.last_command.is_some_and(|name| name.starts_with("SELECT")));
                let application =
                    text("application").map(str::to_owned).or(aid.map(|aid| format!("AID {aid}")));
                application.iter().for_each(|application| open.enter(application));
                self.is_selecting = open.applications.len() > before;
            }
            (_, Sender::Listener) => {
                open.result = Some(meaning.map_or_else(|| "answered".to_owned(), describe::outcome));
                text("application").into_iter().for_each(|application| open.enter(application));
                open.decision = text("decision").map(str::to_owned).or(open.decision.take());
                if std::mem::take(&mut self.is_selecting) && meaning.is_some_and(is_refusal) {
                    open.applications.pop();
                }
            }
        }
    }

    pub fn close(&mut self, closing: Closing) {
        self.open.iter_mut().for_each(|open| open.closing = Some(closing));
        self.keep();
    }

    /// A poller finds a listener several times before it talks to it, and then checks that it is still there.
    /// Those activations are part of the transaction beside them.
    fn keep(&mut self) {
        self.is_selecting = false;
        let Some(new) = self.open.take().filter(|new| new.listener.is_some() || !new.is_bare()) else {
            return;
        };
        let has_room = self.closed.len() < MOST;
        let last = self.closed.iter_mut().rev().find(|last| last.listener == new.listener);
        match last.filter(|last| new.start.0 - last.end.0 < SAME_TOUCH.0) {
            Some(last) if last.is_bare() => *last = Transaction { start: last.start, ..new },
            Some(last) if new.is_bare() => last.end = new.end,
            Some(last) if last.repeats(&new) => (last.end, last.count) = (new.end, last.count + 1),
            _ if has_room => self.closed.push(new),
            _ => self.further += 1,
        }
    }

    /// Those that were kept, and how many more there were.
    pub fn finish(mut self) -> (Vec<Transaction>, usize) {
        self.keep();
        (self.closed, self.further)
    }
}

/// Whether it is a command beyond activation. Those of a transport protocol count as messages instead.
fn is_application_command(turn: &Turn) -> bool {
    let is_beyond = match &turn.content {
        Content::Type2(_) => true,
        Content::F(packet) => !matches!(packet, nfc_f::Packet::SensfReq { .. }),
        Content::V(request) => !request.is_inventory() && request.command != nfc_v::STAY_QUIET,
        Content::Family(..) if turn.name().starts_with("INNOVATRON") => false,
        Content::Family(..) | Content::Msip(_) => reply_time(turn).is_some(),
        _ => turn.heard.status == Status::Encrypted,
    };
    is_beyond && !turn.is_reply()
}

/// How a frame closes a transaction: as the request, or as its response if only that was heard.
fn closing(turn: &Turn) -> Option<Closing> {
    match &turn.content {
        Content::Block(iso_dep::Block { kind: iso_dep::Kind::Deselect, .. })
        | Content::Dep(
            Packet::DslReq { .. } | Packet::DslRes { .. } | Packet::RlsReq { .. } | Packet::RlsRes { .. },
        ) => Some(Closing::Deselected),
        Content::A(nfc_a::Command::SlpReq) | Content::SlpbRes => Some(Closing::PutToSleep),
        Content::V(request) if request.command == nfc_v::STAY_QUIET => Some(Closing::PutToSleep),
        _ => (turn.name() == "INNOVATRON_DISC").then_some(Closing::Deselected),
    }
}

/// Whether a response's status is an error. A warning, such as that of a blocked application, is none.
fn is_refusal(response: &Meaning) -> bool {
    let status = ["sw", "code"].into_iter().find_map(|key| response.fields.get(key)?.as_str());
    status.is_some_and(|status| {
        !matches!(status, "9000" | "9100" | "00")
            && !["61", "62", "63"].iter().any(|sw1| status.starts_with(sw1))
    })
}

fn result_of_frame(reply: &Turn) -> String {
    let Some(meaning) = reply.meaning.as_ref().filter(|_| !reply.is_damaged()) else {
        return if reply.is_damaged() { "a damaged reply" } else { "answered" }.to_owned();
    };
    let text = |key: &str| meaning.fields.get(key).and_then(Value::as_str);
    match (meaning.name, meaning.fields.get("error")) {
        ("ACK" | "NACK" | "NAK", _) => {
            [Some(meaning.name), text("reason")].into_iter().flatten().collect::<Vec<_>>().join(", ")
        }
        (_, Some(Value::String(error))) => error.clone(),
        (_, Some(_)) => format!("error {}", text("status_flags").unwrap_or_default()),
        _ => "answered".to_owned(),
    }
}
