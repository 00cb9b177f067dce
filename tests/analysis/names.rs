//! Frames are named from their context, and devices are told apart.

use crate::air::{RATS, SELECT, all_f, attributes, column, decoded};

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
    assert_eq!(column(&frames, "name"), "PROPRIETARY PROPRIETARY PROPRIETARY SENS_REQ");
    assert_eq!(column(&frames, "status"), "ok ok ok ok");
}

#[test]
fn the_steps_of_a_mifare_classic_authentication() {
    assert_named(
        "A:6008 A<49B5187D:nocrc A:200D25134B397AD1:nocrc:badparity=1 A<43CDB28F:nocrc A:D1C5A529:nocrc",
        "AUTH AUTH_TAG_NONCE AUTH_READER_ANSWER AUTH_TAG_ANSWER -",
    );
}
