//! Real recordings and traces. The names expected here are model-labelled.

use std::path::Path;

use crate::air::column;
use crate::session::{Folder, Run};

/// A folder that holds one of the shared files, under the name `in` and its own extension.
pub fn with_shared(file: &str) -> (Folder, String) {
    let (folder, path) = (Folder::new(), Path::new(env!("CARGO_MANIFEST_DIR")).join("../shared").join(file));
    let name = format!("in.{}", path.extension().unwrap().display());
    folder.write(&name, std::fs::read(&path).unwrap_or_else(|error| panic!("{}: {error}", path.display())));
    (folder, name)
}

fn analysed(file: &str) -> Run {
    let (folder, name) = with_shared(file);
    folder.ok(&format!("decode {name} --findings --format jsonl"))
}

const LEVEL: &str = "SDD_REQ SDD_RES SEL_REQ SEL_RES";

#[test]
#[ignore = "needs ../shared; .ci/run runs it"]
fn the_recordings_names_and_findings() {
    let blocks = |count: usize| vec!["I_BLOCK"; count].join(" ");
    let (wake, chained) = ("ALL_REQ SENS_RES", "I_BLOCK R_ACK I_BLOCK I_BLOCK");
    let exchanges = |names: &str| {
        names.split(' ').map(|name| format!("{name}_REQ {name}_RES")).collect::<Vec<_>>().join(" ")
    };
    for (file, names, findings) in [
        (
            "NFC-A_106kbps_001",
            format!("{wake} SEL_REQ SEL_RES AUTH AUTH_TAG_NONCE AUTH_READER_ANSWER AUTH_TAG_ANSWER - -"),
            "",
        ),
        ("NFC-A_106kbps_002", format!("{wake} {LEVEL} RATS ATS PPS PPS_RES"), ""),
        (
            "NFC-A_106kbps_003",
            format!(
                "{wake} SLP_REQ ALLB_REQ {wake} {LEVEL} SDD_REQ SDD_RES SEL_REQ SENS_REQ {}",
                exchanges("SEL SEL")
            ),
            "",
        ),
        (
            "NFC-A_106kbps_212kbps_001",
            format!("{wake} SLP_REQ {wake} {LEVEL} {LEVEL} RATS ATS PPS PPS_RES {}", blocks(8)),
            "",
        ),
        ("NFC-A_424kbps_001", blocks(6), ""),
        (
            "NFC-B_106kbps_002",
            format!("{} {chained} {chained}", blocks(2)),
            &["modulation-index"; 5].join(" "),
        ),
        ("NFC-F_212kbps_002", ["CHECK CHECK_RES"; 9].join(" "), ""),
        ("NFC-F_212kbps_004", "SENSF_RES INVENTORY_REQ SENSF_REQ SENSF_RES".to_owned(), "modulation-index"),
        (
            "NFC-V_26kbps_001",
            exchanges(
                "INVENTORY INVENTORY GET_SYSTEM_INFO READ_SINGLE_BLOCK READ_MULTIPLE_BLOCKS GET_SECURITY_STATUS",
            ),
            "",
        ),
        (
            "POLL_ABF_001",
            format!("SENS_REQ SENS_REQ SENSB_REQ SENSB_REQ SENS_REQ SENS_REQ {}", ["SENSF_REQ"; 4].join(" ")),
            "guard-time",
        ),
    ] {
        let run = analysed(&format!("recordings/{file}.wav"));
        assert_eq!(column(&run.records("frame"), "name"), names, "{file}");
        assert_eq!(column(&run.records("finding"), "rule"), findings, "{file}");
    }
}

#[test]
#[ignore = "needs ../shared; .ci/run runs it"]
fn every_trace_record_is_a_frame_and_every_good_one_has_a_name() {
    for (file, count, holds) in [
        ("hf_14a_mfu-sim.trace", 306, "application/vnd.bluetooth.ep.oob"),
        ("hf_14a_mfu.trace", 22, "PWD_AUTH_RES"),
        ("hf_14a_reader_7b_rats.trace", 16, "\"nfcid1\":\"048D2432273B80\""),
        ("hf_14b_cryptorf_select.trace", 12, "SLPB_RES"),
        ("hf_15_reader.trace", 2, "\"uid\":\"E00780983E796083\""),
        ("hf_mfp_mad_sl3.trace", 24, "AUTHENTICATE_FIRST"),
        ("llcp-snep-put.pcap", 61, "\"uri\":\"https://launchpad.net/nfcpy\""),
    ] {
        let run = analysed(&format!("traces/{file}"));
        let frames = run.records("frame");
        assert_eq!((frames.len(), run.records("finding").len()), (count, 0), "{file}");
        assert!(frames.iter().all(|frame| frame["status"] != "ok" || frame["name"].is_string()), "{file}");
        assert!(run.stdout.contains(holds), "{file}");
    }
}

#[test]
#[ignore = "needs ../shared; .ci/run runs it"]
fn real_traces_keep_their_bytes_through_jsonl_and_pcapng() {
    let traces = std::fs::read_dir(Path::new(env!("CARGO_MANIFEST_DIR")).join("../shared/traces")).unwrap();
    let names = traces.map(|entry| entry.unwrap().file_name().into_string().unwrap());
    // Times are rounded on the way, so each record is compared from its length on.
    let untimed = |mut file: &[u8]| {
        let mut records = Vec::new();
        while let [_, _, _, _, _, _, low, high, ..] = *file {
            let len = usize::from(u16::from_le_bytes([low, high & 0x7F]));
            records.push(file.split_off(..8 + len + len.div_ceil(8).max(1)).unwrap()[6..].to_vec());
        }
        records
    };
    for name in names.filter(|name| name.ends_with(".trace")) {
        let (folder, first) = with_shared(&format!("traces/{name}"));
        for (from, to) in [(&first[..], "a.jsonl"), ("a.jsonl", "a.pcapng"), ("a.pcapng", "a.trace")] {
            folder.ok(&format!("decode {from} -o {to}"));
        }
        assert_eq!(untimed(&folder.read("a.trace")), untimed(&folder.read(&first)), "{name}");
    }
}
