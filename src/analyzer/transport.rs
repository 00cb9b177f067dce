//! Follows ISO-DEP and NFC-DEP links, one for each DID, and hands their payloads to the layers above.

use super::chain::{Link, Numbered};
use super::describe;
use super::memory::TagMemory;
use super::record::Message;
use super::turn::{Content, Turn};
use super::upper::{Card, Peer};
use crate::protocol::nfc_dep::Packet;
use crate::protocol::{Meaning, innovatron, iso_dep, llcp, nfc_b, nfc_dep};

/// The protocol of the APDUs that B' carries.
const INNOVATRON: &str = "Innovatron";
/// A DID has four bits.
const DIDS: usize = 16;

#[derive(Default)]
pub struct Transport {
    cards: [(Link, Card); DIDS],
    peers: [(Link, Peer); DIDS],
}

impl Transport {
    /// Appends the messages that `turn` completes. Returns false if it is a retransmission.
    pub fn note(&mut self, turn: &Turn, memory: &mut TagMemory, messages: &mut Vec<Message>) -> bool {
        let mut ended = Vec::new();
        let slot = |did: u8| usize::from(did) % DIDS;
        let mut is_new = true;
        match &turn.content {
            Content::Rats(iso_dep::Rats { did, .. })
            | Content::B(nfc_b::Command::Attrib { params: [.., did], .. }) => {
                std::mem::take(&mut self.cards[slot(*did)]).0.finish(messages);
            }
            Content::Block(block) => {
                let (link, card) = &mut self.cards[slot(block.address())];
                let frame = match block.kind {
                    iso_dep::Kind::I { chaining, number } => {
                        Numbered { number, information: Some((&block.inf, chaining)) }
                    }
                    iso_dep::Kind::Ack { number } => Numbered { number, information: None },
                    _ => return true,
                };
                is_new = link.note(turn, "ISO-DEP", 2, frame, &mut ended);
                ended.into_iter().for_each(|message| card.note(message, memory, messages));
            }
            Content::Dep(packet @ (Packet::DepReq(pdu) | Packet::DepRes(pdu))) => {
                let (link, peer) = &mut self.peers[slot(packet.did())];
                let information = match pdu.kind {
                    nfc_dep::Kind::Information { more } => Some((&pdu.data[..], more)),
                    nfc_dep::Kind::Ack => None,
                    _ => return true,
                };
                is_new = link.note(turn, "NFC-DEP", 4, Numbered { number: pdu.pni, information }, &mut ended);
                ended.into_iter().for_each(|message| peer.note(message, messages));
            }
            Content::Dep(Packet::AtrReq(attributes) | Packet::AtrRes(attributes, _)) => {
                let fresh = (Link::default(), Peer::new(attributes.general.starts_with(&llcp::MAGIC)));
                std::mem::replace(&mut self.peers[slot(attributes.did)], fresh).0.finish(messages);
            }
            Content::Dep(Packet::WupReq { did, .. }) => self.peers[slot(*did)].0.finish(messages),
            Content::Llcp(pdu) => self.peers[0].1.carry(
                pdu.clone(),
                &Message::carried_by(turn, "LLCP", Vec::new(), None),
                messages,
            ),
            Content::Family(..) => match innovatron::Packet::of(&turn.heard.frame) {
                Some(innovatron::Packet::Attrib { .. }) => self.cards[0].1 = Card::default(),
                Some(innovatron::Packet::Data { apdu, .. }) => {
                    self.cards[0].1.note(
                        Message::carried_by(turn, INNOVATRON, apdu.to_vec(), None),
                        memory,
                        messages,
                    );
                }
                _ => {}
            },
            _ => {}
        }
        is_new
    }

    /// The message that a frame ends or goes on with, from its start to that frame's end. `messages` are those that it ended.
    pub fn payload_so_far<'a>(&'a self, turn: &Turn, messages: &'a [Message]) -> Option<&'a Message> {
        let link = match &turn.content {
            Content::Block(block) => &self.cards[usize::from(block.address()) % DIDS].0,
            Content::Dep(packet) => &self.peers[usize::from(packet.did()) % DIDS].0,
            _ => return None,
        };
        ended_by(turn, messages).or(link.unfinished(turn.heard.frame.sender))
    }

    /// Ends every link.
    pub fn finish(&mut self, messages: &mut Vec<Message>) {
        let Self { cards, peers } = std::mem::take(self);
        let links = cards.into_iter().map(|(link, _)| link).chain(peers.into_iter().map(|(link, _)| link));
        links.for_each(|mut link| link.finish(messages));
    }
}

/// The transport's message whose last frame is `turn`.
pub fn ended_by<'a>(turn: &Turn, messages: &'a [Message]) -> Option<&'a Message> {
    let is_its =
        |message: &&Message| (message.end, message.sender) == (turn.heard.end, turn.heard.frame.sender);
    messages
        .iter()
        .filter(is_its)
        .find(|message| ["ISO-DEP", "NFC-DEP", INNOVATRON].contains(&message.protocol))
}

/// Adds to a frame's meaning what its payload is, given the `messages` that it completes.
pub fn name_payload(turn: &mut Turn, is_new: bool, messages: &mut Vec<Message>) {
    let whole = ended_by(turn, messages);
    let name = whole.and_then(|message| message.meaning.as_ref()).map(|meaning| meaning.name);
    let snep = messages.iter().find(|message| message.protocol == "SNEP").filter(|_| whole.is_some());
    let payload = snep.and_then(describe::payload).or_else(|| describe::payload(whole?));
    // The filler that LLCP sends while idle is named in its frame, and is no message.
    messages.truncate(messages.len() - usize::from(name == Some("SYMM")));
    turn.meaning = turn
        .meaning
        .take()
        .map(|meaning| Meaning { payload, ..meaning }.with("carries", name).flag("retransmission", !is_new));
}
