//! Innovatron's protocol, B', which older Calypso cards speak. It has NFC-B's coding and CRC, and none of its commands.
//!
//! ```text
//! APGEN    01 0B | parameters
//! REPGEN   01 07 | DIV (4) | version | configuration, if the version's top bit is set | ATR, if that has bit 6
//! ATTRIB   01 0F | DIV (4)
//! data     01 | an even control byte | a length that counts itself | APDU
//! DISC     01 03
//! ```

use crate::protocol::{Meaning, hex};
use crate::{Frame, Sender, Tech};

/// The addresses of card 0 and reader 1. No driver or trace was found with others.
pub const ADDRESS: u8 = 0x01;
/// The version that stands for none.
const NO_VERSION: u8 = 15;

/// A frame without its CRC.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Packet<'a> {
    /// The poll command, with its parameters.
    Apgen(&'a [u8]),
    /// Its reply. DIV is the card's serial number.
    Repgen {
        div: &'a [u8],
        version: u8,
        rest: &'a [u8],
    },
    Attrib {
        div: &'a [u8],
    },
    Data {
        control: u8,
        apdu: &'a [u8],
    },
    Disc,
}

impl<'a> Packet<'a> {
    /// The packet that is all of `bytes`.
    pub fn parse(sender: Sender, bytes: &'a [u8]) -> Option<Self> {
        let [ADDRESS, control, rest @ ..] = bytes else { return None };
        // A command APDU has its header, and a response its status word.
        let shortest = if sender == Sender::Poller { 4 } else { 2 };
        Some(match (sender, control, rest) {
            (Sender::Poller, 0x0B, _) => Self::Apgen(rest),
            (Sender::Poller, 0x0F, [_, _, _, _]) => Self::Attrib { div: rest },
            (Sender::Poller, 0x03, []) => Self::Disc,
            (Sender::Listener, 0x07, [_, _, _, _, version, more @ ..]) => {
                Self::Repgen { div: &rest[..4], version: *version, rest: more }
            }
            (_, _, [len, apdu @ ..])
                if control & 1 == 0 && usize::from(*len) == rest.len() && apdu.len() >= shortest =>
            {
                Self::Data { control: *control, apdu }
            }
            _ => return None,
        })
    }

    /// The packet in an NFC-B frame whose CRC matches.
    pub fn of(frame: &'a Frame) -> Option<Self> {
        Self::parse(frame.sender, Tech::B.strip_crc(&frame.data).filter(|_| frame.tech == Tech::B)?)
    }

    /// The whole command or response APDU that it carries.
    pub fn apdu(self) -> Option<&'a [u8]> {
        if let Self::Data { apdu, .. } = self { Some(apdu) } else { None }
    }

    /// The serial number that it gives.
    pub fn div(self) -> Option<&'a [u8]> {
        if let Self::Repgen { div, .. } | Self::Attrib { div } = self { Some(div) } else { None }
    }

    pub fn meaning(self) -> Meaning {
        let named = |name| Meaning::new(name).with("div", self.div().map(hex));
        let meaning = match self {
            Self::Apgen(parameters) => named("INNOVATRON_APGEN")
                .with("kind", "Innovatron APGEN")
                .with("occupar", parameters.get(..1).map(hex))
                .with("config", parameters.get(1..2).map(hex)),
            Self::Repgen { version, rest, .. } => {
                let (config, atr) = rest.split_first().filter(|_| version & 0x80 != 0).unwrap_or((&0, &[]));
                named("INNOVATRON_REPGEN")
                    .with(
                        "software_version",
                        Some(version >> 1 & 0x0F).filter(|&number| number != NO_VERSION),
                    )
                    .flag("wait", config & 0x80 != 0)
                    .with("atr", (config & 0x40 != 0).then(|| hex(atr)))
            }
            Self::Attrib { .. } => named("INNOVATRON_ATTRIB"),
            Self::Data { control, .. } => named("INNOVATRON_DATA").with("sequence", control >> 1 & 7),
            Self::Disc => named("INNOVATRON_DISC"),
        };
        meaning.with("apdu_bytes", self.apdu().map(<[u8]>::len))
    }

    /// The meaning of `reply` if it acknowledges this command. Only its place tells it, since no source gives its code.
    pub fn acknowledgement(self, reply: &[u8]) -> Option<Meaning> {
        let (Self::Attrib { .. } | Self::Disc, &[ADDRESS, control]) = (self, reply) else { return None };
        Some(Meaning::new("INNOVATRON_RR").with("control", hex([control])))
    }
}
