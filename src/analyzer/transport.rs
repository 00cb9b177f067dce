//! Follows ISO-DEP and NFC-DEP links, one for each DID, and hands their payloads to the layers above.

use super::chain::{Link, Numbered};
use super::memory::TagMemory;
use super::record::Message;
use super::turn::{Said, Turn};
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
    /// Appends the messages that `turn` completes, and adds what its payload is to its fields.
    pub fn note(&mut self, turn: &mut Turn, memory: &mut TagMemory, messages: &mut Vec<Message>) {
        let (mut ended, known) = (Vec::new(), messages.len());
        let slot = |did: u8| usize::from(did) % DIDS;
        let mut is_new = true;
        match &turn.said {
            Said::Rats(iso_dep::Rats { did, .. })
            | Said::B(nfc_b::Command::Attrib { params: [.., did], .. }) => {
                std::mem::take(&mut self.cards[slot(*did)]).0.finish(messages);
            }
            Said::Block(block) => {
                let (link, card) = &mut self.cards[slot(block.address())];
                let frame = match block.kind {
                    iso_dep::Kind::I { chaining, number } => {
                        Numbered { number, information: Some((&block.inf, chaining)) }
                    }
                    iso_dep::Kind::Ack { number } => Numbered { number, information: None },
                    _ => return,
                };
                is_new = link.note(turn, "ISO-DEP", 2, frame, &mut ended);
                ended.into_iter().for_each(|message| card.note(message, memory, messages));
            }
            Said::Dep(packet @ (Packet::DepReq(pdu) | Packet::DepRes(pdu))) => {
                let (link, peer) = &mut self.peers[slot(packet.did())];
                let information = match pdu.kind {
                    nfc_dep::Kind::Information { more } => Some((&pdu.data[..], more)),
                    nfc_dep::Kind::Ack => None,
                    _ => return,
                };
                is_new = link.note(turn, "NFC-DEP", 4, Numbered { number: pdu.pni, information }, &mut ended);
                ended.into_iter().for_each(|message| peer.note(message, messages));
            }
            Said::Dep(Packet::AtrReq(attributes) | Packet::AtrRes(attributes, _)) => {
                let fresh = (Link::default(), Peer::new(attributes.general.starts_with(&llcp::MAGIC)));
                std::mem::replace(&mut self.peers[slot(attributes.did)], fresh).0.finish(messages);
            }
            Said::Dep(Packet::WupReq { did, .. }) => self.peers[slot(*did)].0.finish(messages),
            Said::Llcp(pdu) => self.peers[0].1.carry(
                pdu.clone(),
                &Message::carried_by(turn, "LLCP", Vec::new(), None),
                messages,
            ),
            _ => {}
        }
        let whole = messages[known..]
            .iter()
            .find(|message| message.end == turn.heard.end && message.protocol.ends_with("DEP"));
        let payload = whole.and_then(|message| message.meaning.as_ref()).map(|meaning| meaning.name);
        // The filler that LLCP sends while idle is named in its frame, and is no message.
        messages.truncate(messages.len() - usize::from(payload == Some("SYMM")));
        turn.meaning = turn
            .meaning
            .take()
            .map(|meaning| meaning.with("carries", payload).flag("retransmission", !is_new));
    }

    /// Ends every link.
    pub fn finish(&mut self, messages: &mut Vec<Message>) {
        let Self { cards, peers } = std::mem::take(self);
        let links = cards.into_iter().map(|(link, _)| link).chain(peers.into_iter().map(|(link, _)| link));
        links.for_each(|mut link| link.finish(messages));
    }
}
