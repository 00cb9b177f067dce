//! Reading and writing each type of tag.

use nfcscope::activity::Poller;

use crate::field::{lossy, overheard, run, scenario};

const TAGS: [&str; 5] = ["type2", "type3", "type4a", "type4b", "type5"];

fn text_in(poller: &mut Poller) -> String {
    let (_, meaning) = poller.read_ndef(0).unwrap().unwrap();
    meaning.unwrap().fields["records"][0]["text"].as_str().unwrap().to_owned()
}

#[test]
fn a_long_message_is_read_despite_errors() {
    let text = "Grüße ".repeat(40);
    for (seed, tag) in (1..).zip(TAGS) {
        // Small frames make ISO-DEP chain in both directions.
        let setting = lossy(
            "rats = 0x01, attrib = '00500101'",
            &[&format!("listen = ['{tag}'], fsci = 0, text = '{text}'")],
        );
        let (read, simulation) =
            run(&setting, seed, |poller| poller.discover().map(|_| text_in(poller)).unwrap());
        assert_eq!(read, text, "{tag}: {}", overheard(simulation));
    }
}

#[test]
fn what_is_written_is_read_back() {
    let (nfcid2, uid) = ("02FE000000000001", "E000000000000001");
    let type4 = "00A4040007D276000085010100 00A4000C02E104 00D600090158".to_owned();
    let writes = [
        ("A2066E584243".to_owned(), "0A"),
        (format!("08{nfcid2}010900018001D101065402656E584243000000000000"), "0902FE0000000000010000"),
        (type4.clone(), "9000"),
        (type4, "9000"),
        ("0221036E584243".to_owned(), "00"),
    ];
    for (tag, (commands, acknowledgement)) in TAGS.into_iter().zip(writes) {
        let identifier =
            if tag == "type3" { format!("nfcid2 = '{nfcid2}'") } else { format!("uid = '{uid}'") };
        let setting =
            scenario("thorough = false", &[&format!("listen = ['{tag}'], {identifier}, text = 'ABC'")]);
        let (read, simulation) = run(&setting, 1, |poller| {
            poller.discover().unwrap();
            for command in commands.split(' ') {
                assert_eq!(
                    hex::encode_upper(poller.exchange(0, &hex::decode(command).unwrap()).unwrap()),
                    acknowledgement,
                    "{tag}"
                );
            }
            text_in(poller)
        });
        assert_eq!(read, "XBC", "{tag}: {}", overheard(simulation));
    }
}

#[test]
fn an_empty_tag_has_an_empty_message_and_a_peer_has_none() {
    for (role, expected) in TAGS.map(|tag| (tag, Some(0))).into_iter().chain([("dep_a", None)]) {
        let (read, _) = run(&scenario("", &[&format!("listen = ['{role}']")]), 1, |poller| {
            poller.discover().and_then(|_| poller.read_ndef(0))
        });
        assert_eq!(read.unwrap().map(|(bytes, _)| bytes.len()), expected, "{role}");
    }
}
