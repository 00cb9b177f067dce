//! Reads pcap and pcapng: link types 264 and 245, and our own packets by their comments.

use std::time::Duration;

use pcap_file::DataLink;
use pcap_file::pcap::{PcapParseError, PcapParser};
use pcap_file::pcapng::blocks::enhanced_packet::EnhancedPacketOption;
use pcap_file::pcapng::blocks::opt_common::CommonOption;
use pcap_file::pcapng::{Block, PcapNgParseError, PcapNgParser};

use super::{FIELD_OFF, FIELD_ON, RECORD_COMMENT, TO_CARD, TO_READER};
use crate::phy::{FrameChecker, air_time};
use crate::protocol::nfc_a::SddHeader;
use crate::protocol::{innovatron, type1};
use crate::trace::guess::Guesser;
use crate::trace::{ReadError, Trace, jsonl};
use crate::{BitRate, Event, FieldChange, Frame, Layer, Reception, Seconds, Sender, Status, Tech};

const PCAPNG: [u8; 4] = [0x0A, 0x0D, 0x0D, 0x0A];
/// The events of link type 264 whose CRC has been removed.
const TO_CARD_BARE: u8 = 0xFA;
const TO_READER_BARE: u8 = 0xFB;

pub fn has_signature(start: &[u8]) -> bool {
    let magic = start.first_chunk().map(|&magic| [u32::from_be_bytes(magic), u32::from_le_bytes(magic)]);
    start.starts_with(&PCAPNG)
        || magic.into_iter().flatten().any(|magic| matches!(magic, 0xA1B2_C3D4 | 0xA1B2_3C4D))
}

pub fn read(file: &[u8]) -> Trace {
    let mut reader = Reader::default();
    let outcome = if file.starts_with(&PCAPNG) { reader.pcapng(file) } else { reader.pcap(file) };
    let foreign = reader.foreign.filter(|_| reader.events.is_empty()).map(ReadError::LinkType);
    Trace { events: reader.events, error: outcome.err().or(foreign) }
}

#[derive(Default)]
struct Reader {
    events: Vec<Event>,
    guesser: Guesser,
    /// The technology of the last frame.
    tech: Option<Tech>,
    /// The time of the first packet. Other tools count from 1970, which would cost precision.
    origin: Option<Duration>,
    /// The direction flag of the first LLCP packet, which is the initiator's.
    initiator: Option<u8>,
    /// The link type of a packet that was not NFC.
    foreign: Option<u32>,
}

impl Reader {
    fn pcap(&mut self, file: &[u8]) -> Result<(), ReadError> {
        let failed = |error| match error {
            PcapParseError::IncompleteBuffer(..) => ReadError::CutShort,
            other => ReadError::Malformed(format!("not a usable pcap file: {other}")),
        };
        let (mut rest, parser) = PcapParser::new(file).map_err(failed)?;
        while !rest.is_empty() {
            let (after, packet) = parser.next_packet(rest).map_err(failed)?;
            self.packet(parser.header().datalink, packet.timestamp(), packet.data())?;
            rest = after;
        }
        Ok(())
    }

    fn pcapng(&mut self, file: &[u8]) -> Result<(), ReadError> {
        let failed = |error| match error {
            PcapNgParseError::IncompleteBuffer(..) => ReadError::CutShort,
            other => ReadError::Malformed(format!("not a usable pcapng file: {other}")),
        };
        let (mut rest, mut parser) = PcapNgParser::new(file).map_err(failed)?;
        while !rest.is_empty() {
            let (after, block) = parser.next_block(rest).map_err(failed)?;
            rest = after;
            let (interface, time, data, options) = match &block {
                Block::EnhancedPacket(packet) => {
                    (packet.interface_id, packet.timestamp, &packet.data, &packet.options[..])
                }
                Block::SimplePacket(packet) => (0, Duration::ZERO, &packet.data, &[][..]),
                _ => continue,
            };
            let link = parser.interfaces().get(interface as usize).map(|interface| interface.linktype);
            match (options.iter().find_map(|option| own_record(option, data)), link) {
                (Some(event), _) => self.events.push(event),
                (None, Some(link)) => self.packet(link, time, data)?,
                (None, None) => return Err(ReadError::Malformed("a packet has no interface".into())),
            }
        }
        Ok(())
    }

    fn packet(&mut self, link: DataLink, time: Duration, data: &[u8]) -> Result<(), ReadError> {
        let start = Seconds(time.saturating_sub(*self.origin.get_or_insert(time)).as_secs_f64());
        let heard = match (link, data) {
            (DataLink::ISO_14443, &[_, event @ (FIELD_ON | FIELD_OFF), ..]) => {
                self.events.push(Event::Field(FieldChange { at: start, on: event == FIELD_ON }));
                return Ok(());
            }
            (
                DataLink::ISO_14443,
                [_, event @ (TO_CARD | TO_READER | TO_CARD_BARE | TO_READER_BARE), _, _, data @ ..],
            ) => {
                let sender =
                    if matches!(*event, TO_CARD | TO_CARD_BARE) { Sender::Poller } else { Sender::Listener };
                let crc = (*event < FIELD_ON).then(|| self.missing_crc(sender, data)).flatten();
                let (frame, status) =
                    self.guesser.guess(sender, &[data, &crc.unwrap_or_default()].concat(), &[]);
                self.tech = Some(frame.tech);
                let end = Seconds(start.0 + air_time(&frame).0);
                Reception::new(frame, start, end, status)
            }
            (DataLink::NFC_LLCP, [_, flags, pdu @ ..]) => {
                let sender = if *self.initiator.get_or_insert(flags & 1) == flags & 1 {
                    Sender::Poller
                } else {
                    Sender::Listener
                };
                let frame = Frame::new(Tech::F, sender, BitRate::Kbps424, pdu.to_vec());
                Reception { layer: Layer::Llcp, ..Reception::new(frame, start, start, Status::Ok) }
            }
            (DataLink::ISO_14443 | DataLink::NFC_LLCP, _) => {
                return Err(ReadError::Malformed(format!(
                    "packet {} has no valid header",
                    self.events.len() + 1
                )));
            }
            _ => {
                self.foreign = Some(link.into());
                return Ok(());
            }
        };
        self.events.push(Event::Frame(heard));
        self.join_type1();
        Ok(())
    }

    /// Makes one frame of the last ones, if they are the bytes of a Type 1 command with a good CRC.
    fn join_type1(&mut self) {
        let lone = |event: &Event| match event {
            Event::Frame(Reception { frame, start, layer: Layer::Air, .. })
                if frame.sender == Sender::Poller =>
            {
                (frame.data.len() == 1).then(|| (frame.data[0], *start))
            }
            _ => None,
        };
        let mut data = Vec::new();
        let found =
            self.events.iter().rev().take(type1::LONGEST_COMMAND).map_while(lone).find(|&(byte, _)| {
                data.insert(0, byte);
                type1::is_intact(Sender::Poller, &data)
            });
        let Some((_, start)) = found else { return };
        self.events.truncate(self.events.len() - data.len());
        let (frame, status) = self.guesser.joined(&data);
        let end = Seconds(start.0 + air_time(&frame).0);
        self.tech = Some(frame.tech);
        self.events.push(Event::Frame(Reception::new(frame, start, end, status)));
    }

    /// The CRC that a reader's chip checked and removed, unless the frame is of a kind that has none.
    fn missing_crc(&self, sender: Sender, data: &[u8]) -> Option<Vec<u8>> {
        let has_none = match (sender, self.events.last()) {
            (Sender::Poller, _) => matches!(data, [0x26 | 0x52]) || SddHeader::of(data).is_some(),
            (Sender::Listener, Some(Event::Frame(command))) => command.frame.is_anticollision_command(),
            (Sender::Listener, _) => false,
        };
        let is_b =
            matches!((sender, data), (Sender::Poller, [0x05, _, _] | [innovatron::ADDRESS, 0x0B, _, _]))
                || self.tech == Some(Tech::B)
                || self.guesser.is_bare_type1(sender, data);
        (!has_none).then(|| if is_b { Tech::B } else { Tech::A }.crc(data))
    }
}

/// The event in one of our own comments.
fn own_record(option: &EnhancedPacketOption, packet: &[u8]) -> Option<Event> {
    let EnhancedPacketOption::Common(CommonOption::Comment(comment)) = option else { return None };
    let mut record: serde_json::Value = serde_json::from_str(comment.strip_prefix(RECORD_COMMENT)?).ok()?;
    // Data that is too long for a comment is in the packet alone, after the tags that name its dissector.
    record
        .as_object_mut()?
        .entry("data")
        .or_insert_with(|| hex::encode(packet.get(16..).unwrap_or_default()).into());
    jsonl::read_event(&record, None, &mut FrameChecker::default()).ok()?
}
