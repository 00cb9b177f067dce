//! Follows ISO-DEP and NFC-DEP links, one for each DID, and hands their payloads to the layers above.

use super::chain::{Link, Numbered};
use super::memory::TagMemory;
use super::record::Message;
use super::turn::{Content, Turn};
use super::upper::{Card, Peer};
use crate::protocol::nfc_dep::Packet;
use crate::protocol::{iso_dep, llcp, nfc_b, nfc_dep};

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
            _ => {}
        }
        is_new
    }

    /// Ends every link.
    pub fn finish(&mut self, messages: &mut Vec<Message>) {
        let Self { cards, peers } = std::mem::take(self);
        let links = cards.into_iter().map(|(link, _)| link).chain(peers.into_iter().map(|(link, _)| link));
        links.for_each(|mut link| link.finish(messages));
    }
}

/// Adds to a frame's fields what its payload is, given the `messages` that it completes.
pub fn name_payload(turn: &mut Turn, is_new: bool, messages: &mut Vec<Message>) {
    let whole =
        messages.iter().find(|message| message.end == turn.heard.end && message.protocol.ends_with("DEP"));
    let payload = whole.and_then(|message| message.meaning.as_ref()).map(|meaning| meaning.name);
    // The filler that LLCP sends while idle is named in its frame, and is no message.
    messages.truncate(messages.len() - usize::from(payload == Some("SYMM")));
    turn.meaning =
        turn.meaning.take().map(|meaning| meaning.with("carries", payload).flag("retransmission", !is_new));
}
