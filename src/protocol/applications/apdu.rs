//! ISO 7816-4 commands and responses.

use crate::protocol::{
    Cursor, Malformed, Meaning, Message, Parsed, cards, desfire, hex, name_of, native, tlv,
};

/// The INS of SELECT.
pub const SELECT: u8 = 0xA4;
/// The INS of READ BINARY.
pub const READ_BINARY: u8 = 0xB0;
/// The INS of UPDATE BINARY.
pub const UPDATE_BINARY: u8 = 0xD6;
pub(crate) const READ_RECORD: u8 = 0xB2;
const UPDATE_RECORD: u8 = 0xDC;
/// The class with which DESFire wraps its own commands.
pub(crate) const WRAPPED: u8 = 0x90;

const INSTRUCTIONS: [(u8, &str); 24] = [
    (0x0E, "ERASE_BINARY"),
    (0x20, "VERIFY"),
    (0x22, "MANAGE_SECURITY_ENVIRONMENT"),
    (0x24, "CHANGE_REFERENCE_DATA"),
    (0x2A, "PERFORM_SECURITY_OPERATION"),
    (0x70, "MANAGE_CHANNEL"),
    (0x82, "EXTERNAL_AUTHENTICATE"),
    (0x84, "GET_CHALLENGE"),
    (0x86, "GENERAL_AUTHENTICATE"),
    (0x87, "GENERAL_AUTHENTICATE"),
    (0x88, "INTERNAL_AUTHENTICATE"),
    (SELECT, "SELECT"),
    (0xA8, "GET_PROCESSING_OPTIONS"),
    (0xAE, "GENERATE_AC"),
    (READ_BINARY, "READ_BINARY"),
    (READ_RECORD, "READ_RECORD"),
    (0xC0, "GET_RESPONSE"),
    (0xC2, "ENVELOPE"),
    (0xCA, "GET_DATA"),
    (0xCB, "GET_DATA"),
    (UPDATE_BINARY, "UPDATE_BINARY"),
    (0xDA, "PUT_DATA"),
    (UPDATE_RECORD, "UPDATE_RECORD"),
    (0xE2, "APPEND_RECORD"),
];

const STATUS_WORDS: [(u16, &str); 17] = [
    (0x9000, "success"),
    (0x6282, "end of file reached"),
    (0x6283, "file deactivated"),
    (0x6581, "memory failure"),
    (0x6700, "wrong length"),
    (0x6982, "security status not satisfied"),
    (0x6983, "authentication method blocked"),
    (0x6985, "conditions of use not satisfied"),
    (0x6986, "command not allowed"),
    (0x6A80, "wrong data"),
    (0x6A81, "function not supported"),
    (0x6A82, "file or application not found"),
    (0x6A83, "record not found"),
    (0x6A86, "wrong P1 or P2"),
    (0x6A88, "data not found"),
    (0x6D00, "instruction not supported"),
    (0x6E00, "class not supported"),
];

/// The same by SW1 alone.
const STATUS_GROUPS: [(u8, &str); 10] = [
    (0x61, "more data available"),
    (0x62, "warning"),
    (0x63, "verification failed or warning"),
    (0x64, "execution error"),
    (0x65, "execution error"),
    (0x69, "command not allowed"),
    (0x6A, "wrong parameters"),
    (0x6B, "wrong P1 or P2"),
    (0x6C, "wrong Le"),
    (0x6F, "no precise diagnosis"),
];

/// A command APDU.
#[derive(Debug, Clone, PartialEq, Eq)]
pub struct Command {
    /// The class.
    pub cla: u8,
    /// The instruction.
    pub ins: u8,
    /// P1 and P2.
    pub parameters: [u8; 2],
    /// The data, whose length is sent as Lc.
    pub data: Vec<u8>,
    /// Le as sent, where 0 stands for the most.
    pub le: Option<u16>,
    /// Whether the lengths take two bytes.
    pub extended: bool,
}

/// A response APDU.
#[derive(Debug, Clone, PartialEq, Eq)]
pub struct Response {
    /// The data.
    pub data: Vec<u8>,
    /// SW1 and SW2.
    pub status: [u8; 2],
}

impl Command {
    /// Whether its class is one that cards use, rather than a native command that happens to fit.
    pub(crate) fn has_usual_class(&self) -> bool {
        matches!(self.cla, 0x00..=0x09 | 0x0C | 0x10 | 0x80..=0x94 | 0xFF)
    }

    /// Whether its instruction has a name whatever the application.
    pub(crate) fn has_usual_instruction(&self) -> bool {
        name_of(&INSTRUCTIONS, self.ins).is_some()
    }

    /// Whether its bytes are more likely this than the `native` command that they also read as.
    pub(crate) fn outranks(&self, native: &native::Command) -> bool {
        self.has_usual_class() || self.has_usual_instruction() && !native.is_plausible()
    }

    /// Whether it wraps a DESFire command, whose code is its INS.
    pub(crate) fn is_wrapped(&self) -> bool {
        self.cla == WRAPPED && desfire::name(self.ins).is_some()
    }

    /// Whether its data are secure-messaging objects.
    pub(crate) fn is_protected(&self) -> bool {
        self.cla & 0xEC == 0x0C
    }

    /// The AID, if it selects an application by name.
    pub(crate) fn aid(&self) -> Option<&[u8]> {
        ((self.ins, self.parameters[0]) == (SELECT, 4)).then_some(&self.data)
    }

    /// The identifier of the file that it selects.
    pub(crate) fn file_id(&self) -> Option<[u8; 2]> {
        self.data[..].try_into().ok().filter(|_| self.ins == SELECT && self.aid().is_none())
    }

    /// The short file identifier that it reads or writes. Zero stands for the current file.
    pub(crate) fn sfi(&self) -> Option<u8> {
        let sfi = match (self.ins, self.parameters) {
            (READ_BINARY | UPDATE_BINARY, [p1 @ 0x80..=0x9F, _]) => p1 & 0x1F,
            (READ_RECORD | UPDATE_RECORD, [_, p2]) => p2 >> 3,
            _ => 0,
        };
        (sfi != 0).then_some(sfi)
    }

    /// Where in a transparent file it reads or writes.
    pub(crate) fn offset(&self) -> Option<u16> {
        match (self.ins, self.parameters) {
            (READ_BINARY | UPDATE_BINARY, [0x80..=0x9F, p2]) => Some(p2.into()),
            (READ_BINARY | UPDATE_BINARY, both @ [..=0x7F, _]) => Some(u16::from_be_bytes(both)),
            _ => None,
        }
    }

    /// Adds the place that it addresses.
    pub(crate) fn with_address(&self, meaning: Meaning) -> Meaning {
        let [p1, p2] = self.parameters;
        // Otherwise P1 is an identifier to search for.
        let is_by_number = matches!(self.ins, READ_RECORD | UPDATE_RECORD) && p2 & 4 != 0;
        meaning
            .with("file_id", self.file_id().map(hex))
            .with("sfi", self.sfi())
            .with("offset", self.offset())
            .with("record", is_by_number.then_some(p1))
    }
}

impl Message for Command {
    fn read(bytes: &mut Cursor) -> Parsed<Self> {
        let (cla, ins, parameters) = (bytes.byte()?, bytes.byte()?, bytes.array()?);
        // Two-byte lengths are announced by a zero, which as Lc would mean nothing.
        let extended = bytes.len() > 1 && { *bytes }.byte()? == 0;
        bytes.byte_if(extended)?;
        let size = 1 + usize::from(extended);
        let data = match (bytes.len() > size).then(|| bytes.number(size)).transpose()? {
            Some(0) => return Err(Malformed::Wrong("Lc")),
            lc => bytes.take(lc.unwrap_or(0))?.to_vec(),
        };
        let le = (!bytes.is_empty()).then(|| bytes.number(size)).transpose()?;
        Ok(Self { cla, ins, parameters, data, le: le.map(|le| le as u16), extended })
    }

    fn emit(&self) -> Vec<u8> {
        let length = |value: u16| value.to_be_bytes()[usize::from(!self.extended)..].to_vec();
        let mut bytes =
            [&[self.cla, self.ins], &self.parameters[..], self.extended.then_some(0).as_slice()].concat();
        if !self.data.is_empty() {
            bytes.extend(length(self.data.len() as u16).iter().chain(&self.data));
        }
        bytes.extend(self.le.map(length).unwrap_or_default());
        bytes
    }

    fn meaning(&self) -> Meaning {
        let wrapped = desfire::name(self.ins).filter(|_| self.is_wrapped());
        let selects_by_name = self.aid().is_some();
        let meaning = Meaning::new(wrapped.or(name_of(&INSTRUCTIONS, self.ins)).unwrap_or("APDU"))
            .with("command_set", wrapped.map(|_| "DESFire"))
            .with("cla", hex([self.cla]))
            .with("ins", hex([self.ins]))
            .with("p1", hex([self.parameters[0]]))
            .with("p2", hex([self.parameters[1]]))
            .with(if selects_by_name { "aid" } else { "body" }, hex(&self.data))
            .with("application", self.aid().and_then(cards::find).map(|(name, _)| name))
            .with("tlv", tlv::describe(&self.data).filter(|_| !selects_by_name && wrapped.is_none()))
            .with(
                "le",
                self.le.map(|le| if le == 0 { 256 << (8 * u32::from(self.extended)) } else { u32::from(le) }),
            );
        match self.cla {
            _ if wrapped.is_some() => desfire::with_arguments(meaning, self.ins, &self.data),
            ..=0x1F => self.with_address(meaning),
            // A proprietary class may give P1 and P2 any meaning.
            _ => meaning,
        }
    }
}

impl Response {
    /// Whether the status is 9000.
    pub fn succeeded(&self) -> bool {
        self.status == [0x90, 0x00]
    }
}

impl Message for Response {
    fn read(bytes: &mut Cursor) -> Parsed<Self> {
        let data = bytes.take(bytes.len().saturating_sub(2))?.to_vec();
        match bytes.array()? {
            status @ [0x61..=0x6F | 0x90..=0x9F, _] => Ok(Self { data, status }),
            _ => Err(Malformed::Wrong("SW1")),
        }
    }

    fn emit(&self) -> Vec<u8> {
        [&self.data[..], &self.status].concat()
    }

    fn meaning(&self) -> Meaning {
        let result = match self.status {
            [0x91, code] => desfire::status(code),
            [sw1, _] => {
                name_of(&STATUS_WORDS, u16::from_be_bytes(self.status)).or(name_of(&STATUS_GROUPS, sw1))
            }
        };
        Meaning::new("RESPONSE")
            .with("sw", hex(self.status))
            .with("result", result)
            .with("tlv", tlv::describe(&self.data))
    }
}
