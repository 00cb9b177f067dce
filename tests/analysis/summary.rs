//! What a conversation came to: unanswered commands, retries and transactions, and what a frame carries.

use serde_json::Value;

use crate::air::{RATS, SELECT, all_f, attributes, decoded, recorded};

/// The name of each frame that has the mark `key`.
fn marked(frames: &str, key: &str) -> String {
    let frames = decoded(frames).records("frame");
    let name =
        |frame: &Value| frame[if frame[key] == true { "name" } else { key }].as_str().map(str::to_owned);
    frames.iter().filter_map(name).collect::<Vec<_>>().join(" ")
}

/// Each transaction's line, without its times.
fn transactions(frames: &str) -> Vec<String> {
    let told = decoded(frames).stderr;
    let lines = told.lines().filter(|line| line.starts_with("  transaction"));
    lines.map(|line| line.split_once(" s, ").unwrap().1.to_owned()).collect()
}

#[test]
fn a_poll_and_a_command_that_calls_for_no_reply_are_not_unanswered() {
    let idle =
        "REQA REQA HLTA B:050000 B:050000 F:0600FFFF0000 V:260100 V:22020102030405060708 B:0600 B:0F REQA";
    assert_eq!((marked(idle, "unanswered"), marked(idle, "retry")), Default::default());
    assert!(!decoded(idle).stderr.contains("unanswered"));
}

#[test]
fn a_command_with_no_reply_is_marked_and_so_is_the_next_try() {
    let frames = format!("{SELECT} A:3004 A:3004 A:3004 A<{} A:3004 REQA", "00".repeat(16));
    assert_eq!(marked(&frames, "unanswered"), "READ READ READ");
    assert_eq!(marked(&frames, "retry"), "READ READ");
    let run = recorded(&frames).ok("decode a.wav");
    assert!(run.stdout.contains("30 04 26 EE  (retry, unanswered)"), "{}", run.stdout);
    assert!(run.stderr.contains("3 commands unanswered, as far as was heard; 2 retries"), "{}", run.stderr);
}

#[test]
fn a_nak_is_a_retry_only_after_a_failure() {
    let frames = format!("{RATS} A:0200B0000002 A<029000:badcrc A:B2 A<029000 A:B3 A<A2 A:B3 A<A2");
    assert_eq!((marked(&frames, "retry").as_str(), marked(&frames, "unanswered").as_str()), ("R_NAK", ""));
}

#[test]
fn a_recording_that_ends_in_a_command_says_nothing_of_its_reply() {
    let folder = recorded(&format!("{SELECT} A:3004"));
    let read =
        |name: &str| folder.run(&format!("decode {name} --format jsonl")).records("frame").pop().unwrap();
    assert_eq!(read("a.wav")["unanswered"], true, "the field goes off");
    let (whole, end) = (folder.read("a.wav"), read("a.wav")["end_s"].as_f64().unwrap());
    folder.write("b.wav", &whole[..4 * (8e6 * (end + 60e-6)) as usize]);
    assert!(read("b.wav")["name"] == "READ" && read("b.wav")["unanswered"].is_null());
}

#[test]
fn the_table_names_a_block_by_what_it_carries() {
    let folder = recorded(&format!("{RATS} A:0200A4040002A001 A<026A82 A:1300B0 A<A3 A:02000002 A<029000"));
    let table = folder.ok("decode a.wav").stdout;
    for title in ["SELECT (I_BLOCK)", "6A82 file or application not found (I_BLOCK)", "READ_BINARY (I_BLOCK)"]
    {
        assert!(table.contains(title), "{title} in {table}");
    }
    assert!(folder.ok("decode a.wav --format html").stdout.contains(r#""title":"SELECT (I_BLOCK)""#));
}

#[test]
fn a_transaction_tells_its_card_its_applications_and_its_end() {
    let refused = "A:0200A4040007A0000000041010 A<026A82";
    let payment = "A:0300A4040007A0000000031010 A<039000 A:0280AE000000 A<0277049F2701009000";
    let told = "NFCID1 01020304: Visa; 3 commands, the last GENERATE_AC: 9000 success; the card's decision: declined; deselected";
    assert_eq!(
        transactions(&format!("{SELECT} HLTA {SELECT} {RATS} {refused} {payment} A:C2 A<C2 {SELECT}")),
        [told]
    );
}

#[test]
fn repeats_are_counted_and_each_card_has_its_own() {
    let read = format!("{SELECT} A:3063 A<00/4 HLTA");
    assert_eq!(
        transactions(&format!("{read} {read} B:050000 B<50A1A2A3A400000000008171 {read} V:022063 V<0110")),
        [
            "NFCID1 01020304: 1 command, READ: NACK, invalid argument; put to sleep; 3 times",
            "NFCID0 A1A2A3A4: only identified; the poller moved on",
            "unnamed listener: 1 command, READ_SINGLE_BLOCK_REQ: block not available",
        ]
    );
}

#[test]
fn idle_peers_exchange_no_commands() {
    let told = transactions(&all_f(&format!("{} D406000000 D507000000 D408 D509", attributes(0))));
    assert!(matches!(&told[..], [line] if line.ends_with("only identified; deselected")), "{told:?}");
}

#[test]
fn a_redacted_page_has_no_signal_and_the_same_findings() {
    let folder =
        recorded(&format!("{SELECT} {}", all_f("06012E0A0B0C0D0E0F010B00018000 07012E0A0B0C0D0E01FFA8")));
    let page = folder.ok("decode a.wav --format html --redact");
    assert!(page.stdout.contains(r#""outline":null"#) && !page.stdout.contains(r#""i":"#));
    let [plain, redacted] = ["", "--redact"].map(|option| folder.run(&format!("check a.wav {option}")));
    assert!(plain.stdout.contains("0A0B0C0D0E"), "{}", plain.stdout);
    assert_eq!(plain.stdout.lines().count(), redacted.stdout.lines().count());
    for text in [page.stdout, page.stderr, redacted.stdout, redacted.stderr] {
        assert!(!text.contains("0A0B0C0D0E") && !text.contains("01020304"), "{text}");
    }
}

#[test]
fn a_damaged_frame_has_its_likely_name_as_a_guess() {
    let block = "00".repeat(16);
    let frames = format!(
        "REQA A<0400:badparity A:3004:badcrc A:3004 A<{block}:badcrc {RATS} A:0200B0000002:badcrc \
         B:050000:badcrc F:0600FFFF0000:badcrc V:260100:badcrc"
    );
    assert_eq!(marked(&frames, "guess"), "SENS_RES READ READ_RES I_BLOCK SENSB_REQ SENSF_REQ INVENTORY_REQ");
    let run = decoded(&frames);
    assert!(run.records("message").is_empty());
    assert!(run.records("frame").iter().all(|frame| frame["guess"].is_null() || frame["name"].is_null()));
    let table = recorded("A:3004:badcrc").ok("decode a.wav").stdout;
    assert!(table.contains("READ?") && table.contains("(bad CRC, name guessed)"), "{table}");
}

#[test]
fn no_name_is_guessed_for_bytes_that_could_be_anything() {
    let frames = "A<0211223344:badcrc A:0211223344:badcrc A:77112233:badcrc V<00112233:badcrc A:6000 A<01020304 A:3004:badcrc";
    assert_eq!(marked(frames, "guess"), "");
}

#[test]
fn apdus_on_innovatron_s_protocol_are_read() {
    let frames =
        "B:010B3F80 B<0107A1A2A3A41E B:010FA1A2A3A4 B<0101 B:010206948A8A3804 B<0102036A82 B:0103 B<0101";
    let told = "DIV A1A2A3A4: 1 command, OPEN_SECURE_SESSION: 6A82 file or application not found; deselected";
    assert_eq!(transactions(frames), [told]);
}

#[test]
fn a_redacted_file_reads_back_as_redacted() {
    let folder = recorded(&format!(
        "{SELECT} A:78000000000000:type1 A<1148A1A2A3A4:type1 A:010800A1A2A3A4:type1 A<08E1:type1"
    ));
    let table = folder.ok("decode a.wav --redact").stdout;
    assert!(
        table.contains("11 48 XX XX XX XX") && !table.contains("A1A2") && !table.contains("A1 A2"),
        "{table}"
    );
    for name in ["a.jsonl", "a.pcapng"] {
        folder.ok(&format!("decode a.wav --redact -o {name}"));
        assert_eq!(
            folder.ok(&format!("decode {name}")).stdout.matches("XX").count(),
            table.matches("XX").count()
        );
    }
}

#[test]
fn a_card_that_is_taken_away_is_told_from_one_that_is_deselected() {
    let told = transactions(&format!("{SELECT} {RATS} A:0200B0000002 A<029000 A:B3 A:B3 A:C2"));
    assert_eq!(
        told,
        ["NFCID1 01020304: 1 command, READ_BINARY: 9000 success; then no reply heard; deselected"]
    );
}

#[test]
fn a_tag_that_is_read_back_after_each_write_is_shown_at_the_end() {
    let write = |letter: char| format!("A:A206656E{0:02X}FE A<0A/4 A:3A0606 A<656E{0:02X}FE", letter as u8);
    let writes = ['b', 'c', 'd', 'e'].map(write).join(" ");
    let run = decoded(&format!("A:3A0406 A<000308D101045402656E61FE {writes} REQA"));
    let texts =
        run.records("message").into_iter().map(|message| message["fields"]["records"][0]["text"].clone());
    assert_eq!(texts.collect::<Vec<_>>(), ["a", "b", "e"]);
}
