//! Messages to frames and back.

use crate::protocol::Message;
use crate::protocol::msip::{Command, TRANSPORT};
use crate::protocol::nfc_dep::{Packet, SB};
use crate::{BitRate, Frame, Sender, Tech};

/// The rates that DSI and DRI stand for, and the fields of ATTRIB.
pub const RATES: [BitRate; 4] = [BitRate::Kbps106, BitRate::Kbps212, BitRate::Kbps424, BitRate::Kbps848];

/// How one side's frames are sent.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub struct Wire {
    pub sender: Sender,
    pub tech: Tech,
    pub rate: BitRate,
    pub active: bool,
    /// The CHAN and SOCK of the MSIP-1 target that is addressed.
    pub id: u16,
}

impl Wire {
    pub fn poller(tech: Tech) -> Self {
        Self { sender: Sender::Poller, tech, rate: tech.base_rate(), active: false, id: 0 }
    }

    /// For a Passive reply to `command`.
    pub fn answering(command: &Frame) -> Self {
        let rate = if command.tech == Tech::V { BitRate::Kbps26 } else { command.rate };
        Self { sender: Sender::Listener, tech: command.tech, rate, active: false, id: 0 }
    }

    /// At another of NFC-DEP's rates, which also decides the technology.
    pub fn at(self, rate: BitRate) -> Self {
        if self.tech == Tech::Msip {
            return self;
        }
        Self { tech: if rate == BitRate::Kbps106 { Tech::A } else { Tech::F }, rate, ..self }
    }

    /// A frame with no CRC.
    pub fn bare(self, data: Vec<u8>, bits: usize) -> Frame {
        Frame { bits, active: self.active, ..Frame::new(self.tech, self.sender, self.rate, data) }
    }

    /// A frame with its CRC, and in NFC-F its LEN.
    pub fn frame(self, payload: &[u8]) -> Frame {
        let len = (self.tech == Tech::F).then_some((payload.len() + 1) as u8);
        let data = self.tech.with_crc(self.sender, &[len.as_slice(), payload].concat());
        let bits = 8 * data.len();
        self.bare(data, bits)
    }

    pub fn message(self, message: &impl Message) -> Frame {
        self.frame(&message.emit())
    }

    pub fn packet(self, packet: &Packet) -> Frame {
        let bytes = packet.emit();
        let len = bytes.len() as u16;
        match (self.tech, self.sender) {
            (Tech::Msip, Sender::Poller) => {
                return self.message(&Command {
                    id: self.id,
                    code: TRANSPORT,
                    address: 0,
                    len,
                    payload: bytes,
                });
            }
            (Tech::Msip, Sender::Listener) => {
                return self.frame(&[&[TRANSPORT][..], &len.to_be_bytes(), &bytes].concat());
            }
            _ => {}
        }
        let start = if self.tech == Tech::A { &[SB, len as u8 + 1][..] } else { &[] };
        self.frame(&[start, &bytes].concat())
    }
}

/// The inverse of [`Wire::message`] and [`Wire::packet`].
pub fn message<M: Message>(frame: &Frame) -> Option<M> {
    M::from_frame(frame).ok()
}
