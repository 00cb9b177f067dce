//! Tells a conversation's routine from its substance.

use super::turn::{Content, Context, Turn};
use crate::protocol::iso_dep::{self, Block};
use crate::protocol::nfc_dep::{self, Packet};
use crate::protocol::{Role, nfc_b, nfc_f, nfc_v, type2};

/// The polls of the families of tags with commands of their own.
pub const POLLS: [&str; 7] = [
    "INNOVATRON_APGEN",
    "PICOPASS_ACTALL",
    "PICOPASS_ACT",
    "PICOPASS_DETECT",
    "SRX_INITIATE",
    "SRX_PCALL16",
    "SRX_SLOT_MARKER",
];
const REQUEST_RESPONSE: u8 = 0x04;

pub fn of(turn: &Turn, context: &Context) -> Role {
    let has = |key: &str| turn.meaning.as_ref().and_then(|meaning| meaning.fields.get(key));
    let is_filler = turn.name() == "SYMM" || has("carries").is_some_and(|name| name == "SYMM");
    match &turn.content {
        _ if has("retransmission").is_some() => Role::Other,
        _ if is_filler && !turn.is_reply() => Role::Presence,
        Content::Block(Block { kind: iso_dep::Kind::I { .. }, .. }) => Role::Carrier,
        // A listener also answers R(NAK) with R(ACK).
        Content::Block(Block { kind: iso_dep::Kind::Ack { .. }, .. })
            if !matches!(context.asked(), Content::Block(Block { kind: iso_dep::Kind::Nak { .. }, .. })) =>
        {
            Role::Carrier
        }
        Content::Dep(Packet::DepReq(pdu) | Packet::DepRes(pdu))
            if matches!(pdu.kind, nfc_dep::Kind::Information { .. } | nfc_dep::Kind::Ack) =>
        {
            Role::Carrier
        }
        _ if is_filler || turn.name() == "INNOVATRON_DATA" => Role::Carrier,
        _ if turn.is_reply() => Role::Other,
        _ if turn.is_poll_command() || POLLS.contains(&turn.name()) => Role::Poll,
        _ if turn.name() == "PROPRIETARY" => {
            if has("kind").is_some() {
                Role::Poll
            } else {
                Role::Routine
            }
        }
        content => of_command(content),
    }
}

fn of_command(content: &Content) -> Role {
    match content {
        Content::B(nfc_b::Command::Attrib { .. } | nfc_b::Command::SlpbReq { .. }) => Role::Routine,
        Content::B(_) | Content::VEof | Content::Dep(Packet::AtrReq(_)) => Role::Poll,
        Content::Block(Block { kind: iso_dep::Kind::Nak { .. }, .. })
        | Content::Dep(Packet::DepReq(nfc_dep::Pdu { kind: nfc_dep::Kind::Attention, .. }))
        | Content::F(nfc_f::Packet::Other { code: REQUEST_RESPONSE, .. }) => Role::Presence,
        Content::A(_)
        | Content::Rats(_)
        | Content::Block(Block { kind: iso_dep::Kind::Deselect, .. })
        | Content::Type2(type2::Command::Read { .. })
        | Content::Family(..) => Role::Routine,
        Content::V(request)
            if request.reads() || [nfc_v::STAY_QUIET, nfc_v::GET_SYSTEM_INFO].contains(&request.command) =>
        {
            Role::Routine
        }
        _ => Role::Other,
    }
}
