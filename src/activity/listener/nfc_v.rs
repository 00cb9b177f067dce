//! A Type 5 tag's states and inventory (ISO 15693-3), which Activity leaves out.

use super::{Answer, Listener, Role, State, at_once};
use crate::activity::wire::{self, Wire};
use crate::protocol::nfc_v::{self, Request, Response};
use crate::{BitRate, Coding, Frame};

const TWO_SUBCARRIERS: u8 = 0x01;
const SELECT_FLAG: u8 = 0x10;
const HAS_AFI: u8 = 0x10;

impl Listener {
    pub(super) fn in_nfc_v(&mut self, valid: Option<&Frame>) -> Answer {
        // Anything but an EOF ends an inventory.
        let (slot, frame) = (self.slot.take(), valid.filter(|_| self.profile.is(Role::Type5))?);
        if frame.data.is_empty() {
            return slot.and_then(|(ahead, reply)| self.in_slot(ahead - 1, reply));
        }
        let request: Request = wire::message(frame)?;
        let rate = if request.flags & nfc_v::HIGH_RATE != 0 { BitRate::Kbps26 } else { BitRate::Kbps7 };
        let coding =
            if request.flags & TWO_SUBCARRIERS != 0 { Coding::TwoSubcarriers } else { Coding::Standard };
        let framed = |response: Response| Frame {
            coding,
            ..Wire { rate, ..Wire::answering(frame) }.message(&response)
        };
        if request.is_inventory() {
            let slot = self.slot_for(&request).filter(|_| self.state != State::QuietV)?;
            return self
                .in_slot(slot, framed(Response { flags: 0, parameters: [&[0], &self.uid[..]].concat() }));
        }
        let is_ours = match request.uid {
            Some(uid) => uid == self.uid,
            None if request.flags & SELECT_FLAG != 0 => self.state == State::SelectedV,
            None => self.state != State::QuietV,
        };
        let state = match request.command {
            nfc_v::SELECT if !is_ours && self.state == State::SelectedV => State::Idle,
            _ if !is_ours => return None,
            nfc_v::STAY_QUIET if request.uid.is_some() => State::QuietV,
            nfc_v::SELECT if request.uid.is_some() => State::SelectedV,
            nfc_v::RESET_TO_READY => State::Idle,
            _ => return at_once(framed(self.tags.type5(&request, self.uid, self.profile.afi))),
        };
        self.state = state;
        at_once(framed(Response { flags: 0, parameters: Vec::new() }))
            .filter(|_| is_ours && state != State::QuietV)
    }

    fn in_slot(&mut self, ahead: u8, reply: Frame) -> Answer {
        if ahead == 0 {
            return at_once(reply);
        }
        self.slot = Some((ahead, reply));
        None
    }

    /// The four bits of the UID above the mask, if the mask and the family fit.
    fn slot_for(&self, request: &Request) -> Option<u8> {
        let mut bytes = Some(&request.parameters[..]).filter(|_| request.command == nfc_v::INVENTORY)?;
        if request.flags & HAS_AFI != 0 && !self.is_in_family(*bytes.split_off_first()?) {
            return None;
        }
        let (&bits, mask) = bytes
            .split_first()
            .filter(|&(&bits, mask)| bits <= 64 && mask.len() == usize::from(bits).div_ceil(8))?;
        let (uid, mask) = (
            u128::from(u64::from_le_bytes(self.uid)),
            mask.iter().rfold(0, |mask, &byte| mask << 8 | u128::from(byte)),
        );
        ((uid ^ mask) % (1 << bits) == 0).then_some(if request.flags & nfc_v::ONE_SLOT != 0 {
            0
        } else {
            (uid >> bits) as u8 & 15
        })
    }
}
