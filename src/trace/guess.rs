//! The guesswork that other tools' files need, since they keep only bytes and directions.

use crate::phy::FrameChecker;
use crate::protocol::{Message, ecp, innovatron, nfc_a, nfc_b, nfc_v, picopass, type1};
use crate::{Coding, Frame, Sender, Status, Tech};

/// Makes frames of records that give only their bytes and their direction.
#[derive(Default)]
pub struct Guesser {
    /// The technology of the last frame that showed one.
    tech: Option<Tech>,
    /// The bits of its last byte that the last command sent, if it was a split SDD_REQ.
    split: usize,
    /// Whether the last good frame was to or from a Type 1 tag.
    in_type1: bool,
    checker: FrameChecker,
}

impl Guesser {
    /// `records` lets the first frames take their technology from the first one that shows it.
    pub fn new<'a>(records: impl IntoIterator<Item = (Sender, &'a [u8])>) -> Self {
        let blank = Self::default();
        Self {
            tech: records.into_iter().find_map(|(sender, data)| blank.evident_tech(sender, data)),
            ..blank
        }
    }

    /// The frame, at its technology's base rate, and its status. `parity` may be empty.
    pub fn guess(&mut self, sender: Sender, data: &[u8], parity: &[bool]) -> (Frame, Status) {
        self.guess_as(self.is_type1(sender, data), sender, data, parity)
    }

    /// The same for bytes that came one to a record, as only a Type 1 command's do.
    pub fn joined(&mut self, data: &[u8]) -> (Frame, Status) {
        self.guess_as(true, Sender::Poller, data, &[])
    }

    /// Whether `data`, whose CRC has been dropped, is a Type 1 frame.
    pub fn is_bare_type1(&self, sender: Sender, data: &[u8]) -> bool {
        (self.in_type1 || sender == Sender::Poller && data.first() == Some(&type1::RID))
            && type1::has_shape(sender, &Tech::B.with_crc(sender, data))
    }

    fn guess_as(&mut self, is_type1: bool, sender: Sender, data: &[u8], parity: &[bool]) -> (Frame, Status) {
        let tech =
            if is_type1 { Tech::A } else { self.evident_tech(sender, data).or(self.tech).unwrap_or(Tech::A) };
        self.tech = Some(tech);
        let mut frame = Frame::new(tech, sender, tech.base_rate(), data.to_vec());
        let split = std::mem::take(&mut self.split);
        match (tech, sender, data) {
            _ if is_type1 => frame.coding = Coding::Type1,
            (Tech::A, Sender::Poller, _) => {
                let sdd_req = nfc_a::SddHeader::of(data).filter(|header| header.bytes() == data.len());
                self.split = sdd_req.map_or(0, |header| header.bits() % 8);
                frame.bits -= (8 - self.split) % 8;
            }
            (Tech::A, Sender::Listener, [_, ..]) if split > 0 => frame.bits -= split,
            (Tech::A, Sender::Listener, [..0x10]) => frame.bits = 4,
            _ => {}
        }
        let status = self.checker.status(&frame, parity);
        if status == Status::Ok {
            self.in_type1 =
                is_type1 || (tech, sender, data) == (Tech::A, Sender::Listener, &nfc_a::TYPE1_SENS_RES[..]);
        }
        (frame, status)
    }

    /// Type 1 frames end in NFC-B's CRC, and some start as ISO-DEP's blocks or NFC-V's requests do.
    fn is_type1(&self, sender: Sender, data: &[u8]) -> bool {
        match (sender, self.tech) {
            _ if self.in_type1 => type1::has_shape(sender, data) && !Tech::A.crc_matches(data),
            (Sender::Listener, _) => false,
            (Sender::Poller, Some(Tech::A)) => type1::is_intact(sender, data),
            (Sender::Poller, None) => type1::is_evident_read(data),
            (Sender::Poller, Some(_)) => type1::is_evident_read(data) && data[0] == type1::RID,
        }
    }

    /// The technology that a frame's own content shows.
    fn evident_tech(&self, sender: Sender, data: &[u8]) -> Option<Tech> {
        use nfc_a::Command::{AllReq, SddReq, SensReq};
        let opens_nfc_a = sender == Sender::Poller
            && matches!(
                nfc_a::Command::parse(data),
                Ok(SensReq | AllReq | SddReq { level: 1, sel_par: 0x20, .. })
            );
        let opens_type1 = sender == Sender::Listener && data == nfc_a::TYPE1_SENS_RES;
        if opens_nfc_a || opens_type1 || Tech::A.crc_matches(data) || self.is_type1(sender, data) {
            return Some(Tech::A);
        } else if Tech::F.strip_crc(data).is_some_and(|body| usize::from(body[0]) == body.len()) {
            return Some(Tech::F);
        }
        // NFC-A reserves the short frame 0A, which is Picopass's first command.
        let is_picopass = match sender {
            Sender::Poller => {
                data == [0x0A] || picopass::Command::of(data).is_some_and(|command| command.has_crc)
            }
            Sender::Listener => picopass::is_checked_reply(data),
        };
        let Some(body) = Tech::B.strip_crc(data) else { return is_picopass.then_some(Tech::V) };
        // NFC-B and NFC-V share their CRC. Some blocks of the one are commands of the other, so a tie keeps the last.
        let (is_b, is_v) = match sender {
            Sender::Poller => (
                nfc_b::Command::parse(body).is_ok(),
                nfc_v::Request::parse(body).is_ok_and(|request| {
                    request.is_standard() && (self.tech != Some(Tech::B) || body[0] & 0xE2 != 0x02)
                }),
            ),
            Sender::Listener => {
                (nfc_b::SensbRes::parse(body).is_ok(), self.tech != Some(Tech::B) && body[0] < 2)
            }
        };
        // B' has fixed codes, and one length byte. Only that can match by chance in NFC-V's traffic.
        let is_innovatron = innovatron::Packet::parse(sender, body)
            .is_some_and(|packet| packet.apdu().is_none() || self.tech != Some(Tech::V));
        let is_b = is_b || is_innovatron || sender == Sender::Poller && ecp::is_well_formed(body);
        Some(if !is_b && (is_v || self.tech == Some(Tech::V)) { Tech::V } else { Tech::B })
    }
}
