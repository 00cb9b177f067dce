//! CARD_EMULATOR_4A and 4B (Activity 6.10 and 6.14): the listener's side of ISO-DEP.

use std::collections::VecDeque;

use super::{Answer, Listener, State, at_once};
use crate::activity::LONGEST_MESSAGE;
use crate::activity::wire::{self, Wire};
use crate::protocol::iso_dep::{Ats, Block, Kind, Rats, frame_size};
use crate::{BitRate, Frame, Tech};

#[derive(Debug, Clone, Default)]
pub struct Card {
    /// The most information in a block to the poller.
    room: usize,
    did: u8,
    rate: Option<BitRate>,
    number: u8,
    incoming: Vec<u8>,
    outgoing: VecDeque<u8>,
    last: Option<(Kind, Vec<u8>)>,
}

impl Card {
    pub fn new(fsdi: u8, did: u8, rate: BitRate) -> Self {
        // PCB, DID and CRC take four bytes.
        Self { room: frame_size(fsdi.min(8)) - 4, did, rate: Some(rate), number: 1, ..Self::default() }
    }

    fn next_part(&mut self) {
        let inf = self.outgoing.drain(..self.room.min(self.outgoing.len())).collect();
        self.last = Some((Kind::I { chaining: !self.outgoing.is_empty(), number: self.number }, inf));
    }
}

impl Listener {
    pub(super) fn answer_to_select(&mut self, rats: Rats, wire: Wire) -> Answer {
        (rats.did < 15).then_some(())?;
        (self.card, self.state) = (Card::new(rats.fsdi, rats.did, wire.rate), State::CardEmulator4);
        self.tags.deselect();
        // 106 kbps only, and a DID.
        let interface = [Some(0x00), Some(self.profile.wt << 4), Some(0x02)];
        at_once(wire.message(&Ats { t0: Some(0x70 | self.profile.fsci), interface, historical: Vec::new() }))
    }

    pub(super) fn as_card(&mut self, frame: &Frame) -> Answer {
        let block = wire::message(frame).filter(|block: &Block| block.address() == self.card.did)?;
        let ((late, extension), wire) =
            (self.thinking(), Wire { rate: self.card.rate?, ..Wire::answering(frame) });
        let send =
            |(kind, inf), late| Some((wire.message(&Block { kind, did: block.did, nad: None, inf }), late));
        let card = &mut self.card;
        match block.kind {
            Kind::I { chaining, .. } if card.incoming.len() < LONGEST_MESSAGE => {
                card.number ^= 1;
                card.incoming.extend(&block.inf);
                card.last = Some((Kind::Ack { number: card.number }, Vec::new()));
                if !chaining {
                    card.outgoing = self.tags.type4(&std::mem::take(&mut card.incoming)).into();
                    card.next_part();
                    return extension
                        .map_or(send(card.last.clone()?, late), |wtxm| send((Kind::Wtx, vec![wtxm]), 0));
                }
            }
            Kind::Wtx => return send(card.last.clone()?, late),
            // Its own number asks for the last block again.
            Kind::Ack { number } | Kind::Nak { number } if number == card.number && card.last.is_some() => {}
            Kind::Nak { .. } => return send((Kind::Ack { number: card.number }, Vec::new()), 0),
            Kind::Ack { .. } if !card.outgoing.is_empty() => {
                card.number ^= 1;
                card.next_part();
            }
            Kind::Deselect => {
                self.state = if frame.tech == Tech::A { State::SleepA } else { State::SleepB };
                return send((Kind::Deselect, Vec::new()), 0);
            }
            _ => return None,
        }
        send(card.last.clone()?, 0)
    }
}
