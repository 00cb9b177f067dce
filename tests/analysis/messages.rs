//! Chains are put together, and NDEF is found wherever it travels.

use serde_json::{Value, json};

use crate::air::{all_f, attributes, column, decoded, tag_holding};

/// A URI record for `https://a.b/c`.
const URI: &str = "D101065504612E622F63";

fn messages(frames: &str, protocol: &str) -> Vec<Value> {
    decoded(frames).records("message").into_iter().filter(|message| message["protocol"] == protocol).collect()
}

#[track_caller]
fn assert_shows_the_uri(frames: &str) {
    let found: Vec<Value> =
        messages(frames, "NDEF").iter().map(|ndef| ndef["fields"]["records"].clone()).collect();
    assert_eq!(found, [json!([{"kind": "uri", "uri": "https://a.b/c"}])]);
}

#[test]
fn a_retransmission_counts_once() {
    let run = decoded("A:1200A404 A:B2 A<A3 A:1200A404 A<A2 A:130002 A<A3 A:02E104 A<029000 A:B2 A<029000");
    let found = run.records("message");
    assert_eq!(
        (column(&found, "data"), column(&found, "name")),
        ("00A4040002E104 9000".into(), "SELECT RESPONSE".into())
    );
    assert_eq!((&found[0]["frames"], &found[0]["complete"]), (&json!(3), &json!(true)));
    assert_eq!(run.stdout.matches("\"retransmission\":true").count(), 2);
}

#[test]
fn a_chain_with_a_missing_frame_is_marked() {
    for frames in [
        "A:1201 A<A2 A<A3 A:0203",
        "A:1201 A<A2",
        "A:1201 A<A2 A:1302:badcrc A<A3 A:0203",
        "A:1201 A<A2 A<A3 A<A2 A:0304",
    ] {
        let found = messages(frames, "ISO-DEP");
        assert!(found.len() == 1 && found[0]["complete"] == false && found[0]["name"].is_null(), "{found:?}");
    }
}

#[test]
fn the_chains_of_two_targets_stay_apart() {
    let chains = "D4061401AA D5074401 D4061402CC D5074402 D4060501BB D507050111 D4060502DD D507050222";
    let run = decoded(&all_f(&format!("{} {} {chains}", attributes(1), attributes(2))));
    assert_eq!(column(&run.records("message"), "data"), "AABB 11 CCDD 22");
    assert_eq!(run.stderr.matches("probably NFC-DEP peer: 3 frames").count(), 2, "{}", run.stderr);
}

#[test]
fn each_card_has_its_own_selected_application() {
    let run = decoded("A:0A0100A4040008A0000006472F0001 A<0A019000 A:0A0200030000 A<0A026D00 A:0B0100030000");
    assert_eq!(column(&run.records("message"), "name"), "SELECT RESPONSE APDU RESPONSE U2F_VERSION");
}

#[test]
fn ndef_in_a_type_2_tag() {
    assert_shows_the_uri(&format!("A:3004 A<030A{URI}FE000000 A:3004 A<030A{URI}FE000000"));
    assert_shows_the_uri("A:A204030AD101 A<0A/4 A:A20506550461 A<0A/4 A:A2062E622F63 A<0A/4");
}

#[test]
fn a_read_in_another_sector_leaves_the_first_as_it_was() {
    let other = "030AD101065504782E792F7AFE000000";
    assert_shows_the_uri(&format!("A:3004 A<030A{URI}FE000000 A:C2FF A<0A/4 A:01000000 A:3004 A<{other}"));
}

#[test]
fn ndef_in_a_type_3_tag() {
    let (nfcid2, attribute_block) = ("012E000000000001", "100401000D00000000000100000A002D");
    assert_shows_the_uri(&all_f(&format!(
        "06{nfcid2}010B000280008001 07{nfcid2}000002{attribute_block}{URI}000000000000"
    )));
}

#[test]
fn ndef_in_a_type_4_tag() {
    assert_shows_the_uri(&format!(
        "A:0200A4000C02E104 A<029000 A:0300B0000002 A<03000A9000 A:0200B000020A A<02{URI}9000"
    ));
}

#[test]
fn ndef_in_a_type_5_tag() {
    assert_shows_the_uri(&format!("V:02230003 V<00E1400E01030A{URI}"));
}

#[test]
fn ndef_in_snep_in_two_fragments() {
    let (first, second) = URI.split_at(8);
    assert_shows_the_uri(&all_f(&format!(
        "{} D4060013200010020000000A{first} D50700830401108000000000 D40601132011{second}",
        attributes(0)
    )));
}

#[test]
fn a_smart_poster_and_a_mime_record() {
    let poster = format!("9102135370{}5101055402656E4869", URI.replacen("D1", "91", 1));
    let ndef = hex::decode(format!("{poster}520301612F62FF")).unwrap();
    assert_eq!(
        messages(&tag_holding(&ndef), "NDEF")[0]["fields"]["records"],
        json!([
            {"kind": "smart poster", "records": [
                {"kind": "uri", "uri": "https://a.b/c"},
                {"kind": "text", "language": "en", "text": "Hi"},
            ]},
            {"kind": "mime", "type_name": "a/b", "payload": "FF"},
        ])
    );
}
