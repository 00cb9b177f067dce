//! A program's own dissectors.

use nfcscope::analyzer::{Dissection, Dissector, FrameView, Meaning, Message, Turn};
use nfcscope::{Decoder, Tech};

use crate::{names, rate, samples};

/// Gives its name to every good NFC-A frame that starts with its code.
struct ByCode(u8, &'static str);

impl Dissector for ByCode {
    fn frame(&mut self, view: &FrameView) -> Option<Dissection> {
        (view.bytes_in(Tech::A)?.first() == Some(&self.0)).then(|| Meaning::new(self.1).into())
    }
}

#[test]
fn they_are_asked_in_order_before_the_built_in_ones_and_only_about_good_frames() {
    let builder = Decoder::builder().dissector(ByCode(0x30, "FIRST")).dissector(ByCode(0x30, "SECOND"));
    let frames = samples("A:3004 A:3004:badcrc A:7701 A:3A0001");
    let mut decoder = builder.dissector(ByCode(0x77, "OWN")).iq(frames, rate()).unwrap();
    assert_eq!(names(&mut decoder), ["FIRST", "?", "OWN", "FAST_READ"]);
}

#[test]
fn one_can_name_a_chained_message_and_its_last_frame_says_so() {
    struct Wallet;

    impl Dissector for Wallet {
        fn message(&mut self, message: &Message) -> Option<Meaning> {
            let &[0x80, 0x5C, 0, 0, 1, purse] = &message.data[..] else { return None };
            Some(Meaning::new("GET_BALANCE").with("purse", purse))
        }
    }

    let frames = samples("RATS A:listener:01 A:12805C00 A:listener:A2 A:03000107 A:listener:039000");
    let decoder = Decoder::builder().dissector(Wallet).iq(frames, rate()).unwrap();
    let table: String = decoder.map(|record| record.unwrap().to_string()).collect();
    for text in ["carries=GET_BALANCE", "ISO-DEP GET_BALANCE (6 bytes in 2 frames) purse=7", "sw=9000"] {
        assert!(table.contains(text), "no {text} in {table}");
    }
}

#[test]
fn one_follows_every_frame_until_the_field_resets_it() {
    #[derive(Default)]
    struct AfterPolling(bool);

    impl Dissector for AfterPolling {
        fn frame(&mut self, _: &FrameView) -> Option<Dissection> {
            self.0.then(|| Meaning::new("POLLED").into())
        }

        fn note(&mut self, turn: &Turn) {
            self.0 |= turn.meaning().is_some_and(|meaning| meaning.name == "SENS_REQ");
        }

        fn reset(&mut self) {
            self.0 = false;
        }
    }

    let frames = [samples("REQA A:3004"), samples("A:3004")].concat();
    let mut decoder = Decoder::builder().dissector(AfterPolling::default()).iq(frames, rate()).unwrap();
    assert_eq!(names(&mut decoder), ["SENS_REQ", "POLLED", "READ"]);
}

#[test]
fn text_from_the_air_stays_text_even_as_a_key() {
    struct Echo;

    impl Dissector for Echo {
        fn frame(&mut self, view: &FrameView) -> Option<Dissection> {
            let text = String::from_utf8_lossy(view.bytes_in(Tech::A)?);
            Some(Meaning::new("ECHO").with(&text, &*text).into())
        }
    }

    let decoder = Decoder::builder().dissector(Echo).iq(samples("A:1B5B324A"), rate()).unwrap();
    let table: String = decoder.map(|record| record.unwrap().to_string()).collect();
    assert!(table.contains(r"\u{1b}[2J=\u{1b}[2J") && !table.contains('\x1b'), "{table:?}");
}
