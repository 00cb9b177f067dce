//! AES sessions of DESFire and NTAG 424 DNA. docs/keys.md says where the published ones come from.

use nfcscope::analyzer::{Analyzer, KeyChecks};
use nfcscope::{BitRate, Event, Frame, Reception, Record, Seconds, Sender, Status, Tech};
use proptest::collection::vec;
use proptest::prelude::*;
use proptest::sample::Index;
use proptest::test_runner::{Config, RngSeed};
use serde_json::{Value, json};

use crate::applications::{has, payloads};

const ZEROS: &str = "00000000000000000000000000000000";
const COUNTING: &str = "10182028303840485058606870788088";

/// AN12196: AuthenticateEV2First, then ChangeFileSettings as the second command.
const FIRST: &str = "9071000002000000, A04C124213C186F22399D33AC2A30215 91AF,
    90AF000020 35C3E05A752E0144BAC0DE51C1F22C56B34408A23D8AEA266CAB947EA8E0118D 00,
    3FA64DB5446D1F34CD6EA311167F5E4985B89690C04A05F17FA7AB2F08120663 9100,
    905F000019 02 61B6D97903566E84C3AE5274467E89EA D799B7C1A0EF7A04 00, 57BFF87B1241E93D 9100";
/// AN12196: key 3, an enciphered write, AuthenticateEV2NonFirst, a plain write, and two changes of key.
const NON_FIRST: &str = "9071000002030000, B875CEB0E66A6C5CD00898DC371F92D1 91AF,
    90AF000020 FF0306E47DFBC50087C4D8A78E88E62DE1E8BE457AA477C707E2F0874916A8B1 00,
    0CC9A8094A8EEA683ECAAC5C7BF20584206D0608D477110FC6B3D5D3F65C3A6A 9100,
    908D00001F 030000000A0000 6B5E6804909962FC4E3FF5522CF0F843 6C0C53315B9C73AA 00, C26D236E4A7C046D 9100,
    00A4040C07D276000085010100, 9000, 90770000010000, A6A2B3C572D06C097BB8DB70463E22DC 91AF,
    90AF000020 BE7D45753F2CAB85F34BC60CE58B940763FE969658A532DF6D95EA2773F6E991 00, B888349C24B315EAB5B589E279C8263E 9100,
    908D000019 010E0000120000 FF0506E10500808283000000000000000000 00, 9100,
    90C4000029 02 2CF362B7BF4311FF3BE1DAA295E8C68DE09050560D19B9E16C2393AE9CD1FAC7 5D0CE20BCD1D06E6 00, 203BB55D1089D587 9100,
    90C4000029 00 C0EB4DEEFEDDF0B513A03A95A75491818580503190D4D05053FF75668A01D6FD A6610234BDED6432 00, 9100";
/// A real DESFire EV1: the key version is read, then a key is changed after a second authentication.
const EV1: &str = "AA00, AF 3E2BE626C05E7798EE518355A751648E,
    AF FABF71BB0DC45B8F31BAEDDFF7F3439652D4094DF12C17EF0C94353E6D7770C8, 00 1CE6C574E24923D404E18B6A240C1B08,
    6400, 00 10 8A8FA36F55CD210D, C400 635375E4919F8AF2E9E86B1C1BA55B0C0807EAF484D7A7EF6E0C3084160F5A61, 00,
    AA00, AF EDDAF0C5D9A7CF42B8808BE2013899A1,
    AF D8105F874E2CA57B76C354A8066B0D7880B0C4EC399DBF253438DB46D75F8F60, 00 459C76B71AB9F1736413F5ACD73E7DF9,
    C401 E7ECCB6BD1CA64BC161A12B1C024F71430337408C8A87EACAB7A1FF18951FCA3, 00 2128D3CD9C9ACFFF,
    AA01, AF B351CB2465D4F33AC627FD6E87A168F2,
    AF 044B6CAC343A0865895149649CA8DDE1F5AC4EC67BD208900AF02F049E05F0B0, 00 A2EE144B1012FBEB7B2F11132D95A454,
    CD05001100500000, 00 A75316AD1596B953, 6F, 00 05 2D5FF67FFEC9D2D3, F505, 00 00001100500000 2AAC7517024E09DC";
/// That card's authentication. The UID, a read in two parts and a debit were enciphered with Python's `cryptography`.
const ENCIPHERED: &str = "AA00, AF B969FDFE56FD91FC9DE6F6F213B8FD1E,
    AF 36AAD7DF6E436BA08D18613830A70D5AD43E3D3F4A8D47541EEE623A934E4774, 00 800DB680BC146BD121D6578F2D2E2059,
    51, 00 3E50FB0D5CBFFB74A1FFAD1A8C2CF375, BD01000000400000,
    AF E435BA411650B9164DF1BBAC47155815183AD1374D9910F02F71B10AAED355F13288D17BF490309146B72377367B484B,
    AF, 00 226985846DC5AF886F8DA86869DFA7C03F762655D397A11E64CB1CCCDAA92F43,
    DC02 122C98152246236BD67578FE33048571, 00 BC09E7DF9BFA2FEB";

/// The poller's block if `index` is even, and otherwise the listener's.
fn event(index: usize, block: &[u8]) -> Event {
    let (sender, start) = ([Sender::Poller, Sender::Listener][index % 2], index as f64 * 0.03);
    let frame = Frame::new(Tech::A, sender, BitRate::Kbps212, Tech::A.with_crc(sender, block));
    Event::Frame(Reception::new(frame, Seconds(start), Seconds(start + 0.029), Status::Ok))
}

/// The fields of each payload's frame with its `plain`, or null if it was missed.
fn analyse(payloads: &[Vec<u8>], keys: &[&str], is_redacted: bool) -> (Vec<Value>, KeyChecks) {
    let mut analyzer = Analyzer::default();
    keys.iter().for_each(|key| analyzer.add_key(key.parse().unwrap()));
    if is_redacted {
        analyzer.redact();
    }
    let read = |(index, payload): (usize, &Vec<u8>)| {
        let event = event(index, &[&[0x02 | (index / 2 % 2) as u8], &payload[..]].concat());
        match (!payload.is_empty()).then(|| analyzer.process(event).remove(0)) {
            Some(Record::Frame(heard, Some(meaning))) => {
                meaning.with("plain", heard.plain.map(hex::encode_upper)).fields.into()
            }
            _ => Value::Null,
        }
    };
    (payloads.iter().enumerate().map(read).collect(), analyzer.key_checks().unwrap())
}

fn heard(text: &str, keys: &[&str]) -> Vec<Value> {
    analyse(&payloads(text), keys, false).0
}

#[test]
fn ev2_is_deciphered_though_a_command_was_missed() {
    let found = heard(FIRST, &[COUNTING, ZEROS]);
    has(&found[2], json!({"key_check": "right", "key_index": 2, "cipher": "AES"}));
    has(&found[3], json!({"key_check": "right"}));
    has(&found[4], json!({"mac_check": "right", "plain": "4000E0C1F121200000430000430000"}));
    has(&found[5], json!({"mac_check": "right", "plain": null}));
}

#[test]
fn a_second_ev2_authentication_keeps_the_counter_and_new_keys_are_withheld() {
    let found = heard(NON_FIRST, &[ZEROS]);
    has(&found[4], json!({"mac_check": "right", "plain": "0102030405060708090A"}));
    has(&found[11], json!({"key_check": "right"}));
    has(&found[12], json!({"mac_check": null, "plain": null}));
    for change in [14, 16] {
        has(&found[change], json!({"mac_check": "right", "plain": null, "keys_withheld": true}));
    }
    has(&found[15], json!({"mac_check": "right"}));
}

#[test]
fn a_wrong_key_and_a_wrong_mac_are_called_wrong() {
    let (found, checks) = analyse(&payloads(FIRST), &[COUNTING], false);
    has(&found[2], json!({"key_check": "wrong"}));
    has(&found[4], json!({"mac_check": null, "plain": null}));
    assert_eq!((checks.right, checks.wrong), (0, 1));
    has(&heard(&FIRST.replace("57BF", "57BE"), &[ZEROS])[5], json!({"mac_check": "wrong"}));
    has(&heard(&FIRST.replace("3FA6", "3FA7"), &[ZEROS])[3], json!({"key_check": "wrong"}));
    has(&heard(&NON_FIRST.replace("A6610234", "A6610235"), &[ZEROS])[16], json!({"mac_check": "wrong"}));
}

#[test]
fn a_real_ev1_session_keeps_its_iv() {
    let (found, checks) = analyse(&payloads(EV1), &[ZEROS, COUNTING], false);
    assert_eq!((checks.right, checks.wrong), (3, 0));
    [5, 13, 19, 21, 23].into_iter().for_each(|response| has(&found[response], json!({"mac_check": "right"})));
    [6, 12].into_iter().for_each(|change| has(&found[change], json!({"plain": null, "keys_withheld": true})));
}

#[test]
fn ev1_data_is_deciphered_and_read() {
    let found = heard(ENCIPHERED, &[ZEROS]);
    has(&found[5], json!({"plain": "04112233445566", "uid": "04112233445566"}));
    has(&found[9], json!({"plain": hex::encode_upper((0..64).collect::<Vec<u8>>())}));
    has(&found[10], json!({"plain": "FA000000", "value": 250}));
    has(&found[11], json!({"mac_check": "right"}));
}

#[test]
fn ev1_blames_no_one_for_a_missed_frame_and_finds_its_step_again() {
    let mut frames = payloads(ENCIPHERED);
    frames[4..6].fill(Vec::new());
    let found = analyse(&frames, &[ZEROS], false).0;
    has(&found[9], json!({"plain": null, "mac_check": "untested"}));
    has(&found[10], json!({"value": 250}));
}

#[test]
fn redaction_masks_what_was_deciphered() {
    let found = analyse(&payloads(ENCIPHERED), &[ZEROS], true).0;
    has(&found[5], json!({"plain": "00000000000000", "uid": null}));
    has(&found[11], json!({"mac_check": "right"}));
}

/// Its last frame is then as long as a MIFARE Classic command, whose `plain` stays.
#[test]
fn redaction_masks_a_message_whose_last_frame_has_one_byte() {
    let mut analyzer = Analyzer::default();
    analyzer.add_key(ZEROS.parse().unwrap());
    analyzer.redact();
    let messages = payloads(NON_FIRST);
    let (last, write) = messages[4].split_last().unwrap();
    let blocks = messages[..4].iter().zip([2, 2, 3, 3]).map(|(message, pcb)| [&[pcb], &message[..]].concat());
    let plain = blocks.chain([[&[0x12], write].concat(), vec![0xA2], vec![0x03, *last]]).enumerate().map(
        |(index, block)| {
            let Record::Frame(heard, _) = analyzer.process(event(index, &block)).remove(0) else {
                unreachable!()
            };
            heard.plain
        },
    );
    assert_eq!(plain.last().unwrap(), Some(vec![0; 10]));
}

proptest! {
    #![proptest_config(Config { rng_seed: RngSeed::Fixed(1), failure_persistence: None, ..Config::default() })]

    #[test]
    fn a_changed_session_shows_nothing_that_the_true_one_does_not(
        choice in 0..4usize, changes in vec((any::<Index>(), any::<Index>(), any::<Option<u8>>()), 1..4),
    ) {
        let mut frames = payloads([FIRST, NON_FIRST, EV1, ENCIPHERED][choice]);
        let truth = analyse(&frames, &[ZEROS, COUNTING], false).0;
        for (frame, place, byte) in changes {
            let frame = frame.get_mut(&mut frames);
            match (place.index(frame.len() + 1), byte) {
                (place, Some(byte)) if place < frame.len() => frame[place] = byte,
                (place, _) => frame.truncate(place),
            }
        }
        for (found, truth) in analyse(&frames, &[ZEROS, COUNTING], false).0.iter().zip(truth) {
            prop_assert!(found["plain"].is_null() || found["plain"] == truth["plain"], "{found}");
        }
    }
}
