//! Text files in the encodings that people save them in.

use std::io::Read;

use encoding_rs_io::DecodeReaderBytesBuilder;

/// `source` without its byte-order mark, and converted if that says UTF-16. Any other bytes pass unchanged.
pub(crate) fn as_utf8<R: Read>(source: R) -> impl Read + use<R> {
    DecodeReaderBytesBuilder::new().utf8_passthru(true).strip_bom(true).build(source)
}

/// The text of a file in UTF-8, or in UTF-16 with a byte-order mark, which Windows shells write when output is redirected.
pub fn decode_text(file: &[u8]) -> String {
    // Half a character at the end of a file that was cut short must not spoil its last line.
    let is_utf16 = matches!(file, [0xFF, 0xFE, ..] | [0xFE, 0xFF, ..]);
    let file = &file[..file.len() - usize::from(is_utf16) * (file.len() % 2)];
    let mut text = Vec::with_capacity(file.len());
    as_utf8(file).read_to_end(&mut text).expect("reading from memory cannot fail");
    String::from_utf8(text).unwrap_or_else(|error| String::from_utf8_lossy(error.as_bytes()).into_owned())
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_byte_order_mark_decides_and_is_dropped() {
        let files: [&[u8]; 5] = [
            b"a\xC2\xB5",
            b"\xEF\xBB\xBFa\xC2\xB5",
            b"\xFF\xFEa\0\xB5\0",
            b"\xFE\xFF\0a\0\xB5",
            b"\xFF\xFEa\0\xB5\0b",
        ];
        files.into_iter().for_each(|file| assert_eq!(decode_text(file), "aµ", "{file:02X?}"));
    }

    #[test]
    fn the_shortest_files_and_other_code_pages_are_harmless() {
        let files: [&[u8]; 5] = [b"", b"a", b"\xFF\xFE", b"\xEF\xBB\xBF", b"a\xB5"];
        assert_eq!(files.map(decode_text), ["", "a", "", "", "a\u{FFFD}"]);
    }
}
