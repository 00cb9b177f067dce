//! BER-TLV, as APDUs carry it.

use serde_json::{Value, json};

use crate::protocol::{Cursor, Malformed, Parsed, hex};

/// Nesting beyond this is shown as bytes. Real cards use four or five levels.
const DEEPEST: usize = 12;

/// The objects in `bytes` as a list of tags with values or children. Random bytes often parse as
/// one primitive object, so there is a list only if the first is constructed and all of them parse.
pub fn describe(bytes: &[u8]) -> Option<Value> {
    objects(bytes, 0).ok().filter(|_| bytes.first().is_some_and(|first| first & 0x20 != 0))
}

fn objects(bytes: &[u8], depth: usize) -> Parsed<Value> {
    let (mut bytes, mut list) = (Cursor::new(bytes), Vec::new());
    while !bytes.is_empty() {
        let mut tag = vec![bytes.byte()?];
        while tag.len() == 1 && tag[0] & 0x1F == 0x1F || tag.len() > 1 && tag[tag.len() - 1] & 0x80 != 0 {
            tag.push(bytes.byte()?);
        }
        let len = match bytes.byte()? {
            short @ ..=0x7F => short.into(),
            long @ 0x81..=0x84 => bytes.number((long & 7).into())?,
            _ => return Err(Malformed::Wrong("length")),
        };
        let value = bytes.take(len)?;
        let is_text = value.len() > 2 && value.iter().all(|byte| (b' '..=b'~').contains(byte));
        list.push(match tag[0] & 0x20 != 0 && depth < DEEPEST {
            true => json!({"tag": hex(tag), "children": objects(value, depth + 1)?}),
            false if is_text => {
                json!({"tag": hex(tag), "value": hex(value), "text": String::from_utf8_lossy(value)})
            }
            false => json!({"tag": hex(tag), "value": hex(value)}),
        });
    }
    Ok(list.into())
}
