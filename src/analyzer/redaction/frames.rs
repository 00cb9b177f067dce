//! Which bytes of each kind of frame belong to its protocol.

use serde_json::Value;

use super::mask::Mask;
use super::pseudonyms::{Pseudonyms, public_bytes};
use super::{apdu, llcp};
use crate::analyzer::record::Message;
use crate::analyzer::turn::{Content, Context, Turn};
use crate::frame::msip_crc;
use crate::protocol::nfc_dep::{self, Packet};
use crate::protocol::{self, ecp, innovatron, iso_dep, nfc_a, nfc_b, nfc_f, nfc_v, type2};
use crate::{Coding, Status, Tech};

/// A Type 2 tag's lock bytes and capability container.
const TYPE2_CONTROL: std::ops::Range<usize> = 10..16;
/// Where that container starts, and with what.
const TYPE2_CONTAINER: usize = 12;
const NDEF_MAGIC: u8 = 0xE1;
/// How the historical bytes start that give an NXP card's type. Others may hold a serial number.
const NXP_TYPE: [u8; 2] = [0xC1, 0x05];
/// The bytes of an NFCID2 or an NFC-V UID that name its maker.
const MAKER: usize = 2;
/// The bytes of Apple's polling frame before any identifier of a reader's group.
const ECP_PUBLIC_LEN: usize = 8;
/// A chain is read again from its start for each frame, so nothing stays of one that is longer than this.
const LONGEST_CHAIN: usize = 1 << 14;

#[derive(Debug, Default)]
pub struct Masker {
    pseudonyms: Pseudonyms,
    apdus: apdu::Apdus,
    /// For each side, its last information and which bytes of that stayed, in case it is sent again.
    last: [(Vec<u8>, Vec<bool>); 2],
}

/// Whether it has no CRC, even if its last bytes happen to be one.
pub fn is_anticollision(turn: &Turn) -> bool {
    matches!(turn.content, Content::A(nfc_a::Command::SddReq { .. }) | Content::SddRes)
}

impl Masker {
    /// `mask` is of the frame's bytes without the CRC.
    pub fn mask(&mut self, turn: &Turn, context: &Context, payload: Option<&Message>, mask: &mut Mask) {
        let len = mask.original().len();
        if matches!(turn.content, Content::Rats(_) | Content::B(nfc_b::Command::Attrib { .. })) {
            self.apdus = apdu::Apdus::default();
        }
        match &turn.content {
            _ if turn.heard.status == Status::Encrypted => {}
            Content::A(command) => self.nfc_a(command, mask),
            Content::SddRes => self.sdd_res(turn, context.asked(), mask),
            Content::SensRes(_) | Content::SelRes(..) | Content::Acknowledgement(_) => mask.keep(..),
            Content::Rats(_) | Content::Pps(_) | Content::SlpbRes | Content::VEof => mask.keep(..),
            Content::Ats(ats) if ats.historical.len() <= 1 || ats.historical.starts_with(&NXP_TYPE) => {
                mask.keep(..)
            }
            Content::Ats(ats) => mask.keep(..len - ats.historical.len()),
            Content::Type2(type2::Command::Read { .. } | type2::Command::FastRead { .. }) => mask.keep(..),
            Content::Type2(type2::Command::Write { .. }) => mask.keep(..2),
            Content::Type2Reply => type2_reply(context.asked(), mask),
            Content::B(nfc_b::Command::Attrib { .. } | nfc_b::Command::SlpbReq { .. }) => {
                self.nfcid0(9, mask)
            }
            Content::SensbRes(_) => self.nfcid0(len, mask),
            Content::B(_) => mask.keep(..),
            Content::AttribRes(_) => mask.keep(..1),
            Content::Block(block) => self.iso_dep(turn, context, block, payload, mask),
            Content::Dep(packet) => self.nfc_dep(turn, packet, payload, mask),
            Content::Llcp(_) => llcp::mask(mask),
            Content::F(packet) => self.nfc_f(packet, mask),
            Content::V(request) => self.nfc_v_request(request, mask),
            Content::VResponse(response) => self.nfc_v_response(response, context.asked(), mask),
            Content::Msip(_) => mask.keep(..msip_crc::HEADER_LEN),
            Content::MsipResponse(_) => mask.keep(..1),
            Content::Family(_, identifier) => {
                self.family(turn, identifier.as_ref().map(|(_, hex)| &hex[..]), mask)
            }
            _ => unknown(turn, mask),
        }
    }

    fn nfc_a(&mut self, command: &nfc_a::Command, mask: &mut Mask) {
        match command {
            nfc_a::Command::SddReq { known, .. } => mask.keep(..2 + public_bytes(known)),
            nfc_a::Command::SelReq { cln: nfc_a::Cln([part @ .., _]), .. } => {
                mask.keep(..2);
                mask.replace(2, self.pseudonyms.of_cascade_level(*part));
            }
            _ => mask.keep(..),
        }
    }

    /// It is the end of a cascade level, whose start the command may have given.
    fn sdd_res(&mut self, turn: &Turn, asked: &Content, mask: &mut Mask) {
        let sent = mask.original();
        let known =
            if let Content::A(nfc_a::Command::SddReq { known, .. }) = asked { &known[..] } else { &[] };
        let (mut part, start) = ([0; 4], 5usize.saturating_sub(sent.len()));
        part.iter_mut()
            .zip(known)
            .filter(|_| turn.heard.frame.bits < 40)
            .for_each(|(byte, known)| *byte = *known);
        part.iter_mut().skip(start).zip(sent).for_each(|(byte, sent)| *byte |= sent);
        let unsent = !(0xFF << turn.heard.frame.skipped_bits().min(7));
        let mut replacement = self.pseudonyms.of_cascade_level(part).split_off(start);
        replacement.iter_mut().take(1).flatten().for_each(|first| *first &= !unsent);
        mask.replace(0, replacement);
    }

    /// A code, an NFCID0, and parameters up to `end`.
    fn nfcid0(&mut self, end: usize, mask: &mut Mask) {
        mask.keep(..end);
        mask.replace(1, self.pseudonyms.of(mask.original().get(1..5).unwrap_or_default(), 0));
    }

    fn iso_dep(
        &mut self,
        turn: &Turn,
        context: &Context,
        block: &iso_dep::Block,
        payload: Option<&Message>,
        mask: &mut Mask,
    ) {
        if let iso_dep::Kind::I { number, .. } | iso_dep::Kind::Ack { number } = block.kind {
            let is_information = matches!(block.kind, iso_dep::Kind::I { .. });
            let starts = is_information && payload.is_some_and(|payload| payload.start == turn.heard.start);
            self.apdus.note_block(turn, context, number, starts);
            if is_information {
                return self.information(turn, &block.inf, payload, mask);
            }
        }
        // Only S(WTX) has a byte to carry. A longer one may be anything that was taken for a block.
        mask.keep(..mask.original().len() - block.inf.len() + 1);
    }

    /// The bytes of a message in a transport's frame, which they end.
    fn information(&mut self, turn: &Turn, information: &[u8], payload: Option<&Message>, mask: &mut Mask) {
        mask.keep(..mask.original().len() - information.len());
        let last = &mut self.last[usize::from(turn.is_reply())];
        if !turn.meaning.as_ref().is_some_and(|meaning| meaning.fields.contains_key("retransmission")) {
            // After a missed frame, nothing says what the bytes are.
            let payload = payload.filter(|payload| payload.complete && payload.data.len() <= LONGEST_CHAIN);
            let mut whole = Mask::new(payload.map_or(&[], |payload| &payload.data));
            match &turn.content {
                Content::Block(iso_dep::Block { kind: iso_dep::Kind::I { chaining, .. }, .. }) => {
                    self.apdus.mask(turn.heard.frame.sender, !chaining, &mut whole);
                }
                _ => llcp::mask(&mut whole),
            }
            let own = whole.kept().len().saturating_sub(information.len());
            *last = (information.to_vec(), whole.kept()[own..].to_vec());
        }
        if last.0 == information {
            mask.keep_last(&last.1);
        }
    }

    fn nfc_dep(&mut self, turn: &Turn, packet: &Packet, payload: Option<&Message>, mask: &mut Mask) {
        let len = mask.original().len();
        let (nfcid3, end) = match packet {
            Packet::DepReq(pdu) | Packet::DepRes(pdu) => {
                // A bare header, as LLCP's filler is, makes no message.
                return match pdu.kind {
                    nfc_dep::Kind::Information { more }
                        if more || payload.is_some() || pdu.data != [0, 0] =>
                    {
                        self.information(turn, &pdu.data, payload, mask)
                    }
                    nfc_dep::Kind::Reserved(_) => mask.keep(..len - pdu.data.len()),
                    _ => mask.keep(..),
                };
            }
            Packet::AtrReq(attributes) | Packet::AtrRes(attributes, _) => {
                let is_llcp = attributes.general.starts_with(&protocol::llcp::MAGIC);
                (&attributes.nfcid3, if is_llcp { len } else { len - attributes.general.len() })
            }
            Packet::WupReq { nfcid3, .. } => (nfcid3, len),
            _ => return mask.keep(..),
        };
        // It follows CMD0 and CMD1, and over NFC-F starts as the target's NFCID2.
        let start = len.saturating_sub(protocol::Message::emit(packet).len()) + 2;
        let public =
            if turn.tech() == Tech::F && nfcid3.starts_with(&nfc_f::NFC_DEP_PREFIX) { MAKER } else { 0 };
        mask.keep(..end);
        mask.replace(start, self.pseudonyms.of(&nfcid3[..8], public).into_iter().chain([Some(0); 2]));
    }

    /// The bytes start with LEN and the code.
    fn nfc_f(&mut self, packet: &nfc_f::Packet, mask: &mut Mask) {
        let len = mask.original().len();
        match packet {
            nfc_f::Packet::CheckRes { data: Some(data), .. } | nfc_f::Packet::Update { data, .. } => {
                mask.keep(..len - data.len());
            }
            // Those that list a card's systems and services.
            nfc_f::Packet::Other { code: ..0x10 | 0x32 | 0x33, .. } => mask.keep(..),
            nfc_f::Packet::Other { .. } => mask.keep(..2),
            _ => mask.keep(..),
        }
        mask.replace(2, packet.nfcid2().into_iter().flat_map(|nfcid2| self.pseudonyms.of(&nfcid2, MAKER)));
    }

    fn nfc_v_request(&mut self, request: &nfc_v::Request, mask: &mut Mask) {
        let len = mask.original().len();
        let parameters = len - request.parameters.len();
        match request.blocks() {
            Some(blocks) => mask.keep(..len - blocks.data.len()),
            // The AFI and the mask's length. The mask is the start of a UID.
            None if request.is_inventory() => {
                mask.keep(..parameters + 1 + usize::from(request.flags & 0x10 != 0))
            }
            // An address, or which password follows.
            None => mask.keep(..parameters + 1),
        }
        if let Some(uid) = request.uid {
            mask.replace(parameters - uid.len(), self.pseudonyms.of_reversed(&uid, MAKER));
        }
    }

    fn nfc_v_response(&mut self, response: &nfc_v::Response, asked: &Content, mask: &mut Mask) {
        let request = if let Content::V(request) = asked { Some(request) } else { None };
        mask.keep(..1 + usize::from(response.is_error()));
        if let Some(uid) = response.uid(request) {
            mask.keep(..);
            mask.replace(2, self.pseudonyms.of_reversed(&uid, MAKER));
        }
    }

    /// A frame of a tag with commands of its own, which may give its `identifier`, in hex.
    fn family(&mut self, turn: &Turn, identifier: Option<&str>, mask: &mut Mask) {
        let has = |key: &str| turn.meaning.as_ref().is_some_and(|meaning| meaning.fields.contains_key(key));
        match innovatron::Packet::of(&turn.heard.frame) {
            Some(innovatron::Packet::Data { apdu, .. }) => {
                let mut whole = Mask::new(apdu);
                self.apdus.mask(turn.heard.frame.sender, true, &mut whole);
                mask.keep(..mask.original().len() - apdu.len());
                mask.keep_last(whole.kept());
            }
            // The answer to reset at the end repeats the serial number.
            Some(innovatron::Packet::Repgen { rest, .. }) => {
                mask.keep(..mask.original().len() - rest.len() + 1)
            }
            Some(_) => mask.keep(..),
            None if !turn.is_reply() => unknown(turn, mask),
            None if has("header_rom") || has("control") => mask.keep(..2),
            // A Type 1 tag repeats the address, and an SRx tag's chip ID is drawn anew each time.
            None => mask.keep(..usize::from(turn.heard.frame.coding == Coding::Type1 || has("chip_id"))),
        }
        let Some(printed) = identifier.and_then(|identifier| hex::decode(identifier).ok()) else { return };
        let reversed: Vec<u8> = printed.iter().rev().copied().collect();
        let find =
            |bytes: &[u8]| mask.original().windows(bytes.len().max(1)).position(|window| window == bytes);
        match (find(&printed), find(&reversed)) {
            (Some(start), _) => mask.replace(start, self.pseudonyms.of(&printed, 0)),
            (_, Some(start)) => mask.replace(start, self.pseudonyms.of_reversed(&reversed, MAKER)),
            _ => {}
        }
    }
}

fn type2_reply(asked: &Content, mask: &mut Mask) {
    match asked {
        Content::Type2(type2::Command::Read { block } | type2::Command::FastRead { first: block, .. }) => {
            let offset = usize::from(*block) * type2::BLOCK_LEN;
            // The command that it answers may have been missed.
            if TYPE2_CONTAINER.checked_sub(offset).and_then(|index| mask.original().get(index))
                == Some(&NDEF_MAGIC)
            {
                mask.keep(TYPE2_CONTROL.start.saturating_sub(offset)..TYPE2_CONTROL.end - offset);
            }
        }
        // GET_VERSION, and the two steps of AUTHENTICATE, whose replies start with a status.
        Content::Type2(type2::Command::Simple { code: 0x60, .. })
            if matches!(mask.original(), [0, _, _, _, _, _, _, _]) =>
        {
            mask.keep(..)
        }
        Content::Type2(type2::Command::Simple { code: 0x1A | 0xAF, .. }) => mask.keep(..1),
        _ => {}
    }
}

/// A command keeps its code, and the address after that. Of a reply, not even the first byte is known.
fn unknown(turn: &Turn, mask: &mut Mask) {
    let len = mask.original().len();
    let has_address =
        turn.meaning.as_ref().is_some_and(|meaning| meaning.fields.get("block").is_some_and(Value::is_u64));
    match turn.name() {
        _ if turn.is_reply() => {}
        "PROPRIETARY" if ecp::is_well_formed(mask.original()) => mask.keep(..ECP_PUBLIC_LEN),
        "COMPATIBILITY_WRITE_DATA" => {}
        _ if !turn.is_damaged() && (has_address || len == 2) => mask.keep(..2),
        _ => mask.keep(..1),
    }
}
