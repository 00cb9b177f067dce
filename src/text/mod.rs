//! Text from people, files and the air: reading it, and making it safe to show.

mod encoding;
mod hex;
mod numbers;

pub(crate) use encoding::as_utf8;
pub use encoding::decode_text;
pub use hex::{HexError, parse_hex};
pub use numbers::{NumberError, parse_percent, parse_time};

/// Whether a character could command a terminal, or reorder the text around it.
pub(crate) fn is_unsafe(c: char) -> bool {
    c.is_control() || matches!(c, '\u{2028}'..='\u{202E}' | '\u{2066}'..='\u{2069}')
}

/// `text` on one line, with control characters spelt out as escapes.
pub fn printable(text: &str) -> String {
    let mut safe = String::with_capacity(text.len());
    text.chars().for_each(|c| if is_unsafe(c) { safe.extend(c.escape_default()) } else { safe.push(c) });
    safe
}

/// The item of `table` that has `name` among its names, in any letter case.
pub(crate) fn by_name<T: Copy>(table: &[(T, &[&str])], name: &str) -> Option<T> {
    let known = table.iter().find(|(_, names)| names.iter().any(|known| known.eq_ignore_ascii_case(name)));
    known.map(|(item, _)| *item)
}

/// Bits as `0` and `1`, in order.
pub(crate) fn bit_string(bits: &[bool]) -> String {
    bits.iter().map(|&bit| if bit { '1' } else { '0' }).collect()
}
