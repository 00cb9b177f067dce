//! READY_B_REQU, READY_B_DECL and SLEEP_B (Activity 6.2 and 6.11 to 6.13).

use super::iso_dep::Card;
use super::{Answer, Listener, Role, State, at_once};
use crate::Frame;
use crate::activity::wire::{self, RATES, Wire};
use crate::protocol::nfc_b::{AttribRes, Command, SensbRes};

impl Listener {
    pub(super) fn in_nfc_b(&mut self, frame: &Frame) -> Answer {
        let command: Command = wire::message(frame).filter(|_| self.profile.is(Role::Type4b))?;
        let wire = Wire::answering(frame);
        match (self.state, &command) {
            (State::SleepAf, _) => return None,
            (State::SleepB, Command::Poll { .. }) if !command.is_allb_req() => return None,
            (_, Command::Poll { afi, .. }) if !self.is_in_family(*afi) => self.state = State::Idle,
            (_, Command::Poll { param, .. }) => {
                self.state = State::ReadyBRequ(self.random.u8(1..=1 << (param & 7).min(4)))
            }
            (State::ReadyBRequ(own), Command::SlotMarker { slot }) if *slot == own => {
                self.state = State::ReadyBRequ(1)
            }
            (State::ReadyBDecl, Command::SlpbReq { nfcid0 }) if *nfcid0 == self.nfcid0 => {
                self.state = State::SleepB;
                return at_once(wire.frame(&[0]));
            }
            (State::ReadyBDecl, &Command::Attrib { nfcid0, params: [_, speeds, _, did], .. })
                if nfcid0 == self.nfcid0 && did & 15 < 15 =>
            {
                self.card = Card::new(speeds & 15, did & 15, RATES[usize::from(speeds >> 6)]);
                self.state = State::CardEmulator4;
                self.tags.deselect();
                return at_once(wire.message(&AttribRes { mbli_did: did & 15, higher_layer: Vec::new() }));
            }
            _ => {}
        }
        if self.state != State::ReadyBRequ(1) {
            return None;
        }
        self.state = State::ReadyBDecl;
        // Every bit rate in both directions, ISO-DEP, and a DID.
        let protocol_info = [0x77, self.profile.fsci << 4 | 1, self.profile.wt << 4 | 1];
        let application_data = [self.profile.afi, 0, 0, 0];
        at_once(wire.message(&SensbRes {
            nfcid0: self.nfcid0,
            application_data,
            protocol_info,
            extension: None,
        }))
    }
}
