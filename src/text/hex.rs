//! Bytes as people type them.

/// Text that is not a sequence of bytes.
#[derive(Debug, Clone, PartialEq, Eq, thiserror::Error)]
#[error("{0:?} is not hex; give two digits from 0 to F for each byte")]
pub struct HexError(String);

/// Reads hex in either case. Bytes may be set apart by spaces or colons, and may start with `0x`.
pub fn parse_hex(text: &str) -> Result<Vec<u8>, HexError> {
    let mut bytes = Vec::new();
    for group in text.split(|c: char| c.is_whitespace() || c == ':') {
        let digits = group.strip_prefix("0x").or(group.strip_prefix("0X")).unwrap_or(group);
        bytes.extend(hex::decode(digits).map_err(|_| HexError(group.chars().take(40).collect()))?);
    }
    Ok(bytes)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn separators_are_allowed_between_bytes_only() {
        for text in ["E080", "e0 80", "E0:80", "0xE0 0x80", " 0Xe080\t"] {
            assert_eq!(parse_hex(text), Ok(vec![0xE0, 0x80]), "{text}");
        }
        for text in ["E08", "E 080", "G0", "é0"] {
            assert!(parse_hex(text).is_err(), "{text}");
        }
    }
}
