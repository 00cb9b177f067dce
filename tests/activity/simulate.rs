//! `nfcscope simulate`, and what `decode` and `check` make of its captures.

use crate::session::{Folder, Run};

/// Runs a shipped scenario, whose capture must break no rule. Returns its report, and what `decode` gives.
fn shipped(name: &str) -> (Run, Run) {
    let folder = Folder::new();
    folder.write(
        "a.toml",
        std::fs::read(format!("{}/scenarios/{name}.toml", env!("CARGO_MANIFEST_DIR"))).unwrap(),
    );
    let report = folder.ok("simulate --scenario a.toml --rate 4M -o a.wav --format jsonl");
    let decoded = folder.ok("decode a.wav --findings --format jsonl");
    assert!(decoded.records("finding").is_empty(), "{name}: {:?}", decoded.records("finding"));
    (report, decoded)
}

#[test]
fn a_sniffer_reads_the_same_ndef_messages_as_the_poller() {
    for (name, count) in [("read-tag", 1), ("crowded-field", 8)] {
        let (report, decoded) = shipped(name);
        let read: Vec<_> = report.records("ndef").iter().map(|ndef| ndef["fields"].clone()).collect();
        let overheard =
            decoded.records("message").into_iter().filter(|message| message["protocol"] == "NDEF");
        assert_eq!((read.len(), &read), (count, &overheard.map(|ndef| ndef["fields"].clone()).collect()));
    }
}

#[test]
fn a_sniffer_gets_the_same_messages_as_the_peers() {
    for (name, count) in [("peer-passive", 2), ("peer-active", 6)] {
        let (report, decoded) = shipped(name);
        let exchanged: Vec<_> = report
            .records("exchange")
            .iter()
            .flat_map(|pair| ["sent", "received"].map(|key| pair[key].clone()))
            .collect();
        let overheard =
            decoded.records("message").into_iter().filter(|message| message["protocol"] == "NFC-DEP");
        assert_eq!(
            (exchanged.len(), &exchanged),
            (count, &overheard.map(|message| message["data"].clone()).collect())
        );
    }
}

#[test]
fn listeners_alone_are_resolved_and_a_seed_repeats_a_run() {
    let folder = Folder::new();
    let listeners = "--listener a=04:a1:b2:c3 --listener b=01020304 --listener f=01FE010203040506 --listener V=E004010203040506";
    let simulate = |seed: u8| {
        (
            folder.ok(&format!("simulate {listeners} --seed {seed} --cnr 40 --rate 2400k -o a.cs8")).stdout,
            folder.read("a.cs8"),
        )
    };
    let (first, again, other) = (simulate(1), simulate(1), simulate(2));
    assert!(first == again && first.0 == other.0 && first.1 != other.1);
    let words: Vec<&str> = first.0.split_whitespace().collect();
    assert_eq!(
        words.join(" "),
        "NFC-A 04A1B2C3 Type 2 NFC-B 01020304 ISO-DEP NFC-F 01FE010203040506 NFC-DEP NFC-V E004010203040506 Type 5"
    );
}

#[test]
fn a_failed_conversation_still_leaves_its_capture() {
    let folder = Folder::new();
    folder.write(
        "a.toml",
        "\u{FEFF}[[listener]]\r\nlisten = ['type2']\r\n[[exchange]]\r\nsend = ['ff 00']\r\n",
    );
    let run = folder.run("simulate --scenario a.toml --rate 4M -o a.wav");
    assert!(run.status == Some(1) && run.stderr.contains("no reply came"), "{}", run.stderr);
    assert!(folder.frames("a.wav").last().unwrap().starts_with("A poller 106 5000"));
}

#[test]
fn mistakes_are_named_and_replace_no_capture() {
    let folder = Folder::new();
    folder.write("a.wav", "kept");
    for (text, status, words) in [
        ("[poller]\npol_a = true", 1, &["line 2", "pol_a", "poll_a"][..]),
        ("[[listener]]\nlisten = ['type4b']\n\nnfcid0 = '01'", 1, &["line 4", "give 4"]),
        ("[poller]\nbitr = 106", 2, &["212 or 424"]),
        ("[field]\nlost = 5", 2, &["0 to 1"]),
        ("[[listener]]\nlisten = ['type5']\nresponse_ms = nan", 2, &["listener 1", "response_ms"]),
        (&format!("[[listener]]\nlisten = ['type2']\ntext = '{}'", "x".repeat(999)), 2, &["1000 bytes"]),
    ] {
        folder.write("a.toml", text);
        folder.refuses("simulate --scenario a.toml --rate 4M -o a.wav", status, words);
    }
    folder.refuses("simulate --listener a=0102 --rate 4M -o a.wav", 2, &["4, 7 or 10"]);
    folder.refuses("simulate --listener x --rate 4M -o a.wav", 2, &["a, b, f, v"]);
    assert_eq!(folder.read("a.wav"), b"kept");
}
