//! Frames are named from their context, and devices are told apart.

use serde_json::json;

use crate::air::{RATS, SELECT, all_f, attributes, column, decoded, recorded, tag_holding, text_record};

#[track_caller]
fn assert_named(frames: &str, names: &str) {
    assert_eq!(column(&decoded(frames).records("frame"), "name"), names);
}

#[test]
fn three_cascade_levels_make_one_nfcid1() {
    let run = decoded(
        "WUPA A<8400 HLTA WUPA A<8400 A:9320 A<8801020388 A:93708801020388 A<04 \
         A:9520 A<880405068F A:9570880405068F A<04 A:9720 A<0708090A0C A:97700708090A0C A<00",
    );
    let frames = run.records("frame");
    assert!(column(&frames, "name").ends_with(&" SDD_REQ SDD_RES SEL_REQ SEL_RES".repeat(3)));
    assert_eq!(frames.last().unwrap()["fields"]["nfcid1"], "0102030405060708090A");
    let card = "listener NFC-A, NFCID1 0102030405060708090A, probably Type 2 tag (NTAG or MIFARE Ultralight): 8 frames";
    assert!(run.stderr.contains(card) && run.stderr.matches("listener").count() == 1, "{}", run.stderr);
}

#[test]
fn a_missed_cascade_level_gives_no_nfcid1() {
    let frames = decoded("A:9520 A<0405060700 A:95700405060700 A<00").records("frame");
    assert_eq!(column(&frames, "name"), "SDD_REQ SDD_RES SEL_REQ SEL_RES");
    assert!(frames[3]["fields"]["nfcid1"].is_null());
}

#[test]
fn the_same_bytes_are_read_by_the_state_of_the_card() {
    assert!(
        column(&decoded(&format!("{SELECT} A:A20401020304 A<0A/4")).records("frame"), "name")
            .ends_with("WRITE ACK")
    );
    assert_named(
        &format!("{RATS} A:D01100 A<D0 A:0200B0000002 A<F201 A:F201 A<029000 A:B3 A<A2 A:C2 A<C2"),
        "RATS ATS PPS PPS_RES I_BLOCK S_WTX S_WTX I_BLOCK R_NAK R_ACK S_DESELECT S_DESELECT",
    );
}

#[test]
fn nfc_b_activation_with_slots() {
    assert_named(
        "B:050002 B:15 B<50A1A2A3A400000000008171 B:1DA1A2A3A400080100 B<00 B:0200A4040000 B<029000 B:50A1A2A3A4 B<00",
        "SENSB_REQ SLOT_MARKER SENSB_RES ATTRIB ATTRIB_RES I_BLOCK I_BLOCK SLPB_REQ SLPB_RES",
    );
}

#[test]
fn nfc_v_errors_are_explained() {
    let frames = decoded("V:022063 V<0110").records("frame");
    assert_eq!(column(&frames, "name"), "READ_SINGLE_BLOCK_REQ READ_SINGLE_BLOCK_RES");
    assert!(frames[1]["fields"].to_string().contains("not available"), "{}", frames[1]);
}

#[test]
fn the_transport_protocol_in_both_modes() {
    let packets = all_f(&format!("{} D404000003 D50500 D40680 D50780 D408 D509", attributes(0)));
    let names = "ATR_REQ ATR_RES PSL_REQ PSL_RES DEP_REQ DEP_RES DSL_REQ DSL_RES";
    assert_named(&packets, names);
    assert_named(&format!("{packets} --active"), names);
    assert_named("A:F003D40A A<F003D50B --active", "RLS_REQ RLS_RES");
}

#[test]
fn vendors_polling_frames_are_no_errors() {
    let frames = decoded("A:6A01CF0000 A:7A B:0600 REQA").records("frame");
    assert_eq!(column(&frames, "name"), "PROPRIETARY PROPRIETARY SRX_INITIATE SENS_REQ");
    assert_eq!(column(&frames, "status"), "ok ok ok ok");
}

#[test]
fn the_steps_of_a_mifare_classic_authentication() {
    assert_named(
        "A:6008 A<49B5187D:nocrc A:200D25134B397AD1:nocrc:badparity=1 A<43CDB28F:nocrc A:D1C5A529:nocrc",
        "AUTH AUTH_TAG_NONCE AUTH_READER_ANSWER AUTH_TAG_ANSWER -",
    );
}

#[test]
fn a_card_may_be_deselected_after_a_poll() {
    assert_named(&format!("{RATS} WUPA A<0400 A:CA00"), "RATS ATS ALL_REQ SENS_RES S_DESELECT");
}

#[test]
fn with_only_the_cards_side_its_sel_res_decides() {
    let activation = |sak: &str| format!("A<0400:nocrc A<0102030404:nocrc A<{sak}");
    let memory = "0310D1010C55046578616D706C652E63";
    assert_named(
        &format!("{} A<067577810280 A<029000 A<{memory}", activation("20")),
        "SENS_RES SDD_RES SEL_RES ATS I_BLOCK I_BLOCK",
    );
    let run = decoded(&format!("{} A<{memory} A<10{}", activation("00"), &memory[2..]));
    assert_eq!(column(&run.records("frame"), "name"), "SENS_RES SDD_RES SEL_RES - -");
    assert!(run.records("message").is_empty() && run.stderr.contains("Type 2 tag"), "{}", run.stderr);
    assert_named(&format!("A<{memory}"), "-");
}

#[test]
fn ultralight_aes_authenticates_with_longer_blocks() {
    let block = "5A".repeat(16);
    assert_named(
        &format!("A:1A00 A<AF{block} A:AF{block}{block} A<00{block}"),
        "AUTHENTICATE AUTHENTICATE_RES AUTHENTICATE_PART2 AUTHENTICATE_PART2_RES",
    );
}

#[test]
fn icode_commands_are_named_only_for_their_maker() {
    let frames = decoded("V:02B204 V<001234 V:02B30404AABBCCDD V<00 V:02B302AABBCCDD V<00").records("frame");
    assert_eq!(
        column(&frames, "name"),
        "GET_RANDOM_NUMBER_REQ GET_RANDOM_NUMBER_RES SET_PASSWORD_REQ SET_PASSWORD_RES PROPRIETARY PROPRIETARY"
    );
    assert_eq!(
        [
            &frames[1]["fields"]["random_number"],
            &frames[2]["fields"]["purpose"],
            &frames[2]["fields"]["xor_password"]
        ],
        ["1234", "privacy", "AABBCCDD"]
    );
}

#[test]
fn felica_systems_and_services() {
    let packets = "0C@ 0D@020003FE00 0A@0100 0B@0F09 0B@0000FEFF 0B@FFFF 02@020B000810 03@02FFFF0100 06@020B000F090281008001 0D@09";
    let frames = decoded(&all_f(&packets.replace('@', "012E000000000001"))).records("frame");
    let expected = [
        (1, "systems", json!(["0003", "FE00"])),
        (2, "index", json!(1)),
        (3, "access", json!("cyclic read-only")),
        (4, "last_service", json!("FFFE")),
        (5, "end", json!(true)),
        (6, "services", json!(["000B", "1008"])),
        (7, "key_versions", json!(["absent", "0001"])),
        (8, "block_services", json!(["090F", "000B"])),
        (9, "systems", json!(null)),
    ];
    for (index, key, value) in expected {
        assert_eq!(frames[index]["fields"][key], value, "{key}");
    }
}

#[test]
fn a_service_name_lookup_shows_each_entry() {
    let frames = decoded(&all_f("D40600064108020161080202620902030A"));
    let entries = json!([{"tid": 1, "service": "a"}, {"tid": 2, "service": "b"}, {"tid": 3, "sap": 10}]);
    assert_eq!(frames.records("message")[0]["fields"]["entries"], entries);
}

#[test]
fn a_tags_text_cannot_forge_a_field() {
    let table = recorded(&tag_holding(&text_record(r#"a\" uri="b"#))).ok("decode a.wav").stdout;
    assert!(table.contains(r#"text="a\\\" uri=\"b""#), "{table}");
}

/// Two CRCs are typed out, as another implementation gave them.
const PICOPASS: &str = "V:0A:nocrc V<nocrc V:0C:nocrc V<11223344F7FF12E0397C:nocrc V:8111223344F7FF12E0:nocrc V<11223344F7FF12E0:picopass \
    V:8802:nocrc V<FEFFFFFFFFFFFFFF:nocrc V:050102030405060708:nocrc V<A1A2A3A4:nocrc V:0C05DE64:nocrc V<0001020304050607:picopass \
    V:8706000102030405060708090A0B:nocrc V<0001020304050607:picopass:delay=5ms V:00:nocrc V<nocrc";

#[test]
fn picopass_on_the_air_and_in_every_frame_file() {
    let names = "ACTALL SOF IDENTIFY IDENTIFY_RES SELECT SELECT_RES READCHECK_DEBIT READCHECK_RES CHECK CHECK_RES READ READ_RES UPDATE UPDATE_RES HALT SOF";
    let folder = recorded(PICOPASS);
    for file in ["a.wav", "b.jsonl", "b.pcapng", "b.trace"] {
        if file != "a.wav" {
            folder.ok(&format!("decode a.wav -o {file}"));
        }
        let run = folder.ok(&format!("decode {file} --findings --format jsonl"));
        let frames = run.records("frame");
        assert_eq!(column(&frames, "name").replace("PICOPASS_", ""), names, "{file}");
        assert!(
            frames.iter().all(|frame| frame["status"] == "ok" && frame["tech"] == "V")
                && run.records("finding").is_empty(),
            "{file}"
        );
        assert_eq!(
            [&frames[10]["fields"]["block"], &frames[8]["fields"]["mac"]],
            [&json!(5), &json!("05060708")]
        );
        assert!(run.stderr.contains("CSN 11223344F7FF12E0, probably Picopass"), "{}", run.stderr);
    }
}

#[test]
fn a_reply_with_no_crc_is_picopass_s_only_after_its_command() {
    let frames =
        decoded("V:022000 V<A1A2A3A4:nocrc V:0C05DE65:nocrc V:8802:nocrc V<A1A2A3A4:nocrc").records("frame");
    assert_eq!(column(&frames, "status"), "ok damaged damaged ok damaged");
}

#[test]
fn srx_commands_are_not_taken_for_blocks() {
    let run = decoded(
        "B:0600 B<B5 B:0604 B:36 B<B3 B:0EB5 B<B5 B:0B B<01020304051B02D0 B:0807 B<00201020 B:090711223344 B:0C B:0F",
    );
    assert_eq!(
        column(&run.records("frame"), "name").replace("SRX_", ""),
        "INITIATE INITIATE_RES PCALL16 SLOT_MARKER SLOT_RES SELECT SELECT_RES GET_UID GET_UID_RES READ_BLOCK READ_BLOCK_RES WRITE_BLOCK RESET_TO_INVENTORY COMPLETION"
    );
    assert!(run.stderr.contains("UID D0021B0504030201, probably ST25TB"), "{}", run.stderr);
    assert_named("B:1DA1A2A3A400080100 B<00 B:0600", "ATTRIB ATTRIB_RES I_BLOCK");
}

#[test]
fn a_tag_that_is_rewritten_bit_by_bit_is_shown_at_the_start_and_the_end() {
    let writes: String = (b'a'..=b'h')
        .map(|letter| format!(" A:A206{}{letter:02X}{letter:02X}{letter:02X} A<0A/4", hex::encode("n")))
        .collect();
    for end in ["", "REQA", "A:3008 A<00000000000000000000000000000000"] {
        let run = decoded(&format!("{}{writes} {end}", tag_holding(&text_record("xyz"))));
        let texts: Vec<_> = run
            .records("message")
            .iter()
            .map(|ndef| format!("{} {}", ndef["from"], ndef["fields"]["records"][0]["text"]).replace('"', ""))
            .collect();
        assert_eq!(texts, ["listener xyz", "poller aaa", "poller hhh"], "{end}");
    }
}

/// Every command of a Type 1 tag with its reply. The tag is polled twice, which it may answer.
fn type1_conversation() -> String {
    let (uid, zeros, eight) = ("358F9300", "00".repeat(8), "0102030405060708");
    format!(
        "REQA A<000C REQA A<000C RID A<124C{uid} A:000000{uid}:type1 A<124C{uid}{} A:010800{uid}:type1 A<08E1 \
         A:530955{uid}:type1 A<0955 A:1A0A0F{uid}:type1 A<0A3F A:1020{zeros}{uid}:type1 A<20{} \
         A:0211{zeros}{uid}:type1 A<11{eight} A:5412{eight}{uid}:type1 A<12{eight} A:1B13{eight}{uid}:type1 A<13{eight}",
        "A5".repeat(116),
        "5A".repeat(128),
    )
}

#[test]
fn type_1_commands_are_named_from_samples_and_from_every_frame_file() {
    let folder = recorded(&type1_conversation());
    let commands = "RID RALL READ WRITE_E WRITE_NE RSEG READ8 WRITE_E8 WRITE_NE8".split(' ');
    let names: String = commands.map(|name| format!(" TYPE1_{name} TYPE1_{name}_RES")).collect();
    for file in ["a.jsonl", "a.pcapng", "a.trace"] {
        folder.ok(&format!("decode a.wav -o {file}"));
    }
    // Other tools' records have neither coding nor status.
    let bare = folder.ok("decode a.wav --format jsonl").records("frame").into_iter().map(|frame| {
        format!("{}\n", json!({"tech": "A", "from": frame["from"], "kbps": 106, "data": frame["data"]}))
    });
    folder.write("bare.jsonl", bare.collect::<String>());
    folder.ok("synth --frames bare.jsonl --rate 4M -o b.wav");
    for file in ["a.wav", "a.jsonl", "a.pcapng", "a.trace", "bare.jsonl", "b.wav"] {
        let run = folder.ok(&format!("decode {file} --findings --format jsonl"));
        let frames = run.records("frame");
        assert_eq!(column(&frames, "name"), format!("SENS_REQ SENS_RES SENS_REQ SENS_RES{names}"), "{file}");
        assert_eq!(column(&run.records("finding"), "message"), "", "{file}");
        assert_eq!(frames[10]["fields"], json!({"block": 9, "value": "55", "uid": "358F9300"}));
        assert_eq!(frames[14]["fields"], json!({"block": 32, "segment": 2, "uid": "358F9300"}));
        assert!(
            run.stderr.contains("UID 358F9300, probably Type 1 tag (Topaz or Jewel): 11 frames"),
            "{}",
            run.stderr
        );
    }
}

#[test]
fn a_type_1_reply_without_its_command_is_named_only_by_a_length_of_its_own() {
    assert_named("A<124C358F9300:type1 A<08E1:type1", "TYPE1_RID_RES TYPE1_RES");
}

#[test]
fn a_broken_type_1_command_is_one_damaged_frame() {
    let run = decoded("RID:badcrc A:010800358F:type1:nocrc A:01 A:53 RID A<124C358F9300:badcrc");
    let frames = run.records("frame");
    assert_eq!(
        column(&frames, "data"),
        "78000000000000D0BC 010800358F 01 53 78000000000000D043 124C358F9300C0A3"
    );
    assert_eq!(column(&frames, "status"), "damaged damaged ok ok ok damaged");
}

/// The commands follow libnfc's script for a Navigo card, and REPGEN a published listing. The other replies are made up.
#[test]
fn innovatron_is_taken_neither_for_nfc_v_nor_for_blocks() {
    let atr = "3B6F0000805A080304000200AABBCCDD829000";
    let folder = recorded(&format!(
        "INVENTORY APGEN B<0107AABBCCDDFFC0{atr} B:010FAABBCCDD B<0101 B:01040A00A40800043F000002 B<0144039000 \
         B:01060500B20104 B<0146036A83 B:0103 B<0101 INVENTORY V:022063 V<010F"
    ));
    folder.ok("decode a.wav -o a.trace");
    for file in ["a.wav", "a.trace"] {
        let run = folder.ok(&format!("decode {file} --findings --format jsonl"));
        let frames = run.records("frame");
        assert_eq!(
            column(&frames[1..11], "name").replace("INNOVATRON_", ""),
            "APGEN REPGEN ATTRIB RR DATA DATA DATA DATA DISC RR"
        );
        assert_eq!(column(&frames, "tech"), format!("V {}V V V", "B ".repeat(10)));
        assert_eq!(frames[1]["fields"], json!({"kind": "Innovatron APGEN", "occupar": "3F", "config": "80"}));
        assert_eq!(frames[2]["fields"], json!({"div": "AABBCCDD", "wait": true, "atr": atr}));
        assert_eq!([&frames[5]["fields"]["sequence"], &frames[5]["fields"]["apdu_bytes"]], [2, 9]);
        assert_eq!(column(&run.records("finding"), "message"), "", "{file}");
        assert!(
            run.stderr.contains("DIV AABBCCDD, probably Calypso card (Innovatron B'): 5 frames"),
            "{}",
            run.stderr
        );
    }
    assert_named("B:1DA1A2A3A400080101 B<0100039000", "ATTRIB ATTRIB_RES");
}

/// The first frame is from a published trace of an iPhone.
#[test]
fn ecp_frames_say_what_kind_of_reader_polls() {
    let folder =
        recorded("A:6A0281030000 INVENTORY B:6A02C801000300027900000000 A:6A01000002 A:6A02C80100 A:6A");
    folder.ok("decode a.wav -o a.trace");
    let kind = "Apple Enhanced Contactless Polling";
    for file in ["a.wav", "a.trace"] {
        let frames = folder.ok(&format!("decode {file} --tech a,b --format jsonl")).records("frame");
        assert_eq!(column(&frames, "name"), ["PROPRIETARY"; 5].join(" "));
        assert_eq!(frames[0]["data"], "6A02810300003551");
        let fields: Vec<_> = frames.iter().map(|frame| frame["fields"].clone()).collect();
        let expected = [
            json!({"kind": kind, "version": 2, "flags": "81", "authentication_required": true, "terminal_type": "03",
                "terminal": "identity", "terminal_subtype": "00", "extra_data": "00"}),
            json!({"kind": kind, "version": 2, "flags": "C8", "authentication_required": false, "terminal_type": "01",
                "terminal": "transit", "terminal_subtype": "00", "tci": "030002", "extra_data": "7900000000"}),
            json!({"kind": kind, "version": 1, "tci": "000002", "mode": "VAS only"}),
            json!({"kind": kind, "version": 2, "extra_data": "C80100"}),
            json!({"kind": kind}),
        ];
        assert_eq!(fields, expected, "{file}");
    }
}
