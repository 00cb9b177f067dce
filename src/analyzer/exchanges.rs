//! Which commands went unanswered, and which were a poller's next try.

use super::record::Record;
use super::role::POLLS;
use super::turn::{Content, Turn};
use crate::protocol::{iso_dep, msip, nfc_a, nfc_b, nfc_dep, nfc_f, nfc_v};
use crate::{Frame, Seconds, Sender, Status};

/// By when a tag's reply has ended.
const TAG_TIME: Seconds = Seconds(0.25);
/// The same after the longest waiting time of a transport protocol, and for many blocks at NFC-V's rates.
const LONGEST_TIME: Seconds = Seconds(5.0);
/// The most groups of records that wait behind a command.
const MOST_HELD: usize = 1000;

/// The commands of the families of tags that are never answered.
const NEED_NO_REPLY: [&str; 3] = ["SRX_WRITE_BLOCK", "SRX_RESET_TO_INVENTORY", "SRX_COMPLETION"];

/// How long a reply to `turn` may take, if it calls for one. A poll does not, since there may be no listener.
pub fn reply_time(turn: &Turn) -> Option<Seconds> {
    let is_due = match &turn.content {
        _ if turn.is_reply() => false,
        // In Active mode this is the poll.
        Content::Dep(nfc_dep::Packet::AtrReq(_)) => false,
        Content::Block(_) | Content::Dep(_) => return Some(LONGEST_TIME),
        Content::V(request) if request.reads() && request.blocks().is_some_and(|blocks| blocks.count > 1) => {
            return Some(LONGEST_TIME);
        }
        Content::A(command) => {
            matches!(command, nfc_a::Command::SddReq { .. } | nfc_a::Command::SelReq { .. })
        }
        Content::B(command) => {
            matches!(command, nfc_b::Command::Attrib { .. } | nfc_b::Command::SlpbReq { .. })
        }
        Content::Type2(_) | Content::Rats(_) | Content::Pps(_) => true,
        Content::F(packet) => !matches!(packet, nfc_f::Packet::SensfReq { .. }),
        Content::V(request) => {
            let waits_for_eof = request.writes() && request.has_option();
            !request.is_inventory() && request.command != nfc_v::STAY_QUIET && !waits_for_eof
        }
        Content::Msip(command) => command.code < msip::REPORT_ID,
        Content::Family(..) => !POLLS.contains(&turn.name()) && !NEED_NO_REPLY.contains(&turn.name()),
        // What a key has deciphered, and the second half of a command or of an authentication.
        _ => ["READ", "WRITE", "WRITE_DATA", "AUTH", "AUTH_READER_ANSWER", "COMPATIBILITY_WRITE_DATA"]
            .contains(&turn.name()),
    };
    (is_due && !turn.is_damaged()).then_some(TAG_TIME)
}

#[derive(Debug, Default)]
pub struct Retries {
    /// The last command, while no good reply to it has been heard.
    failed: Option<Frame>,
}

impl Retries {
    /// Marks a command that repeats one which got no good reply, or that asks for that reply again.
    pub fn mark(&mut self, turn: &mut Turn) {
        if turn.is_damaged() {
            return;
        }
        let is_due = reply_time(turn).is_some();
        let failed = std::mem::replace(&mut self.failed, is_due.then(|| turn.heard.frame.clone()));
        let asks_again = match &turn.content {
            Content::Block(block) => matches!(block.kind, iso_dep::Kind::Nak { .. }),
            Content::Dep(nfc_dep::Packet::DepReq(pdu)) => {
                matches!(pdu.kind, nfc_dep::Kind::Nack | nfc_dep::Kind::Attention)
            }
            _ => false,
        };
        if let Some(meaning) = turn.meaning.as_mut().filter(|_| is_due) {
            meaning.is_retry = meaning.fields.contains_key("retransmission")
                || failed.is_some_and(|failed| asks_again || failed == turn.heard.frame);
        }
    }
}

/// Holds a command's records back until it is known whether a reply follows. Each item is an event's group of records.
#[derive(Debug, Default)]
pub struct Unanswered {
    /// The command, and what has come since that is not a frame.
    held: Vec<Vec<Record>>,
    deadline: Seconds,
}

impl Unanswered {
    /// Appends to `out` what `group` lets go. `reply_time` is how long a reply to the last frame may take.
    pub fn push(&mut self, group: Vec<Record>, reply_time: Option<Seconds>, out: &mut Vec<Vec<Record>>) {
        let is_held = match group.first() {
            Some(Record::Frame(heard, _)) => {
                // A damaged frame may be a reply that was taken for a command.
                let is_command =
                    heard.frame.sender == Sender::Poller && !matches!(heard.status, Status::Damaged(_));
                self.release(is_command, out);
                self.deadline = Seconds(heard.end.0 + reply_time.unwrap_or_default().0);
                reply_time.is_some()
            }
            Some(Record::Gap(_)) => {
                self.release(false, out);
                false
            }
            _ => !self.held.is_empty(),
        };
        if is_held { &mut self.held } else { &mut *out }.push(group);
        if self.held.len() > MOST_HELD {
            self.release(false, out);
        }
    }

    /// Appends what is held if the signal has been heard up to `time`, and no reply can come after that.
    pub fn reach(&mut self, time: Seconds, out: &mut Vec<Vec<Record>>) {
        if time > self.deadline {
            self.release(true, out);
        }
    }

    /// Appends what is held, since the input has ended. `is_whole` says that it did not end in the middle of an exchange.
    pub fn finish(&mut self, is_whole: bool, out: &mut Vec<Vec<Record>>) {
        let has_gone_off = matches!(self.held.last().map(|group| &group[..]), Some([Record::Field(change), ..]) if !change.on);
        self.release(is_whole || has_gone_off, out);
    }

    fn release(&mut self, is_unanswered: bool, out: &mut Vec<Vec<Record>>) {
        if let Some(Record::Frame(_, Some(meaning))) =
            self.held.first_mut().and_then(|group| group.first_mut())
        {
            meaning.is_unanswered = is_unanswered;
        }
        out.append(&mut self.held);
    }
}
