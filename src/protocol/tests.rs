//! Every message as a hex transcript, and every parser against any bytes.

use proptest::collection::vec;
use proptest::prelude::*;
use proptest::test_runner::{Config, RngSeed};
use serde_json::{Value, json};

use super::*;

/// Checks that `text` parses to this name with at least these fields, and emits as it came.
#[track_caller]
fn reads<M: Message>(text: &str, name: &str, fields: Value) {
    let bytes = crate::text::parse_hex(text).unwrap();
    let message = M::parse(&bytes).unwrap();
    let meaning = message.meaning();
    assert_eq!((message.emit(), meaning.name, &meaning.reserved[..]), (bytes, name, &[][..]));
    for (key, value) in fields.as_object().unwrap() {
        assert_eq!(meaning.fields.get(key), Some(value), "{key} in {:?}", meaning.fields);
    }
}

#[test]
fn nfc_a() {
    reads::<nfc_a::Command>("97 35 1122", "SDD_REQ", json!({"cascade_level": 3, "known_bits": 13}));
    reads::<nfc_a::Command>(
        "93 70 88043C70C0",
        "SEL_REQ",
        json!({"cascade_level": 1, "nfcid1_part": "043C70"}),
    );
    reads::<nfc_a::SensRes>("4403", "SENS_RES", json!({"atqa": "0344", "nfcid1_bytes": 7}));
    reads::<nfc_a::SelRes>("60", "SEL_RES", json!({"complete": true, "iso_dep": true, "nfc_dep": true}));
    reads::<nfc_a::SelRes>("24", "SEL_RES", json!({"complete": false}));
}

#[test]
fn nfc_b() {
    reads::<nfc_b::Command>("05 00 0B", "ALLB_REQ", json!({"slots": 8}));
    reads::<nfc_b::Command>("35", "SLOT_MARKER", json!({"slot": 4}));
    reads::<nfc_b::Command>(
        "1D 11223344 00 98 01 02",
        "ATTRIB",
        json!({"fsd": 256, "poller_kbps": 212, "listener_kbps": 424, "did": 2}),
    );
    reads::<nfc_b::SensbRes>(
        "50 11223344 00000000 00 81 71",
        "SENSB_RES",
        json!({"fsc": 256, "fwt_ms": 38.66, "iso_dep": true}),
    );
    reads::<nfc_b::AttribRes>("12", "ATTRIB_RES", json!({"mbli": 1, "did": 2}));
}

#[test]
fn nfc_f() {
    reads::<nfc_f::Packet>("00 12FC 01 0F", "SENSF_REQ", json!({"system_code": "12FC", "slots": 16}));
    reads::<nfc_f::Packet>(
        "06 0102030405060708 01 0B00 02 8005 000201",
        "CHECK",
        json!({"services": ["000B"], "blocks": [5, 258]}),
    );
    reads::<nfc_f::Packet>(
        "07 0102030405060708 01A6",
        "CHECK_RES",
        json!({"status_flags": "01A6", "error": true}),
    );
    reads::<nfc_f::Packet>(
        "0D 0102030405060708 01 0003",
        "REQUEST_SYSTEM_CODE_RES",
        json!({"nfcid2": "0102030405060708"}),
    );
}

#[test]
fn nfc_v() {
    reads::<nfc_v::Request>(
        "17 01 30 04 0A",
        "INVENTORY_REQ",
        json!({"slots": 16, "afi": "30", "mask": "0A", "two_subcarriers": true}),
    );
    let fields = json!({"uid": "E0040114B1A3DD03", "block": 1, "block_count": 27});
    reads::<nfc_v::Request>("22 23 03DDA3B1140104E0 01 1A", "READ_MULTIPLE_BLOCKS_REQ", fields);
    reads::<nfc_v::Request>(
        "42 30 0201",
        "EXTENDED_READ_SINGLE_BLOCK_REQ",
        json!({"block": 258, "option": true}),
    );
    reads::<nfc_v::Request>("02 B2 04", "GET_RANDOM_NUMBER_REQ", json!({"command": "B2", "maker": "04"}));
    reads::<nfc_v::Request>("02 B2 02", "PROPRIETARY", json!({"command": "B2", "maker": "02"}));
    reads::<nfc_v::Response>("01 12", "RESPONSE", json!({"error": "block locked"}));
}

#[test]
fn iso_dep() {
    reads::<iso_dep::Rats>("E080", "RATS", json!({"fsd": 256, "did": 0}));
    reads::<iso_dep::Ats>(
        "06 75 77 81 02 80",
        "ATS",
        json!({"fsc": 64, "fwt_ms": 77.33, "historical": "80"}),
    );
    reads::<iso_dep::Ats>("01", "ATS", json!({"fsc": 32, "fwt_ms": 4.83}));
    reads::<iso_dep::Pps>("D1 11 09", "PPS", json!({"did": 1, "poller_kbps": 212, "listener_kbps": 424}));
    reads::<iso_dep::Block>(
        "1F 01 12 AABB",
        "I_BLOCK",
        json!({"block_number": 1, "chaining": true, "did": 1, "nad": 18}),
    );
    reads::<iso_dep::Block>("B2", "R_NAK", json!({"block_number": 0}));
    reads::<iso_dep::Block>("FA 02 45", "S_WTX", json!({"wtxm": 5, "did": 2}));
}

#[test]
fn nfc_dep() {
    let llcp = json!({"version": "1.1", "miu": 2175, "link_timeout_ms": 500});
    reads::<nfc_dep::Packet>(
        "D400 00112233445566778899 00 0000 32 46666D 010111 020207FF 040132",
        "ATR_REQ",
        json!({"max_bytes": 256, "llcp": llcp}),
    );
    reads::<nfc_dep::Packet>(
        "D501 00112233445566778899 03 0000 08 01",
        "ATR_RES",
        json!({"did": 3, "rwt_ms": 77.33, "nad_supported": true}),
    );
    reads::<nfc_dep::Packet>("D402 00112233445566778899 01", "WUP_REQ", json!({"did": 1}));
    reads::<nfc_dep::Packet>(
        "D404 00 11 02",
        "PSL_REQ",
        json!({"poller_kbps": 424, "listener_kbps": 212, "max_bytes": 192}),
    );
    reads::<nfc_dep::Packet>(
        "D406 1E 01 21 AA",
        "DEP_REQ",
        json!({"pdu": "information", "more": true, "pni": 2, "did": 1, "nad": 33}),
    );
    reads::<nfc_dep::Packet>("D406 53", "DEP_REQ", json!({"pdu": "NACK", "pni": 3}));
    reads::<nfc_dep::Packet>("D406 80", "DEP_REQ", json!({"pdu": "attention"}));
    reads::<nfc_dep::Packet>("D507 90 07", "DEP_RES", json!({"pdu": "timeout extension", "rtox": 7}));
    reads::<nfc_dep::Packet>("D50B 02", "RLS_RES", json!({"did": 2}));
}

#[test]
fn tag_and_card_commands() {
    reads::<type2::Command>("61 08", "AUTH", json!({"key": "B", "block": 8}));
    reads::<type2::Command>("60", "GET_VERSION", json!({}));
    reads::<type2::Acknowledgement>("01", "NACK", json!({"reason": "parity or CRC error"}));
    reads::<apdu::Command>(
        "00A40400 07 D2760000850101 00",
        "SELECT",
        json!({"application": "NDEF", "le": 256}),
    );
    reads::<apdu::Command>("00D60000 000002 AABB 0100", "UPDATE_BINARY", json!({"body": "AABB", "le": 256}));
    reads::<apdu::Command>("905A0000 03 000100 00", "SELECT_APPLICATION", json!({"command_set": "DESFire"}));
    reads::<apdu::Command>(
        "90AD0000 07 02 000100 200000 00",
        "READ_DATA",
        json!({"offset": 256, "length": 32}),
    );
    reads::<apdu::Response>("91AE", "RESPONSE", json!({"result": "authentication error"}));
    let tlv = json!([{"tag": "6F", "children": [{"tag": "50", "value": "56495341", "text": "VISA"}, {"tag": "9F38", "value": "01"}]}]);
    reads::<apdu::Response>("6F0A 500456495341 9F380101 9000", "RESPONSE", json!({"sw": "9000", "tlv": tlv}));
    reads::<native::Command>("6A", "GET_APPLICATION_IDS", json!({"command_set": "DESFire"}));
}

#[test]
fn llcp_snep_and_ndef() {
    reads::<llcp::Pdu>(
        "0520 060F 75726E3A6E66633A736E3A736E6570",
        "CONNECT",
        json!({"dsap": 1, "ssap": 32, "service": "urn:nfc:sn:snep"}),
    );
    reads::<llcp::Pdu>("1320 21 AA", "I", json!({"ns": 2, "nr": 1}));
    assert_eq!(
        llcp::Pdu::parse(&[0x00, 0x80, 0, 2, 0x11, 0x60, 0, 3, 0x83, 0x44, 1]).unwrap().unpack().len(),
        2
    );
    reads::<snep::Packet>("10 02 00000003 D00000", "PUT", json!({"length": 3}));
    let poster = json!([{"kind": "uri", "uri": "tel:1"}, {"kind": "text", "language": "de", "text": "ö"}]);
    reads::<ndef::Ndef>(
        "D1 02 11 5370  91 01 02 55 0531  51 01 07 54 826465 FFFEF600",
        "NDEF",
        json!({"records": [{"kind": "smart poster", "records": poster}]}),
    );
    let chunked = json!([{"kind": "mime", "type_name": "text/x", "text": "ab"}]);
    reads::<ndef::Ndef>("B2 06 01 746578742F78 61  46 00 00000001 62", "NDEF", json!({"records": chunked}));
}

/// Whatever parses emits as it came, and its description stays in proportion to it.
fn survives<M: Message>(bytes: &[u8]) {
    if let Ok(message) = M::parse(bytes) {
        assert_eq!(message.emit(), bytes);
        assert!(Value::from(message.meaning().fields).to_string().len() <= 400 + 24 * bytes.len());
    }
}

fn all_survive(bytes: &[u8]) {
    macro_rules! each {
        ($($message:ty),*) => { $(survives::<$message>(bytes);)* };
    }
    each!(
        nfc_a::Command,
        nfc_a::SensRes,
        nfc_a::Cln,
        nfc_a::SelRes,
        nfc_b::Command,
        nfc_b::SensbRes,
        nfc_b::AttribRes
    );
    each!(
        nfc_f::Packet,
        nfc_v::Request,
        nfc_v::Response,
        iso_dep::Rats,
        iso_dep::Ats,
        iso_dep::Pps,
        iso_dep::Block
    );
    each!(
        nfc_dep::Packet,
        type2::Command,
        type2::Acknowledgement,
        apdu::Command,
        apdu::Response,
        native::Command
    );
    each!(native::Response, llcp::Pdu, snep::Packet, ndef::Ndef);
    let meanings = [
        type1::command(bytes),
        type1::reply(bytes, None),
        type1::reply(&bytes[bytes.len() / 2..], Some(bytes)),
    ];
    let packets = [crate::Sender::Poller, crate::Sender::Listener]
        .map(|sender| innovatron::Packet::parse(sender, bytes));
    let others = packets.into_iter().flatten().map(innovatron::Packet::meaning);
    for meaning in
        meanings.into_iter().flatten().chain(others).chain([ecp::describe(Meaning::new(""), bytes)])
    {
        assert!(Value::from(meaning.fields).to_string().len() <= 400 + 24 * bytes.len());
    }
    assert!(!type1::is_evident_read(bytes) || type1::is_intact(crate::Sender::Poller, bytes));
}

proptest! {
    #![proptest_config(Config { cases: 3000, rng_seed: RngSeed::Fixed(1356), failure_persistence: None, ..Config::default() })]

    /// Small values make lengths fit, and every first byte is tried, so most parsers get past their header.
    #[test]
    fn no_bytes_make_a_parser_panic_or_swell(mut bytes in vec(prop_oneof![0..12u8, any::<u8>()], 0..24)) {
        all_survive(&bytes);
        bytes.insert(0, 0);
        for first in 0..=255 {
            bytes[0] = first;
            all_survive(&bytes);
        }
    }
}

#[test]
fn deep_nesting_and_huge_lengths_are_harmless() {
    let (mut tlv, mut poster) = (Vec::new(), vec![0xD0, 0, 0]);
    for _ in 0..5000 {
        tlv = [&[0x60, 0x82], &(tlv.len() as u16).to_be_bytes()[..], &tlv].concat();
        poster = [&[0xC1, 2], &(poster.len() as u32).to_be_bytes()[..], b"Sp", &poster].concat();
    }
    assert!(tlv::describe(&tlv).is_some() && ndef::Ndef::parse(&poster).is_ok());
    [
        poster,
        [tlv, vec![0x90, 0]].concat(),
        vec![0xC1, 0, 0xFF, 0xFF, 0xFF, 0xFF],
        vec![0x10, 2, 0xFF, 0xFF, 0xFF, 0xFF],
    ]
    .iter()
    .for_each(|bytes| all_survive(bytes));
}

#[test]
fn a_frame_gives_its_message_in_every_framing() {
    use crate::{BitRate, Sender};

    let frame = |tech: Tech, text: &str| {
        let data = tech.with_crc(Sender::Poller, &crate::text::parse_hex(text).unwrap());
        Frame::new(tech, Sender::Poller, tech.base_rate(), data)
    };
    for (tech, text) in
        [(Tech::A, "F0 04 D40801"), (Tech::F, "04 D40801"), (Tech::Msip, "1001 07 00000000 0003 D40801")]
    {
        let mut frame = frame(tech, text);
        assert_eq!(
            nfc_dep::Packet::from_frame(&frame),
            Ok(nfc_dep::Packet::DslReq { did: Some(1) }),
            "{text}"
        );
        frame.data[1] ^= 1;
        assert_eq!(nfc_dep::Packet::from_frame(&frame), Err(Malformed::Crc), "{text}");
    }
    assert_eq!(
        nfc_dep::Packet::from_frame(&frame(Tech::A, "F0 05 D40801")),
        Err(Malformed::Wrong("framing"))
    );
    assert_eq!(nfc_a::Command::from_frame(&frame(Tech::A, "5000")), Ok(nfc_a::Command::SlpReq));

    let bare = |sender, data: &[u8]| Frame::new(Tech::A, sender, BitRate::Kbps106, data.to_vec());
    assert_eq!(nfc_a::Command::from_frame(&bare(Sender::Poller, &[0x26])), Ok(nfc_a::Command::SensReq));
    assert_eq!(
        nfc_a::SensRes::from_frame(&bare(Sender::Listener, &[0x44, 0])),
        Ok(nfc_a::SensRes([0x44, 0]))
    );
}
