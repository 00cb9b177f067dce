//! Frame files out and in, and the filters.

use serde_json::Value;

use crate::air::{RATS, SELECT, column, recorded, trace_record};
use crate::session::Folder;

fn mixed() -> Folder {
    recorded(&format!(
        "{SELECT} {RATS} A:0200B0000002 A<026A82:badcrc REQB B<50A1A2A3A400000000008171 \
         REQC F<120101FE0000000000010000000000000000 INVENTORY V<000003DDA3B1140104E0"
    ))
}

#[test]
fn our_own_jsonl_and_pcapng_read_back_whole() {
    let folder = mixed();
    let original = folder.ok("decode a.wav --format jsonl").stdout;
    for file in ["a.jsonl", "a.pcapng"] {
        folder.ok(&format!("decode a.wav -o {file}"));
        assert_eq!(folder.ok(&format!("decode {file} --format jsonl")).stdout, original);
        folder.write("no-extension", folder.read(file));
        assert_eq!(folder.ok("decode no-extension --format jsonl").stdout, original);
    }
}

#[test]
fn a_proxmark_trace_keeps_every_frame() {
    let folder = mixed();
    folder.ok("decode a.wav -o a.trace");
    let [original, copy] =
        ["a.wav", "a.trace"].map(|file| folder.ok(&format!("decode {file} --format jsonl")));
    assert_eq!(copy.frames(), original.frames());
    for (copy, original) in copy.records("frame").iter().zip(original.records("frame")) {
        assert_eq!(copy["name"], original["name"]);
        assert!((copy["start_s"].as_f64().unwrap() - original["start_s"].as_f64().unwrap()).abs() < 2e-7);
    }
}

/// A MIFARE Classic session, and damaged frames of each kind.
const WRONG_PARITY: &str = "A:6008 A<49B5187D:nocrc A:200D25134B397AD1:nocrc:badparity=7 A<43CDB28F:nocrc:badparity=2 \
     REQA A:932405/20 A<2002030423/36:badparity=1 A:3004:badparity=3 A<0A/4 A424:0201:badparity A424<0201:badparity=3";
const AS_SENT: &str = "- - 00001100 0000 - - 01100 1000 - 1011 0010";

#[test]
fn parity_bits_survive_every_frame_file_and_are_sent_again() {
    let folder = recorded(WRONG_PARITY);
    let parity =
        |file: &str| column(&folder.ok(&format!("decode {file} --format jsonl")).records("frame"), "parity");
    assert_eq!(parity("a.wav"), AS_SENT);
    for (from, to) in [("a.wav", "a.jsonl"), ("a.jsonl", "a.pcapng"), ("a.pcapng", "a.trace")] {
        folder.ok(&format!("decode {from} -o {to}"));
        assert_eq!(parity(to), AS_SENT, "{to}");
    }
    folder.ok("synth --frames a.jsonl --rate 8M -o b.wav");
    assert_eq!(parity("b.wav"), AS_SENT);
}

#[test]
fn a_records_parity_is_judged_and_must_fit() {
    let folder = Folder::new();
    let write = |tech: &str, rest: &str| {
        folder.write(
            "a.jsonl",
            format!(r#"{{"tech":"{tech}","from":"poller","kbps":106,"data":"E0803173",{rest}}}"#),
        );
    };
    for (rest, status, parity) in [
        (r#""parity":"0000""#, "ok", "-"),
        (r#""parity":"0100""#, "damaged", "0100"),
        (r#""parity":"010","status":"damaged""#, "damaged", "010"),
    ] {
        write("A", rest);
        folder.ok("synth --frames a.jsonl --rate 8M -o a.wav");
        for file in ["a.jsonl", "a.wav"] {
            let frames = folder.ok(&format!("decode {file} --format jsonl")).records("frame");
            assert_eq!([column(&frames, "status"), column(&frames, "parity")], [status, parity], "{file}");
        }
    }
    for (tech, value, words) in [
        ("A", "1010", "quotes"),
        ("A", r#""01x0""#, "0 and 1"),
        ("A", r#""010""#, "give 4"),
        ("B", r#""0000""#, "NFC-A"),
    ] {
        write(tech, &format!(r#""parity":{value}"#));
        folder.refuses("synth --frames a.jsonl --rate 8M -o b.wav", 1, &["line 1", "parity", words]);
    }
}

/// A little-endian pcap file with these packets, a second apart.
fn pcap(link_type: u32, packets: &[&[u8]]) -> Vec<u8> {
    let words = |words: &[u32]| words.iter().flat_map(|word| word.to_le_bytes()).collect::<Vec<u8>>();
    let records = (1_700_000_000..).zip(packets).flat_map(|(time, packet)| {
        [words(&[time, 0, packet.len() as u32, packet.len() as u32]), packet.to_vec()].concat()
    });
    words(&[0xA1B2_C3D4, 0x0004_0002, 0, 0, 65535, link_type]).into_iter().chain(records).collect()
}

#[test]
fn other_tools_pcap_files() {
    let folder = Folder::new();
    // The last packet's CRC was dropped by the tool that captured it.
    let packets: [&[u8]; 4] =
        [b"\0\xFC\0\0", b"\0\xFE\0\x01\x26", b"\0\xFF\0\x02\x44\0", b"\0\xFA\0\x02\xE0\x80"];
    folder.write("a.pcap", pcap(264, &packets));
    let run = folder.ok("decode a.pcap --format jsonl");
    assert_eq!(column(&run.records("frame"), "name"), "SENS_REQ SENS_RES RATS");
    assert_eq!(column(&run.records("field"), "state"), "on");

    folder.write("llcp.pcap", pcap(245, &[b"\0\x01\x11\x20", b"\0\0\0\0"]));
    assert_eq!(
        column(&folder.ok("decode llcp.pcap --format jsonl").records("frame"), "name"),
        "CONNECT SYMM"
    );

    folder.write("ethernet.pcap", pcap(1, &[&[0; 14]]));
    folder.refuses("decode ethernet.pcap", 1, &["link type is 1", "264"]);
}

const RID: [u8; 9] = [0x78, 0, 0, 0, 0, 0, 0, 0xD0, 0x43];
const RID_RES: [u8; 8] = [0x12, 0x4C, 0x35, 0x8F, 0x93, 0x00, 0xC0, 0x5C];

/// The frames and their first and last edges are those of a listing on the Proxmark3 forum.
#[test]
fn a_type_1_command_that_a_trace_holds_byte_by_byte_is_one_frame() {
    let folder = Folder::new();
    for (last, status, names) in [(0x43, "ok", "TYPE1_RID"), (0x42, "damaged", "-")] {
        let mut file =
            [trace_record(141_376, 1056, false, &[0x26]), trace_record(143_620, 2368, true, &[0, 0x0C])]
                .concat();
        for (index, &byte) in (0..).zip(RID[..8].iter().chain(&[last])) {
            file.extend(trace_record(153_744 + (1760 * index).max(128) - 128, 1184, false, &[byte]));
        }
        file.extend(trace_record(170_068, 9280, true, &RID_RES));
        folder.write("a.trace", file);
        let run = folder.ok("decode a.trace --findings --format jsonl");
        let frames = run.records("frame");
        assert_eq!(column(&frames, "name"), format!("SENS_REQ SENS_RES {names} TYPE1_RID_RES"));
        assert_eq!(column(&frames, "status"), format!("ok ok {status} ok"));
        assert!((frames[2]["end_s"].as_f64().unwrap() - 168_880.0 / 13.56e6).abs() < 1e-7);
        assert_eq!(column(&run.records("finding"), "message"), "");
    }
}

#[test]
fn type_1_in_other_tools_pcap_files() {
    let packet = |event: u8, data: &[u8]| [&[0, event, 0, data.len() as u8], data].concat();
    let whole = vec![packet(0xFE, &RID), packet(0xFF, &RID_RES)];
    let bare = vec![packet(0xFA, &RID[..7]), packet(0xFB, &RID_RES[..6])];
    let bytewise = RID.chunks(1).map(|byte| packet(0xFE, byte)).chain([packet(0xFF, &RID_RES)]).collect();
    for packets in [whole, bare, bytewise] {
        let folder = Folder::new();
        folder.write("a.pcap", pcap(264, &packets.iter().map(Vec::as_slice).collect::<Vec<_>>()));
        assert_eq!(
            folder.frames("a.pcap"),
            ["A poller 106 78000000000000D043 ok", "A listener 106 124C358F9300C05C ok"]
        );
    }
}

#[test]
fn a_damaged_file_gives_what_it_holds_and_says_why() {
    let folder = mixed();
    let whole = folder.frames("a.wav");
    for file in ["a.jsonl", "a.pcapng", "a.trace"] {
        folder.ok(&format!("decode a.wav -o {file}"));
        let bytes = folder.read(file);
        folder.write(file, &bytes[..bytes.len() / 2 + 1]);
        let run = folder.run(&format!("decode {file} --format jsonl"));
        assert!(run.frames().len() > 3 && whole.starts_with(&run.frames()), "{file}: {}", run.stdout);
        assert!(run.stderr.contains("warning: ") || run.stderr.contains("error: "), "{file}: {}", run.stderr);
    }
}

#[test]
fn csv_has_a_row_for_each_record() {
    let folder = mixed();
    folder.ok("decode a.wav -o a.csv");
    let rows: Vec<csv::StringRecord> =
        csv::Reader::from_path(folder.path("a.csv")).unwrap().records().flatten().collect();
    let jsonl = folder.ok("decode a.wav --format jsonl").stdout;
    let records: Vec<Value> = jsonl.lines().map(|line| serde_json::from_str(line).unwrap()).collect();
    for (index, key) in [(0, "type"), (6, "data"), (11, "name")] {
        let cells: Vec<&str> =
            rows.iter().map(|row| if row[index].is_empty() { "-" } else { &row[index] }).collect();
        assert_eq!(cells.join(" "), column(&records, key));
    }
}

#[test]
fn filters_select_records_but_not_what_the_analyzer_sees() {
    let folder = mixed();
    let names = |filters: &str| {
        column(&folder.ok(&format!("decode a.wav --format jsonl {filters}")).records("frame"), "name")
    };
    assert_eq!(names("--tech b,v --from listener"), "SENSB_RES INVENTORY_RES");
    assert_eq!(names("--status damaged"), "-");
    assert_eq!(names("--since 5.4ms --until 0.0062"), "SENS_RES SDD_REQ");
    folder.refuses("decode a.wav --from nobody", 2, &["poller", "listener"]);
}
