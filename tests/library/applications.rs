//! Conversations above ISO-DEP. docs/applications.md says where the published ones come from.

use nfcscope::analyzer::Analyzer;
use nfcscope::{BitRate, Event, Frame, Reception, Record, Seconds, Sender, Status, Tech};
use proptest::collection::vec;
use proptest::prelude::*;
use proptest::sample::Index;
use proptest::test_runner::{Config, RngSeed};
use serde_json::{Value, json};

/// Commands and responses by turns, set apart by commas. An empty one was missed.
pub fn payloads(text: &str) -> Vec<Vec<u8>> {
    text.split(',').map(|payload| hex::decode(payload.replace(char::is_whitespace, "")).unwrap()).collect()
}

/// Each payload's fields, with its `name` among them, or null if it has no meaning.
fn analyse(payloads: &[Vec<u8>]) -> Vec<Value> {
    let mut analyzer = Analyzer::default();
    let mut hear = |index: usize, sender, bytes: &[u8]| {
        let frame = Frame::new(Tech::A, sender, BitRate::Kbps106, Tech::A.with_crc(sender, bytes));
        let start = index as f64 * 0.03;
        analyzer.process(Event::Frame(Reception::new(
            frame,
            Seconds(start),
            Seconds(start + 0.029),
            Status::Ok,
        )))
    };
    hear(0, Sender::Poller, &[0xE0, 0x80]);
    hear(1, Sender::Listener, &[0x02, 0x08]);
    let meaning = |(index, payload): (usize, &Vec<u8>)| {
        let block = [&[0x02 | (index / 2 % 2) as u8], &payload[..]].concat();
        let sender = [Sender::Poller, Sender::Listener][index % 2];
        let records = if payload.is_empty() { Vec::new() } else { hear(index + 2, sender, &block) };
        let found = records.into_iter().find_map(|record| match record {
            Record::Message(message) if message.protocol == "ISO-DEP" => message.meaning,
            _ => None,
        });
        found.map_or(Value::Null, |mut meaning| {
            meaning.fields.insert("name".to_owned(), meaning.name.into());
            meaning.fields.into()
        })
    };
    payloads.iter().enumerate().map(meaning).collect()
}

fn heard(text: &str) -> Vec<Value> {
    analyse(&payloads(text))
}

/// Checks these keys. Null stands for one that must be absent.
#[track_caller]
pub fn has(found: &Value, wanted: Value) {
    for (key, value) in wanted.as_object().unwrap() {
        assert_eq!(&found[key], value, "{key} in {found}");
    }
}

/// The object with this tag at any depth, or null.
fn object<'a>(list: &'a Value, tag: &str) -> &'a Value {
    let inside = |item: &'a Value| if item["tag"] == tag { item } else { object(&item["children"], tag) };
    list.as_array().into_iter().flatten().map(inside).find(|found| !found.is_null()).unwrap_or(&Value::Null)
}

/// The version and the applications are a real card's, from a reader's manual.
const DESFIRE: &str = "60, AF 04010101001605, AF, AF 04010101041605, AF, 00 040B309A4F2280 BA2417A920 0711,
    6A, 00 4A4D07 4A4D59, 5A 4A4D07, 00, AA 01, AF 00112233445566778899AABBCCDDEEFF, AF 0011, 00 0011,
    CD 03 03 3012 000100, DE, DC 01 FBFFFFFF, 00, DC 01 0011223344556677, BE, F5 01, 00 00 00 EEEE 000F00";

#[test]
fn desfire_commands_show_their_arguments() {
    let found = heard(DESFIRE);
    has(&found[1], json!({"part": "hardware", "vendor": "04", "version": "1.0", "storage_size": "16"}));
    has(&found[2], json!({"name": "ADDITIONAL_FRAME", "continues": "GET_VERSION"}));
    has(&found[3], json!({"part": "software", "version": "1.4"}));
    has(&found[5], json!({"uid": "040B309A4F2280"}));
    has(&found[7], json!({"aids": ["074D4A", "594D4A"]}));
    has(&found[8], json!({"name": "SELECT_APPLICATION", "aid": "074D4A", "arguments": "4A4D07"}));
    has(&found[10], json!({"key_number": 1}));
    has(&found[11], json!({"authenticated": null}));
    has(&found[13], json!({"authenticated": true}));
    let access = json!({"read": "key 1", "write": "key 2", "read_write": "key 3", "change": "key 0"});
    has(&found[14], json!({"file": 3, "communication": "encrypted", "access": access, "size_bytes": 256}));
    has(&found[15], json!({"result": "duplicate"}));
    has(&found[16], json!({"name": "DEBIT", "value": -5}));
    has(&heard("CA 010203 0F A1")[0], json!({"aid": "030201", "key_settings": "0F", "key_count": 1}));
    has(&found[21], json!({"communication": "plain", "size_bytes": 3840}));
}

#[test]
fn ciphertext_is_not_read_as_a_value() {
    has(&heard(DESFIRE)[18], json!({"name": "DEBIT", "file": 1, "value": null}));
    has(&heard("6C 01, 00 0011223344556677")[1], json!({"result": "success", "value": null}));
    has(&heard("6F, 00 0102 C1D2E3F405162738")[1], json!({"result": "success", "files": null}));
}

#[test]
fn a_missed_part_does_not_shift_the_others() {
    let found = heard("60, , AF, AF 04010101041605");
    has(&found[2], json!({"name": "ADDITIONAL_FRAME", "continues": null}));
    has(&found[3], json!({"name": "RESPONSE", "part": null}));
}

const WRAPPED: &str =
    "90AD0000 07 02 100000 200100 00, 91AD, 903D0000 0D 01 000000 060000 707275656261 00, 9100,
    90710000 02 0300 00, 00 91AF, 90AF0000 01 00 00, 00 9100";

#[test]
fn wrapped_commands_read_as_native_ones() {
    let found = heard(WRAPPED);
    has(&found[0], json!({"name": "READ_DATA", "file": 2, "offset": 16, "length": 288}));
    has(&found[1], json!({"sw": "91AD", "result": "authentication delay"}));
    has(&found[2], json!({"name": "WRITE_DATA", "file": 1, "offset": 0, "length": 6}));
    has(&found[4], json!({"key_number": 3}));
    has(&found[6], json!({"continues": "AUTHENTICATE_EV2_FIRST"}));
    has(&found[7], json!({"authenticated": true}));
}

#[test]
fn an_apdu_whose_class_is_a_native_code_stays_an_apdu() {
    has(&heard("C0A40000 02 3F00")[0], json!({"name": "SELECT"}));
    has(&heard("C0 06 00 EEEE 100000 200000")[0], json!({"record_bytes": 16, "max_records": 32}));
}

const PLUS: &str = "70 0340 00, 90 00, 72 00, 90 00, 33 0501 02 0011223344556677, 0C, C7, 0C";

#[test]
fn mifare_plus_has_its_own_statuses() {
    let found = heard(PLUS);
    has(&found[0], json!({"key_block": "4003", "sector": 1, "key": "B"}));
    has(&found[3], json!({"authenticated": true}));
    has(&found[4], json!({"name": "READ", "block": 261, "block_count": 2}));
    has(&found[5], json!({"result": "length error"}));
    has(&found[7], json!({"result": "no changes"}));
}

/// From a published log, without the signature and with a test card number.
const VISA: &str = "00A40400 07 A0000000031010 00,
    6F57 8407A0000000031010 A54C 50085649534120444B42 870101 5F2D046465656E
        9F3818 9F66049F02069F03069F1A0295055F2A029A039C019F3704
        BF0C1A 9F0A080001050200000000 9F5A053109780276 BF6304DF200180 9000,
    80A80000 23 8321 27000000 000000001000 000000000000 0978 0000000000 0978 230301 00 38393031 00,
    7742 82022000 940410020400 57134111111111111111D26092010000000000000F 9F100706010A03A02000
        9F2608DE1C4251186F7A5E 9F270180 9F3602007A 9F6C023800 9000,
    00B2021400, 6A83";

#[test]
fn a_visa_payment() {
    let found = heard(VISA);
    has(&found[0], json!({"application": "Visa"}));
    has(object(&found[1]["tlv"], "50"), json!({"name": "Application Label", "text": "VISA DKB"}));
    has(object(&found[1]["tlv"], "9F5A"), json!({"name": null, "value": "3109780276"}));
    has(object(&found[2]["pdol"], "9F02"), json!({"name": "Amount, Authorised", "value": "000000001000"}));
    has(object(&found[2]["pdol"], "9F37"), json!({"value": "38393031"}));
    let ttq = [
        "EMV mode supported",
        "online PIN supported",
        "signature supported",
        "ODA for online authorisations supported",
    ];
    has(object(&found[2]["pdol"], "9F66"), json!({"name": "TTQ", "meaning": ttq}));
    has(&found[3], json!({"cryptogram": "ARQC", "decision": "go online"}));
    let tlv = &found[3]["tlv"];
    let ctq = ["go online if ODA fails", "switch interface if ODA fails", "go online if expired"];
    has(object(tlv, "9F6C"), json!({"name": "CTQ", "meaning": ctq}));
    has(object(tlv, "82"), json!({"meaning": ["DDA supported"], "personal": null}));
    has(
        object(tlv, "94"),
        json!({"meaning": [{"sfi": 2, "first_record": 2, "last_record": 4, "signed_records": 0}]}),
    );
    has(object(tlv, "57"), json!({"personal": true}));
    has(&found[4], json!({"name": "READ_RECORD", "sfi": 2, "record": 2}));
}

#[test]
fn data_that_do_not_fit_the_pdol_are_not_cut() {
    let mut payloads = payloads(VISA);
    payloads[2] = hex::decode("80A8000002830000").unwrap();
    has(&analyse(&payloads)[2], json!({"pdol": null, "pdol_expected_bytes": 33}));
}

/// The options and the lists are a real card's. The GENERATE ACs are made to fit them.
const MASTERCARD: &str = "00A40400 07 A0000000041010 00, 9000,
    80A80000 02 8300 00, 7712 82021980 940C080101001001010120010200 9000,
    00B2011400, 7041 9F6C020001 9F660200FE
        8C27 9F02069F03069F1A0295055F2A029A039C019F37049F35019F45029F4C089F34039F21039F7C14
        8D0C 910A8A0295059F37049F4C08 9000,
    80AE9000 42 000000001000 000000000000 0276 0040008001 0978 230301 00 38393031 22 0000 0000000000000000
        1F0302 111009 0000000000000000000000000000000000000000 00,
    800D 80 0007 1122334455667788 AABB 9000,
    80AE4000 1D 00112233445566778899 3030 0000000000 01020304 0000000000000000 00, 7704 9F270100 9000";

#[test]
fn a_mastercard_payment() {
    let found = heard(MASTERCARD);
    let aip = [
        "cardholder verification supported",
        "terminal risk management required",
        "CDA supported",
        "byte 2 bit 8",
    ];
    has(object(&found[3]["tlv"], "82"), json!({"meaning": aip}));
    has(
        object(&found[5]["tlv"], "9F6C"),
        json!({"name": "Mag-stripe Application Version Number", "meaning": null}),
    );
    has(object(&found[5]["tlv"], "9F66"), json!({"name": null, "value": "00FE"}));
    has(&found[6], json!({"name": "GENERATE_AC", "requested": "ARQC", "cda": true}));
    let tvr = ["expired application", "floor limit exceeded", "byte 5 bit 1"];
    has(object(&found[6]["cdol1"], "95"), json!({"meaning": tvr}));
    has(&found[7], json!({"decision": "go online"}));
    has(object(&found[7]["format_1"], "9F36"), json!({"meaning": 7}));
    has(object(&found[7]["format_1"], "9F10"), json!({"value": "AABB"}));
    has(&found[8], json!({"requested": "TC", "cda": null, "cdol1": null}));
    has(object(&found[8]["cdol2"], "8A"), json!({"value": "3030"}));
    has(&found[9], json!({"cryptogram": "AAC", "decision": "declined"}));
}

const DIRECTORY: &str =
    "00A40400 0E 325041592E5359532E4444463031 00, 6F0E A50C BF0C09 6107 4F05F001020304 9000,
    00A40400 05 F001020304 00, 6F03 870101 9000, 00A40400 05 F001020305 00, 6F03 870101 9000";

#[test]
fn what_the_payment_directory_lists_is_a_payment() {
    let found = heard(DIRECTORY);
    has(&found[2], json!({"application": "payment"}));
    has(object(&found[3]["tlv"], "87"), json!({"name": "Application Priority Indicator"}));
    has(&found[4], json!({"name": "SELECT", "application": null}));
    has(object(&found[5]["tlv"], "87"), json!({"name": null, "value": "01"}));
}

#[test]
fn a_payment_is_read_from_the_card_s_side_alone() {
    let mut payloads = payloads(VISA);
    payloads.iter_mut().step_by(2).for_each(Vec::clear);
    let found = analyse(&payloads);
    has(&found[1], json!({"application": "Visa"}));
    has(object(&found[3]["tlv"], "57"), json!({"name": "Track 2 Equivalent Data", "personal": true}));
    has(&found[3], json!({"decision": "go online"}));
}

#[test]
fn mastercard_s_own_commands_are_named() {
    let found =
        heard("00A40400 07 A0000000041010 00, 9000, 80EA0000 04 01020304 00, , 802A8E80 04 00000099 00");
    has(&found[2], json!({"name": "EXCHANGE_RELAY_RESISTANCE_DATA"}));
    has(&found[4], json!({"name": "COMPUTE_CRYPTOGRAPHIC_CHECKSUM"}));
}

#[test]
fn a_payment_is_recognised_when_its_select_was_missed() {
    let found = heard("80A80000 02 8300 00, 800A 1C00 08010300 10010100 9000");
    has(&object(&found[1]["format_1"], "94")["meaning"][0], json!({"sfi": 1, "last_record": 3}));
}

#[test]
fn only_a_refusal_undoes_a_select() {
    let (fido, other) = ("00A40400 08 A0000006472F0001", "00A40400 05 F001020304");
    let last_name = |text: String| heard(&format!("{text}, 00030000")).pop().unwrap()["name"].clone();
    assert_eq!(last_name(format!("{fido}, ")), "U2F_VERSION");
    assert_eq!(last_name(format!("{fido}, 6A82")), "APDU");
    assert_eq!(last_name(format!("{fido}, 9000, {other}, 6A82")), "U2F_VERSION");
    assert_eq!(last_name(format!("{fido}, 9000, {other}, 9000")), "APDU");
}

const VAS: &str = "00A40400 0A 4F53452E5641532E3031 00,
    6F1D50084170706C655061799F210201009F2404C05D48D09F23040000001E 9000,
    80CA0101 0C 9F22020100 9F260400800002 00, 6287, 80CA0101 07 9F260400800081 00, 7007 9F2A00 9F270180 9000";

#[test]
fn vas_gives_emv_tags_its_own_meanings() {
    let found = heard(VAS);
    has(object(&found[1]["tlv"], "50"), json!({"name": "Wallet", "text": "ApplePay"}));
    has(
        &found[2],
        json!({"name": "GET_DATA", "vas_protocol": "full", "vas_mode": "VAS only", "more_passes": null}),
    );
    has(&found[3], json!({"reason": "device not unlocked"}));
    has(&found[4], json!({"vas_mode": "VAS and payment", "more_passes": true}));
    has(
        object(&found[5]["tlv"], "9F27"),
        json!({"name": "Encrypted Pass", "meaning": null, "personal": true}),
    );
}

/// The worked example of ICAO 9303 part 11, appendix D.
const BAC: &str = "00A4040C 07 A0000002471001, 9000, 0084000008, ,
    00820000 28 72C29C2371CC9BDB65B779B8E8D37B29ECC154AA56A8799FAE2F498F76ED92F25F1448EEA8AD90A7 28,
    46B9342A41396CD7386BF5803104D7CEDC122B9132139BAF2EEDC94EE178534F2F2D235D074D7449 9000,
    0CA4020C158709016375432908C044F68E08BF8B92D635FF24F800, 990290008E08FA855A5D4C50A8ED9000,
    0CB000040D9701128E082EA28A70F3C7B53500,
    871901FB9235F4E4037F2327DCC8964F1F9B8C30F42C8E2FFF224A990290008E08C8B2787EAEA07D749000";

#[test]
fn bac_and_secure_messaging() {
    let found = heard(BAC);
    has(&found[2], json!({"step": "BAC challenge"}));
    has(&found[5], json!({"step": "BAC mutual authentication", "authenticated": true}));
    has(
        &found[6],
        json!({"name": "SELECT", "encrypted_bytes": 8, "mac": "BF8B92D635FF24F8", "file_name": null}),
    );
    has(&found[7], json!({"secure_messaging": true, "protected_sw": "9000"}));
    has(&found[8], json!({"name": "READ_BINARY", "offset": 4, "protected_le": 18}));
    has(&found[9], json!({"encrypted_bytes": 24}));
}

/// EF.CardAccess, then appendix G.1 with its keys cut short.
const PACE: &str = "00B09C0000, 31143012060A04007F0007020204020202010202010D 9000,
    0022C1A4 0F 800A04007F00070202040202 830101, 9000, 10860000 02 7C00 00, 7C03 800100 9000,
    10860000 05 7C03810104 00, 7C03 820104 9000, 10860000 05 7C03830104 00, 7C03 840104 9000,
    00860000 0C 7C0A8508C2B0BD78D94BA866 00, 7C0A86083ABB9674BCE93C08 9000";

#[test]
fn pace_is_followed_with_no_application_selected() {
    let found = heard(PACE);
    has(&found[0], json!({"file_name": "EF.CardAccess"}));
    has(&found[2], json!({"mapping": "ECDH-GM", "cipher": "AES-128", "password_type": "MRZ"}));
    let steps = ["start", "encrypted nonce", "map nonce", "key agreement", "mutual authentication"];
    for (command, step) in found[2..].iter().step_by(2).zip(steps) {
        has(command, json!({"step": format!("PACE {step}")}));
    }
    has(&found[11], json!({"authenticated": true}));
    has(&heard(&PACE.replace("7C0A86083ABB9674BCE93C08 9000", "6300"))[11], json!({"authenticated": false}));
}

#[test]
fn a_passport_file_is_named_however_it_is_chosen() {
    let found =
        heard("00A4040C 07 A0000002471001, 9000, 00A4020C 02 011E, 9000, 00B0820004, 9000, 00B0000410");
    has(&found[2], json!({"file_id": "011E", "file_name": "EF.COM"}));
    has(&found[4], json!({"sfi": 2, "offset": 0, "file_name": "EF.DG2"}));
    has(&found[6], json!({"offset": 4, "file_name": "EF.DG2"}));
}

const FIDO: &str =
    "00A40400 08 A0000006472F0001 00, 5532465F5632 9000, 90100000 02 01A4, 9000, 80100000 01 04 00,
    02 9100, 80110000 00, 31 9000, 80108000 01 04 00, 00A0 9000";

#[test]
fn ctap_commands_and_their_chains() {
    let found = heard(FIDO);
    has(&found[1], json!({"version": "U2F_V2"}));
    has(&found[2], json!({"name": "MAKE_CREDENTIAL", "chaining": true}));
    has(&found[4], json!({"name": "NFCCTAP_MSG", "chaining": null}));
    has(&found[5], json!({"reason": "still processing", "ctap_result": null}));
    has(&found[7], json!({"ctap_result": "PIN invalid"}));
    has(&found[8], json!({"name": "GET_INFO"}));
}

#[test]
fn a_u2f_authentication() {
    let (challenge, application) = ("11".repeat(32), "22".repeat(32));
    let request = format!("00020300 43 {challenge} {application} 02AABB 00");
    let found = heard(&format!("{FIDO}, {request}, 6985, {request}, 01 00000102 3000 9000"));
    has(
        &found[10],
        json!({"control": "enforce user presence", "application_parameter": application, "key_handle_bytes": 2}),
    );
    has(&found[11], json!({"reason": "user presence required"}));
    has(&found[13], json!({"user_present": true, "counter": 258}));
}

const CALYPSO: &str =
    "94A40400 08 315449432E494341, 9000, 948A8A38 04 01020304, 9000, 94B2014400, 9000, 008E8000 01 00";

#[test]
fn calypso_by_name() {
    let found = heard(CALYPSO);
    has(&found[0], json!({"application": "Calypso"}));
    has(&found[2], json!({"name": "OPEN_SECURE_SESSION"}));
    has(&found[4], json!({"name": "READ_RECORD", "sfi": 8, "record": 1}));
    has(&found[6], json!({"name": "CLOSE_SECURE_SESSION"}));
}

/// The container is that of an NTAG 424 DNA as delivered.
const TYPE_4: &str = "00A40400 07 D2760000850101 00, 9000, 00A4000C 02 E103, 9000,
    00B000000F, 0017 20 0100 00FF 0406 E104 0100 00 00 9000";

#[test]
fn a_capability_container() {
    let found = heard(TYPE_4);
    has(&found[4], json!({"file_name": "capability container"}));
    has(
        &found[5],
        json!({"mapping_version": "2.0", "max_write_bytes": 255, "ndef_file_id": "E104", "ndef_file_bytes": 256}),
    );
}

proptest! {
    #![proptest_config(Config { cases: 1500, rng_seed: RngSeed::Fixed(7816), failure_persistence: None, ..Config::default() })]

    /// Random bytes would seldom get past a SELECT, so these are good conversations with bytes changed or cut.
    #[test]
    fn no_damage_makes_an_application_panic_or_swell(
        text in prop::sample::select(&[DESFIRE, WRAPPED, PLUS, VISA, MASTERCARD, DIRECTORY, VAS, BAC, PACE, FIDO, CALYPSO, TYPE_4][..]),
        edits in vec((any::<Index>(), any::<Index>(), prop::option::weighted(0.8, prop_oneof![0..8u8, any::<u8>()])), 1..8),
    ) {
        let mut payloads = payloads(text);
        for (which, place, byte) in edits {
            let payload = which.get_mut(&mut payloads);
            let place = place.index(payload.len().max(1));
            match byte.zip(payload.get_mut(place)) {
                Some((new, old)) => *old = new,
                None => payload.truncate(place),
            }
        }
        for (payload, found) in payloads.iter().zip(analyse(&payloads)) {
            prop_assert!(found.to_string().len() <= 1000 + 100 * payload.len(), "{found}");
        }
    }
}
