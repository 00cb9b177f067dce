//! Which bytes of BER-TLV stay: tags, lengths, and the values that steer a transaction.

use std::ops::Range;

use super::mask::Mask;
use crate::protocol::{Cursor, tlv};

/// The tags whose values say nothing of who holds a card, each with its greatest length. The same tag on a longer
/// value is another application's.
#[rustfmt::skip]
const PUBLIC: &[(u32, usize)] = &[
    // The application: its AIDs, label, priority, language, kernel and versions.
    (0x4F, 16), (0x84, 16), (0x50, 16), (0x9F12, 16), (0x87, 1), (0x88, 1), (0x5F2D, 8), (0x9F11, 1), (0x9F2A, 8),
    (0x9F08, 2), (0x9F0A, 16), (0x9F4D, 2), (0x9F21, 2), (0x9F22, 2),
    // The lists of what it asks for, and of its records.
    (0x9F38, 255), (0x8C, 255), (0x8D, 255), (0x9F49, 255), (0x9F4A, 8), (0x94, 252),
    // What it supports and allows.
    (0x82, 2), (0x8E, 252), (0x9F07, 2), (0x9F0D, 5), (0x9F0E, 5), (0x9F0F, 5), (0x5F28, 2), (0x9F42, 2), (0x9F44, 1),
    (0x8F, 1), (0x9F32, 3), (0x9F47, 3), (0x9F62, 6), (0x9F63, 6), (0x9F64, 1), (0x9F65, 2), (0x9F66, 4), (0x9F67, 1),
    // Its decision, its counters and the qualifiers of EMV and of VAS.
    (0x9F27, 1), (0x9F6C, 2), (0x9F36, 2), (0x9F17, 1), (0x9F26, 4),
    // Le and the status under secure messaging.
    (0x97, 2), (0x99, 2),
];
/// How data starts that is taken for objects: a template, an object of secure messaging, or one that GET DATA reads.
const FIRST_BYTES: [u8; 11] = [0x62, 0x6F, 0x70, 0x77, 0x7C, 0x80, 0x85, 0x87, 0x97, 0x99, 0x9F];
/// The tag of a MAC in secure messaging. Inside a template it is EMV's CVM list.
const MAC: u32 = 0x8E;
const DEEPEST: usize = 12;

/// An object's place. Its value may reach beyond the bytes that have come so far.
struct Object {
    tag: u32,
    is_constructed: bool,
    value: Range<usize>,
}

fn object_at(bytes: &[u8], start: usize) -> Option<Object> {
    let mut rest = Cursor::new(bytes.get(start..)?);
    let tag = tlv::read_tag(&mut rest).ok().filter(|tag| tag.len() <= 3)?;
    let len = tlv::read_length(&mut rest).ok()?;
    let value = bytes.len() - rest.len();
    let number = tlv::Object { tag, value: &[] }.number();
    Some(Object { tag: number, is_constructed: tag[0] & 0x20 != 0, value: value..value.checked_add(len)? })
}

/// Masks the bytes from `start` as objects, if that is what they are. `end` is where they end, unless more are to come.
pub fn mask(start: usize, end: Option<usize>, mask: &mut Mask) {
    let bytes = &mask.original()[..end.unwrap_or(usize::MAX).min(mask.original().len())];
    let next = |&start: &usize| Some(object_at(bytes, start)?.value.end);
    let fills = end.is_none_or(|end| std::iter::successors(Some(start), next).any(|reached| reached == end));
    if fills && bytes.get(start).is_some_and(|first| FIRST_BYTES.contains(first)) {
        mask_list(bytes, start..end.unwrap_or(usize::MAX), 0, mask);
    }
}

fn mask_list(bytes: &[u8], mut within: Range<usize>, depth: usize, mask: &mut Mask) {
    while within.start < within.end.min(bytes.len()) {
        // Zeros may pad a list.
        if bytes[within.start] == 0 {
            mask.keep(within.start..=within.start);
            within.start += 1;
            continue;
        }
        let Some(Object { tag, is_constructed, value }) = object_at(bytes, within.start) else {
            // A frame of a chain may end inside a tag or a length.
            let is_split = within.end > bytes.len() && bytes.len() - within.start <= 4;
            return mask.keep(within.start..if is_split { bytes.len() } else { 0 });
        };
        if value.end > within.end {
            return;
        }
        mask.keep(within.start..value.start);
        within.start = value.end;
        if is_constructed && depth < DEEPEST {
            mask_list(bytes, value, depth + 1, mask);
        } else if (tag, depth) != (MAC, 0)
            && PUBLIC.iter().any(|&(public, longest)| public == tag && value.len() <= longest)
        {
            mask.keep(value);
        }
    }
}
