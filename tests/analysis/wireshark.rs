//! What Wireshark's own dissectors make of the real recordings, exported as pcapng.

use crate::real::with_shared;
use crate::session::Run;

/// One field of each packet.
fn dissected(recording: &str, field: &str) -> Vec<String> {
    let (folder, name) = with_shared(&format!("recordings/{recording}.wav"));
    folder.ok(&format!("decode {name} -o a.pcapng"));
    let tshark =
        folder.program("tshark").args(["-n", "-r", "a.pcapng", "-T", "fields", "-e", field]).output();
    let run = Run::from(tshark.expect("tshark is not installed"));
    assert_eq!(run.status, Some(0), "{}", run.stderr);
    run.stdout.lines().map(str::to_owned).collect()
}

#[test]
#[ignore = "needs tshark and ../shared; .ci/run runs it"]
fn wireshark_names_nfc_a_b_and_f() {
    for (recording, names) in [
        ("NFC-A_106kbps_002", "WUPA|ATQA|Anticollision|UID|Select|SAK|RATS|ATS"),
        ("NFC-A_106kbps_003", "WUPA|ATQA|HLTA|WUPB|WUPA|ATQA|Anticollision|UID"),
        ("NFC-A_424kbps_001", "I-block|I-block"),
        ("NFC-B_106kbps_002", "I-block|I-block|I-block|R-block"),
        ("NFC-F_212kbps_002", "Read Without Encryption|Read Without Encryption"),
        ("POLL_ABF_001", "REQA|REQA|REQB|REQB|REQA|REQA|Polling"),
    ] {
        let info = dissected(recording, "_ws.col.Info");
        assert!(
            names.split('|').enumerate().all(|(index, name)| info[index].contains(name)),
            "{recording}: {info:?}"
        );
    }
}

#[test]
#[ignore = "needs tshark and ../shared; .ci/run runs it"]
fn each_packets_comment_holds_our_dissection() {
    let comments = dissected("NFC-V_26kbps_001", "frame.comment");
    assert_eq!(comments.len(), 12);
    assert!(comments[1].starts_with("INVENTORY_RES dsfid=00 uid=E0040114B1A3DD03"), "{}", comments[1]);
}
