//! pcapng for Wireshark.
//!
//! Each packet has two comments: what the frame means, and its jsonl record, which lets it be read
//! back with what the link type leaves out.

mod read;

use std::borrow::Cow;
use std::io;
use std::time::Duration;

use pcap_file::DataLink;
use pcap_file::pcapng::PcapNgWriter;
use pcap_file::pcapng::blocks::enhanced_packet::{EnhancedPacketBlock, EnhancedPacketOption};
use pcap_file::pcapng::blocks::interface_description::{
    InterfaceDescriptionBlock, InterfaceDescriptionOption, InterfaceTsResolution,
};
use pcap_file::pcapng::blocks::opt_common::CommonOption;
pub use read::{has_signature, read};

use super::{Encoder, jsonl};
use crate::analyzer::Record;
use crate::analyzer::describe;
use crate::{Layer, Reception, Sender, Tech};

/// What starts the comment that holds a record.
const RECORD_COMMENT: &str = "nfcscope ";
/// A comment's length has 16 bits.
const LONGEST_COMMENT: usize = 60_000;

/// The events of link type 264.
const TO_CARD: u8 = 0xFE;
const TO_READER: u8 = 0xFF;
const FIELD_ON: u8 = 0xFC;
const FIELD_OFF: u8 = 0xFD;

/// The interfaces, in order.
const ISO_14443: u32 = 0;
const EXPORTED: u32 = 1;
const LLCP: u32 = 2;
const INTERFACES: [(DataLink, &str); 3] = [
    (DataLink::ISO_14443, "NFC-A and NFC-B"),
    (DataLink::WIRESHARK_UPPER_PDU, "NFC-F, NFC-V and MSIP-1"),
    (DataLink::NFC_LLCP, "LLCP"),
];

pub struct Packets(PcapNgWriter<Vec<u8>>);

impl Packets {
    pub fn new() -> io::Result<Self> {
        let mut writer = PcapNgWriter::new(Vec::new()).map_err(io::Error::other)?;
        for (linktype, name) in INTERFACES {
            let nanoseconds = InterfaceTsResolution::from_u8(9).map_err(io::Error::other)?;
            let options = vec![
                InterfaceDescriptionOption::IfName(name.into()),
                InterfaceDescriptionOption::IfTsResol(nanoseconds),
            ];
            writer
                .write_pcapng_block(InterfaceDescriptionBlock { linktype, snaplen: 0, options })
                .map_err(io::Error::other)?;
        }
        Ok(Self(writer))
    }

    fn packet(&mut self, record: &Record, following: &[Record]) -> io::Result<()> {
        let (interface_id, data) = match record {
            Record::Frame(heard, _) => frame(heard),
            Record::Field(change) => {
                (ISO_14443, iso_14443(if change.on { FIELD_ON } else { FIELD_OFF }, &[]))
            }
            Record::Gap(_) | Record::Gain(_) => (EXPORTED, exported(b"data\0\0\0\0", &[])),
            _ => return Ok(()),
        };
        let meaning: Vec<String> = [record].into_iter().chain(following).filter_map(comment).collect();
        let mut meaning = meaning.join(" | ");
        meaning.truncate((0..=LONGEST_COMMENT).rev().find(|&len| meaning.is_char_boundary(len)).unwrap_or(0));
        let mut object = jsonl::object(record).unwrap_or_default();
        object.as_object_mut().into_iter().for_each(|keys| {
            keys.retain(|key, value| {
                !["delay_us", "name", "guess", "retry", "unanswered", "fields", "shape"]
                    .contains(&key.as_str())
                    && value.as_str().is_none_or(|text| text.len() < LONGEST_COMMENT - 1000)
            })
        });
        let comments = [meaning, format!("{RECORD_COMMENT}{object}")]
            .into_iter()
            .filter(|comment| (1..=LONGEST_COMMENT).contains(&comment.len()));
        let packet = EnhancedPacketBlock {
            interface_id,
            timestamp: Duration::try_from_secs_f64(record.span().start().0).unwrap_or_default(),
            original_len: data.len() as u32,
            data: Cow::Owned(data),
            options: comments
                .map(|comment| EnhancedPacketOption::Common(CommonOption::Comment(comment.into())))
                .collect(),
        };
        self.0.write_pcapng_block(packet).map(drop).map_err(io::Error::other)
    }
}

impl Encoder for Packets {
    fn encode(&mut self, records: &[Record], out: &mut Vec<u8>) -> io::Result<()> {
        if let [record, following @ ..] = records {
            self.packet(record, following)?;
        }
        out.append(self.0.get_mut());
        Ok(())
    }
}

fn frame(Reception { frame, layer, .. }: &Reception) -> (u32, Vec<u8>) {
    let from_poller = frame.sender == Sender::Poller;
    match (layer, frame.tech, &frame.data[..]) {
        (Layer::Llcp, _, pdu) => (LLCP, [&[0, from_poller.into()], pdu].concat()),
        (_, Tech::A | Tech::B, data) => {
            (ISO_14443, iso_14443(if from_poller { TO_CARD } else { TO_READER }, data))
        }
        // Wireshark's dissector takes neither LEN nor CRC, and knows nothing of NFC-DEP.
        (_, Tech::F, [_, packet @ .., _, _]) if packet.first().is_some_and(|&code| code < 0xD4) => {
            (EXPORTED, exported(b"felica\0\0", packet))
        }
        (_, _, data) => (EXPORTED, exported(b"data\0\0\0\0", data)),
    }
}

fn iso_14443(event: u8, data: &[u8]) -> Vec<u8> {
    [&[0, event], &(data.len() as u16).to_be_bytes()[..], data].concat()
}

/// A packet for the dissector of this name: the tag that names it, and the tag that ends the tags.
fn exported(dissector: &[u8; 8], data: &[u8]) -> Vec<u8> {
    [&[0, 12, 0, 8], &dissector[..], &[0; 4], data].concat()
}

fn comment(record: &Record) -> Option<String> {
    Some(match record {
        Record::Frame(heard, meaning) => {
            let (frame, remarks) = (&heard.frame, describe::remarks(heard, meaning.as_ref()).join(", "));
            let fields =
                meaning.as_ref().map(|meaning| describe::fields(&meaning.fields)).unwrap_or_default();
            let said = describe::title(heard, meaning.as_ref()).map(|title| format!("{title} {fields}"));
            let about = format!(
                "{} {} {} kbps {} {remarks}",
                frame.tech.name(),
                frame.sender,
                frame.rate,
                heard.status
            );
            format!("{} [{}]", said.unwrap_or_default().trim_end(), about.trim_end()).trim_start().to_owned()
        }
        Record::Gap(gap) => format!("gap: {} samples lost", gap.samples),
        Record::Gain(step) => format!("gain {:+} dB", step.change_db),
        Record::Message(message) => describe::message(message),
        Record::Finding(finding) => format!("{}: {finding}", finding.severity),
        Record::Field(_) | Record::Overview(_) => return None,
    })
}
