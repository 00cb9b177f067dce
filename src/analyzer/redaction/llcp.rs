//! Which bytes of an LLCP PDU belong to the protocol.

use super::mask::Mask;
use crate::protocol::{Message, llcp, snep};

/// The addresses and the type, and with the sequence numbers.
const HEADER_LEN: usize = 2;
const NUMBERED_HEADER_LEN: usize = 3;
const SNEP_HEADER_LEN: usize = 6;
/// The types that carry parameters and the names of services: PAX, CONNECT, CC, DM and SNL.
const WITH_PARAMETERS: [u8; 5] = [1, 4, 6, 7, 9];

/// `mask` is of a PDU, or of its start.
pub fn mask(mask: &mut Mask) {
    let Ok(pdu) = llcp::Pdu::parse(mask.original()) else { return };
    let is_snep = pdu.ptype == llcp::I && snep::whole_len(&pdu.information).is_some_and(|len| len < 1 << 24);
    // Data that is not LLCP would pass for any type, but hardly for a list of parameters.
    let is_list =
        WITH_PARAMETERS.contains(&pdu.ptype) && (pdu.information.len() == 1 || is_list(&pdu.information));
    match pdu.sequence {
        _ if is_list => mask.keep(..),
        Some(_) => mask.keep(..NUMBERED_HEADER_LEN + if is_snep { SNEP_HEADER_LEN } else { 0 }),
        None => mask.keep(..HEADER_LEN),
    }
}

/// Whether it is parameters of the types up to SDRES, each with its length, and nothing else.
fn is_list(mut bytes: &[u8]) -> bool {
    while let [1..=9, len, rest @ ..] = bytes {
        let Some(rest) = rest.get(usize::from(*len)..) else { return false };
        bytes = rest;
    }
    bytes.is_empty()
}
