//! NDEF messages, and the well-known records: URI, text, smart poster and MIME.

use serde_json::Value;

use crate::protocol::{Cursor, Fields, Malformed, Meaning, Message, Parsed, hex};

const BEGIN: u8 = 0x80;
const END: u8 = 0x40;
const CHUNKED: u8 = 0x20;
const SHORT: u8 = 0x10;
const HAS_ID: u8 = 0x08;
const TNF: u8 = 0x07;
/// Smart posters inside smart posters are shown as bytes beyond this depth.
const DEEPEST: usize = 4;

#[rustfmt::skip]
const URI_PREFIXES: [&str; 36] = [
    "", "http://www.", "https://www.", "http://", "https://", "tel:", "mailto:", "ftp://anonymous:anonymous@",
    "ftp://ftp.", "ftps://", "sftp://", "smb://", "nfs://", "ftp://", "dav://", "news:", "telnet://", "imap:",
    "rtsp://", "urn:", "pop:", "sip:", "sips:", "tftp:", "btspp://", "btl2cap://", "btgoep://", "tcpobex://",
    "irdaobex://", "file://", "urn:epc:id:", "urn:epc:tag:", "urn:epc:pat:", "urn:epc:raw:", "urn:epc:", "urn:nfc:",
];

/// A whole message. One with no records is what a formatted, empty tag holds.
#[derive(Debug, Clone, PartialEq, Eq)]
pub struct Ndef(pub Vec<Record>);

/// One record, or one chunk of a record.
#[derive(Debug, Clone, PartialEq, Eq)]
pub struct Record {
    /// The flags, and the type name format in the lowest three bits.
    pub header: u8,
    /// The type, such as `U` for a URI.
    pub type_name: Vec<u8>,
    /// The identifier. It is sent only if the header's IL flag is set.
    pub id: Vec<u8>,
    /// The payload. With the header's SR flag it has at most 255 bytes.
    pub payload: Vec<u8>,
}

impl Record {
    /// A record with no identifier, to be collected into an [`Ndef`]. `tnf` is the type name format, from 0 to 7: 1 for a
    /// well-known type, 2 for a MIME type and 4 for an external one.
    pub fn new(tnf: u8, type_name: impl Into<Vec<u8>>, payload: impl Into<Vec<u8>>) -> Self {
        Self { header: tnf & TNF, type_name: type_name.into(), id: Vec::new(), payload: payload.into() }
    }

    fn read(bytes: &mut Cursor) -> Parsed<Self> {
        let [header, type_len] = bytes.array()?;
        let payload_len = bytes.number(if header & SHORT != 0 { 1 } else { 4 })?;
        let id_len = bytes.byte_if(header & HAS_ID != 0)?.unwrap_or(0);
        let mut take = |len: usize| bytes.take(len).map(<[u8]>::to_vec);
        Ok(Self {
            header,
            type_name: take(type_len.into())?,
            id: take(id_len.into())?,
            payload: take(payload_len)?,
        })
    }

    fn emit(&self) -> Vec<u8> {
        let payload_len =
            &(self.payload.len() as u32).to_be_bytes()[if self.header & SHORT != 0 { 3 } else { 0 }..];
        let id_len = (self.header & HAS_ID != 0).then_some(self.id.len() as u8);
        [
            &[self.header, self.type_name.len() as u8],
            payload_len,
            id_len.as_slice(),
            &self.type_name,
            &self.id,
            &self.payload,
        ]
        .concat()
    }

    fn describe(&self, depth: usize) -> Fields {
        let text = |bytes: &[u8]| String::from_utf8_lossy(bytes).into_owned();
        let kind = |kind: &str| Meaning::new("").with("kind", kind).with("id", text(&self.id));
        let named = |name: &str| kind(name).with("type_name", text(&self.type_name));
        let is_poster = self.header & TNF == 1 && self.type_name == b"Sp" && depth < DEEPEST;
        if let Some(Ok(inner)) = is_poster.then(|| Ndef::parse(&self.payload)) {
            return kind("smart poster").with("records", inner.describe(depth + 1)).fields;
        }
        let meaning = match (self.header & TNF, &self.type_name[..], &self.payload[..]) {
            (0, ..) => kind("empty"),
            (1, b"U", [prefix, rest @ ..]) => kind("uri")
                .with("uri", URI_PREFIXES.get(usize::from(*prefix)).unwrap_or(&"").to_string() + &text(rest)),
            (1, b"T", [status, rest @ ..]) if usize::from(status & 0x3F) <= rest.len() => {
                let (language, body) = rest.split_at(usize::from(status & 0x3F));
                kind("text")
                    .with("language", text(language))
                    .with("text", if status & 0x80 != 0 { utf16(body) } else { text(body) })
            }
            (2, name, body) if name.starts_with(b"text/") => named("mime").with("text", text(body)),
            (2, _, body) => named("mime").with("payload", hex(body)),
            (3, uri, _) => kind("uri").with("uri", text(uri)),
            (4, b"android.com:pkg", package) => named("external").with("text", text(package)),
            (format, _, body) => {
                named(["", "well-known", "", "", "external"].get(usize::from(format)).unwrap_or(&"unknown"))
                    .with("payload", hex(body))
            }
        };
        meaning.fields
    }
}

/// Big-endian, unless a byte-order mark says otherwise.
fn utf16(bytes: &[u8]) -> String {
    let unit = if bytes.starts_with(&[0xFF, 0xFE]) { u16::from_le_bytes } else { u16::from_be_bytes };
    let units: Vec<u16> = bytes.as_chunks().0.iter().map(|&pair| unit(pair)).collect();
    String::from_utf16_lossy(&units).trim_start_matches('\u{FEFF}').to_owned()
}

impl Ndef {
    /// A message of one URI record.
    pub fn uri(uri: &str) -> Self {
        let fitting = (0..).zip(URI_PREFIXES).filter(|(_, prefix)| uri.starts_with(prefix));
        let (code, prefix) = fitting.max_by_key(|(_, prefix)| prefix.len()).unwrap_or_default();
        Self::well_known(b'U', [&[code], &uri.as_bytes()[prefix.len()..]].concat())
    }

    /// A message of one text record in UTF-8, marked as English.
    pub fn text(text: &str) -> Self {
        Self::well_known(b'T', [b"\x02en", text.as_bytes()].concat())
    }

    fn well_known(name: u8, payload: Vec<u8>) -> Self {
        Self::from_iter([Record::new(1, [name], payload)])
    }

    fn describe(&self, depth: usize) -> Vec<Value> {
        let whole = self.0.chunk_by(|before, _| before.header & CHUNKED != 0).map(|chunks| Record {
            payload: chunks.iter().flat_map(|chunk| &chunk.payload).copied().collect(),
            ..chunks[0].clone()
        });
        whole.map(|record| record.describe(depth).into()).collect()
    }
}

/// Joins records into a message, and sets their MB, ME, SR and IL flags to suit.
impl FromIterator<Record> for Ndef {
    fn from_iter<I: IntoIterator<Item = Record>>(records: I) -> Self {
        let mut records: Vec<Record> = records.into_iter().collect();
        let count = records.len();
        for (place, record) in (1..).zip(&mut records) {
            let flags = [
                (BEGIN, place == 1),
                (END, place == count),
                (SHORT, record.payload.len() < 256),
                (HAS_ID, !record.id.is_empty()),
            ];
            let kept = record.header & (CHUNKED | TNF);
            record.header =
                flags.iter().fold(kept, |header, &(flag, is_set)| header | if is_set { flag } else { 0 });
        }
        Self(records)
    }
}

impl Message for Ndef {
    fn read(bytes: &mut Cursor) -> Parsed<Self> {
        let mut records = Vec::<Record>::new();
        while records.last().map_or(!bytes.is_empty(), |last| last.header & END == 0) {
            let record = Record::read(bytes)?;
            if (record.header & BEGIN != 0) != records.is_empty() {
                return Err(Malformed::Wrong("MB flag"));
            }
            records.push(record);
        }
        Ok(Self(records))
    }

    fn emit(&self) -> Vec<u8> {
        self.0.iter().flat_map(Record::emit).collect()
    }

    fn meaning(&self) -> Meaning {
        Meaning::new("NDEF").with("records", self.describe(0))
    }
}
