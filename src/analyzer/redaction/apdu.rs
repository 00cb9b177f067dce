//! Which bytes of the messages above ISO-DEP belong to their protocols.

use super::mask::Mask;
use super::objects;
use crate::Sender;
use crate::analyzer::turn::{Context, Turn};
use crate::protocol::apdu::{Command, READ_BINARY, READ_RECORD, SELECT};
use crate::protocol::desfire::{self, Part};
use crate::protocol::tag::CAPABILITY_CONTAINER;
use crate::protocol::{Message, cards, native};

const U2F_AUTHENTICATE: u8 = 0x02;
const NFCCTAP_MSG: u8 = 0x10;
const NFCCTAP_GETRESPONSE: u8 = 0x11;
const MANAGE_SECURITY_ENVIRONMENT: u8 = 0x22;
const GENERAL_AUTHENTICATE: u8 = 0x86;
const GET_PROCESSING_OPTIONS: u8 = 0xA8;
const GENERATE_AC: u8 = 0xAE;
const GET_DATA: u8 = 0xCA;
/// CLA, INS, P1 and P2.
const HEADER_LEN: usize = 4;

/// The command that awaits its response, and what came before that.
#[derive(Debug, Default)]
pub struct Apdus {
    asked: Option<Command>,
    is_native: bool,
    /// The part of a DESFire command that awaits its response, and the one that an ADDITIONAL_FRAME would be.
    part: Option<Part>,
    next_part: Option<Part>,
    reads_capabilities: bool,
    /// Whether a payment card has asked to be sent its own number, or the like.
    asks_for_personal: bool,
    /// The number of the poller's last block.
    number: Option<u8>,
    /// Whether the last command may be only the end of one, whose start was missed.
    is_doubtful: bool,
}

impl Apdus {
    /// Takes the `number` of a block that `starts` a message or not. A number that is out of step shows a missed frame,
    /// after which a card's contents could pass for a command, or for the answer to a harmless one.
    pub fn note_block(&mut self, turn: &Turn, context: &Context, number: u8, starts: bool) {
        let follows_damage = context.previous.is_some_and(Turn::is_damaged);
        if !turn.is_reply() {
            let is_repeated = self.number.replace(number) == Some(number);
            self.is_doubtful = if starts { follows_damage || is_repeated } else { self.is_doubtful };
        } else if starts && (follows_damage || self.number != Some(number)) {
            (self.asked, self.part) = (None, None);
        }
    }

    /// `mask` is of a message that `is_whole`, or else of its start.
    pub fn mask(&mut self, sender: Sender, is_whole: bool, mask: &mut Mask) {
        match sender {
            Sender::Poller => self.command(is_whole, mask),
            Sender::Listener => {
                self.response(is_whole, mask);
                if is_whole {
                    (self.asked, self.part, self.is_native) = (None, None, false);
                }
            }
        }
    }

    fn command(&mut self, is_whole: bool, mask: &mut Mask) {
        let bytes = mask.original();
        let apdu = if is_whole { Command::parse(bytes).ok() } else { completed(bytes) };
        let native = native::Command::parse(bytes)
            .ok()
            .filter(|native| !apdu.as_ref().is_some_and(|apdu| apdu.outranks(native)));
        self.is_native = native.is_some();
        self.asked = apdu.filter(|apdu| {
            let is_named = apdu.has_usual_instruction() || apdu.is_wrapped() || apdu.ins == NFCCTAP_MSG;
            let signs = [apdu.has_usual_class(), is_named];
            // Until it is whole, its length proves nothing.
            !self.is_native
                && if self.is_doubtful || !is_whole { signs == [true; 2] } else { signs.contains(&true) }
        });
        let wrapped = self.asked.as_ref().filter(|apdu| apdu.is_wrapped()).map(|apdu| apdu.ins);
        let code = native.as_ref().map(|native| native.code).or(wrapped);
        self.part = code.and_then(|code| Part::of(code, self.next_part));
        let Some(apdu) = &self.asked else {
            return mask
                .keep(..1 + native.filter(|_| !self.is_doubtful).map_or(0, |native| native.public_len()));
        };
        let start = HEADER_LEN
            + usize::from(apdu.extended)
            + if apdu.data.is_empty() { 0 } else { 1 + usize::from(apdu.extended) };
        let end = start + apdu.data.len();
        mask.keep(..start);
        mask.keep(end..);
        match (apdu.cla, apdu.ins, apdu.parameters) {
            _ if apdu.is_wrapped() => mask.keep(..start + desfire::public_len(apdu.ins)),
            _ if apdu.is_protected() => objects::mask(start, Some(end), mask),
            (0x80, GET_PROCESSING_OPTIONS | GENERATE_AC, _) if self.asks_for_personal => {
                objects::mask(start, Some(end), mask)
            }
            // The terminal's own data for a payment, and the choice of an application, a file or a kind of PACE.
            (0x80, GET_PROCESSING_OPTIONS | GENERATE_AC, _)
            | (_, SELECT, _)
            | (0x00, MANAGE_SECURITY_ENVIRONMENT, [0xC1, 0xA4]) => mask.keep(..),
            // The code of a FIDO request.
            (0x80 | 0x90, NFCCTAP_MSG, _) => mask.keep(..start + usize::from(!apdu.data.is_empty())),
            _ => objects::mask(start, Some(end), mask),
        }
        if apdu.ins == SELECT {
            self.reads_capabilities = apdu.data == CAPABILITY_CONTAINER;
        }
    }

    fn response(&mut self, is_whole: bool, mask: &mut Mask) {
        let bytes = mask.original();
        let (status, data) = match bytes {
            [status, ..] if self.is_native => {
                mask.keep(..1);
                (Some(*status), 1..bytes.len())
            }
            [data @ .., sw1 @ (0x61..=0x6F | 0x90..=0x9F), sw2] if is_whole => {
                mask.keep(data.len()..);
                ((*sw1 == 0x91).then_some(*sw2), 0..data.len())
            }
            _ if is_whole => return,
            _ => (None, 0..bytes.len()),
        };
        self.next_part = self.part.zip(status).and_then(|(part, status)| part.next(status));
        self.asks_for_personal |= cards::asks_for_personal(&bytes[data.clone()]);
        let offset = self.asked.as_ref().filter(|asked| asked.sfi().is_none()).and_then(Command::offset);
        match (self.asked.as_ref().map(|asked| asked.ins), &bytes[data.clone()]) {
            _ if is_whole && self.part.is_some_and(|part| part.has_public_response(data.len())) => {
                mask.keep(data)
            }
            _ if self.is_native || self.part.is_some() => {}
            (Some(READ_BINARY), read) if self.reads_capabilities && is_capability_container(offset, read) => {
                mask.keep(data)
            }
            // A FIDO status, or whether the user was present.
            (Some(NFCCTAP_MSG | NFCCTAP_GETRESPONSE | U2F_AUTHENTICATE), [_, ..]) => mask.keep(..1),
            // Format 1: the AIP and the AFL, or the CID and the ATC before a cryptogram.
            (Some(ins @ (GET_PROCESSING_OPTIONS | GENERATE_AC)), [0x80, len, rest @ ..])
                if !is_whole || usize::from(*len) == rest.len() =>
            {
                mask.keep(..if ins == GENERATE_AC { 5 } else { 2 + usize::from(*len) });
            }
            _ if is_whole => objects::mask(0, Some(data.end), mask),
            // Until it is whole, only its command says that it is objects.
            (Some(SELECT), [0x6F, ..])
            | (Some(READ_RECORD | GET_DATA), [0x70, ..])
            | (Some(GET_PROCESSING_OPTIONS | GENERATE_AC), [0x77, ..])
            | (Some(GENERAL_AUTHENTICATE), [0x7C, ..]) => objects::mask(0, None, mask),
            _ if self.asked.as_ref().is_some_and(Command::is_protected) => objects::mask(0, None, mask),
            _ => {}
        }
    }
}

/// The command that starts with these bytes, with zeros for the data that is still to come.
fn completed(start: &[u8]) -> Option<Command> {
    let len = match *start.get(HEADER_LEN..)? {
        [0, high, low, ..] => HEADER_LEN + 3 + usize::from(u16::from_be_bytes([high, low])),
        [lc @ 1..=0xFF, ..] => HEADER_LEN + 1 + usize::from(lc),
        _ => return None,
    };
    let mut bytes = start.to_vec();
    bytes.resize(len.max(start.len()), 0);
    Command::parse(&bytes).ok()
}

/// Whether bytes that were read at `offset` have the form of one. The SELECT of another file may have been missed.
fn is_capability_container(offset: Option<u16>, read: &[u8]) -> bool {
    match (offset, read) {
        (Some(0), [0, _]) => true,
        // Its version, two lengths, and the tag and length of the NDEF file's control TLV.
        (Some(0), [0, _, rest @ ..]) | (Some(2), rest) => {
            matches!(rest, [0x10 | 0x20 | 0x30, _, _, _, _, 4 | 6, len @ (6 | 8), tlv @ ..] if tlv.len() <= usize::from(*len))
        }
        _ => false,
    }
}
