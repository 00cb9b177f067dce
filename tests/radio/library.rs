//! Radios from a program of one's own.

use nfcscope::activity::{Error, Medium, Wait};
use nfcscope::pipeline::Recording;
use nfcscope::radio::{
    self, Direction, Duplex, DuplexOptions, Programme, Radio, RadioError, Route, Settings,
};
use nfcscope::{Composer, DecodeError, Decoder, Record, Seconds, Stop, Transmission};

use crate::bench::Bench;
use crate::session::POLL;

const MOCK: &str = "driver=mock,air=air.cf32,sent=sent.cf32";

/// SoapySDR finds the mock through the environment, so `body` runs in a second process, inside a bench.
fn on_a_bench(test: &str, body: fn()) {
    if std::env::var_os("ON_A_BENCH").is_some() {
        return body();
    }
    let mut bench = Bench::new("");
    bench.ok(&format!("synth {POLL} --cnr 40 --rate 10M -o air.cf32"));
    bench.set("ON_A_BENCH", "1");
    let mut again = bench.program(std::env::current_exe().unwrap().to_str().unwrap());
    let output = again.args(["--exact", &format!("library::{test}")]).output().unwrap();
    let report = String::from_utf8_lossy(&output.stdout);
    assert!(report.contains("1 passed; 0 failed"), "{report}");
}

fn first_frames(decoder: Decoder, count: usize) -> Vec<&'static str> {
    let name = |record| if let Record::Frame(_, meaning) = record { Some(meaning?.name) } else { None };
    decoder.map(Result::unwrap).filter_map(name).take(count).collect()
}

#[test]
fn a_radio_is_sniffed_and_recorded() {
    on_a_bench("a_radio_is_sniffed_and_recorded", || {
        let names = ["SENS_REQ", "SENS_RES", "SENSB_REQ"];
        assert_eq!(radio::list(MOCK).unwrap()[0].abilities.as_ref().unwrap().receives, Some(Route::Direct));
        assert_eq!(first_frames(Decoder::sniff(MOCK).unwrap(), 3), names);

        let radio = Radio::open(MOCK).unwrap();
        let setup = radio.configure(Direction::Receive, &Settings::default()).unwrap();
        let recording = Recording::new("a.sigmf-meta");
        assert_eq!(first_frames(Decoder::builder().record(radio, &setup, &recording).unwrap(), 3), names);
        // Dropping the decoder has completed the recording.
        assert_eq!(first_frames(Decoder::open(&recording.path).unwrap(), 9), names);
    });
}

#[test]
fn frames_are_sent_only_into_a_free_field() {
    on_a_bench("frames_are_sent_only_into_a_free_field", || {
        let radio = Radio::open(MOCK).unwrap();
        let setup = radio.configure(Direction::Transmit, &Settings::default()).unwrap();
        let play = |listens_first| {
            let mut composer = Composer::default();
            composer.push_typed("RATS").unwrap();
            let mut programme = Programme::frames(composer.finish());
            programme.listens_first = listens_first;
            radio.play(programme, &setup, &Stop::default())
        };
        assert!(matches!(play(true), Err(RadioError::Occupied(_))));
        play(false).unwrap();
        assert_eq!(first_frames(Decoder::builder().rate(setup.rate).open("sent.cf32").unwrap(), 9), ["RATS"]);
    });
}

#[test]
fn a_radio_that_is_used_wrongly_says_so() {
    on_a_bench("a_radio_that_is_used_wrongly_says_so", || {
        let (radio, half) =
            (Radio::open(MOCK).unwrap(), Radio::open("driver=mock,serial=2,duplex=0").unwrap());
        let [sending, hearing] = [Direction::Transmit, Direction::Receive]
            .map(|direction| radio.configure(direction, &Settings::default()).unwrap());
        let sniffing = Decoder::builder().radio(radio.clone(), &sending);
        assert!(matches!(sniffing, Err(DecodeError::Radio(RadioError::NotConfigured(Direction::Receive)))));

        let duplex =
            |radio| Duplex::new(radio, &sending, None, &hearing, DuplexOptions::default(), &Stop::default());
        assert!(matches!(duplex(&half), Err(RadioError::HalfDuplex)));
        let active = Transmission::parse("A:F0D400:active", None).unwrap().frame;
        let exchanged = duplex(&radio).unwrap().exchange(&active, Wait::First(Seconds(0.01)));
        assert!(matches!(exchanged, Err(Error::Unusable(_))));
    });
}
