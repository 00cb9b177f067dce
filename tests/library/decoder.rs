//! `Decoder`: its inputs, its options and its endings.

use std::io::{self, Cursor, Read};
use std::path::PathBuf;
use std::time::Duration;

use nfcscope::analyzer::Rule;
use nfcscope::capture::{CaptureError, Description, Format, Hints, Reader, Writer};
use nfcscope::diagnose::Advice;
use nfcscope::pipeline::{Ending, InputFormat};
use nfcscope::trace::Source;
use nfcscope::{Complex32, DecodeError, Decoder, Filter, Record, Sender, Stop, Tech, report};
use tempfile::TempDir;

use crate::{names, rate, samples};

const POLL: &str = "REQA A:listener:4400 REQB";
const NAMES: [&str; 3] = ["SENS_REQ", "SENS_RES", "SENSB_REQ"];

fn wav(samples: &[Complex32]) -> (TempDir, PathBuf) {
    let folder = TempDir::new().unwrap();
    let path = folder.path().join("a.wav");
    Writer::create(&path, Format::Wav, &Description::new(rate())).unwrap().write(samples).unwrap();
    (folder, path)
}

fn jsonl(decoder: Decoder) -> String {
    decoder.map(|record| serde_json::to_string(&record.unwrap()).unwrap() + "\n").collect()
}

#[test]
fn every_kind_of_input_gives_the_same_frames() {
    let samples = samples(POLL);
    let (folder, path) = wav(&samples);
    let (lines, trace) = (jsonl(Decoder::open(&path).unwrap()), folder.path().join("no-extension"));
    std::fs::write(&trace, &lines).unwrap();
    let decoders = [
        Decoder::open(&path),
        Decoder::open(&trace),
        Decoder::builder().read(std::fs::File::open(&path).unwrap()),
        Decoder::builder().read(Cursor::new(lines)),
        Decoder::builder().capture(Reader::open(&path, Hints::default()).unwrap()),
        Decoder::builder().iq(samples.clone(), rate()),
        Decoder::builder().envelope(samples.into_iter().map(Complex32::norm), rate()),
    ];
    for (index, decoder) in decoders.into_iter().enumerate() {
        let mut decoder = decoder.unwrap();
        assert_eq!(names(&mut decoder), NAMES, "{index}");
        let conclusion = decoder.finish();
        assert_eq!((conclusion.ending, conclusion.counts.ok), (Ending::Complete, 3), "{index}");
        assert_eq!((conclusion.devices.poller.frames, conclusion.advice), (2, Vec::new()), "{index}");
    }
}

#[test]
fn threads_change_no_record() {
    let (_folder, path) = wav(&samples(POLL).repeat(40));
    let [one, three] = [1, 3].map(|threads| jsonl(Decoder::builder().threads(threads).open(&path).unwrap()));
    assert_eq!((one.matches("SENS_RES").count(), &one), (40, &three));
}

#[test]
fn a_filter_and_a_duration_select() {
    let mut filter = Filter::default();
    (filter.techs, filter.from) = (vec![Tech::A], Some(Sender::Poller));
    assert_eq!(
        names(&mut Decoder::builder().filter(filter.clone()).iq(samples(POLL), rate()).unwrap()),
        NAMES[..1]
    );
    let mut brief = Decoder::builder().duration(Duration::from_millis(7)).iq(samples(POLL), rate()).unwrap();
    assert_eq!(names(&mut brief), NAMES[..2]);

    filter.techs = vec![Tech::Msip];
    assert!(matches!(
        Decoder::builder().filter(filter.clone()).iq([], rate()),
        Err(DecodeError::RateTooLow(_))
    ));
    filter.techs.push(Tech::A);
    assert!(matches!(Decoder::builder().filter(filter).iq([], rate()), Err(DecodeError::MixedBands)));
}

#[test]
fn findings_come_when_asked_for_and_name_their_rule() {
    let early = samples("REQA A:listener:4400:delay=70us");
    assert_eq!(names(&mut Decoder::builder().iq(early.clone(), rate()).unwrap()), NAMES[..2]);
    let decoder = Decoder::builder().findings(true).iq(early, rate()).unwrap();
    let findings = decoder.filter_map(|record| match record.unwrap() {
        Record::Finding(finding) => Some((finding.kind, finding.rule)),
        _ => None,
    });
    assert_eq!(findings.collect::<Vec<_>>(), [(Rule::FrameDelay, "frame-delay")]);
}

#[test]
fn every_rule_parses_from_its_name_and_is_in_the_manual() {
    for &rule in Rule::ALL {
        assert_eq!(rule.to_string().parse(), Ok(rule));
        assert_eq!(serde_json::to_value(rule).unwrap(), rule.name());
        assert!(include_str!("../../docs/checking.md").contains(&format!("`{rule}`")), "{rule}");
    }
}

#[test]
fn what_came_before_a_failure_is_yielded_first() {
    struct Unplugged;

    impl Read for Unplugged {
        fn read(&mut self, _: &mut [u8]) -> io::Result<usize> {
            Err(io::Error::other("unplugged"))
        }
    }

    let (_folder, path) = wav(&samples(POLL).repeat(2));
    let mut bytes = std::fs::read(path).unwrap();
    bytes.truncate(bytes.len() / 2);
    let mut decoder = Decoder::builder().read(Cursor::new(bytes).chain(Unplugged)).unwrap();
    let records: Vec<_> = decoder.by_ref().collect();
    assert_eq!(records.iter().filter(|record| matches!(record, Ok(Record::Frame(..)))).count(), 3);
    assert!(matches!(records.last(), Some(Err(DecodeError::Capture(CaptureError::Io(_))))), "{records:?}");
    assert_eq!(decoder.finish().ending, Ending::Failed);
}

#[test]
fn a_file_that_is_cut_short_says_so_at_the_end() {
    let (_folder, path) = wav(&samples(POLL));
    let bytes = std::fs::read(&path).unwrap();
    std::fs::write(&path, &bytes[..bytes.len() - 1001]).unwrap();
    let mut decoder = Decoder::open(path).unwrap();
    assert_eq!(names(&mut decoder), NAMES);
    assert_eq!(decoder.finish().ending, Ending::CutShort);
}

#[test]
fn an_endless_input_ends_when_it_is_stopped_finished_or_dropped() {
    let stop = Stop::default();
    let start = || {
        let mut decoder =
            Decoder::builder().stop(&stop).iq(samples(POLL).into_iter().cycle(), rate()).unwrap();
        assert!(matches!(decoder.nth(1), Some(Ok(Record::Frame(..)))));
        decoder
    };
    drop(start());
    assert_eq!(start().finish().ending, Ending::Stopped);
    // Neither may stop other work that shares the request.
    assert!(!stop.is_requested());

    let mut decoder = start();
    stop.request();
    assert!(decoder.by_ref().all(|record| record.is_ok()));
    assert_eq!(decoder.finish().ending, Ending::Stopped);
}

#[test]
fn advice_finds_the_true_rate() {
    let mut decoder = Decoder::builder().iq(samples("REQA SDD_REQ HLTA"), "10M".parse().unwrap()).unwrap();
    decoder.by_ref().for_each(drop);
    let advice = decoder.finish().advice;
    assert!(
        matches!(advice[..], [Advice::Misread { format: None, rate: found, .. }] if found == Some(rate())),
        "{advice:?}"
    );
    assert_eq!(
        advice[0].to_string(),
        "read another way, these samples hold good frames; read them at 4 MS/s"
    );
}

#[test]
fn an_overview_serialises_and_is_passed_over_when_read_back() {
    let lines = jsonl(Decoder::builder().waveforms(true).iq(samples(POLL), rate()).unwrap());
    assert!(lines.contains(r#"{"type":"overview","start_s":"#));
    assert_eq!(names(&mut Decoder::builder().read(Cursor::new(lines)).unwrap()), NAMES);
}

#[test]
fn a_decoder_can_move_to_another_thread() {
    let mut decoder = Decoder::builder().iq(samples(POLL), rate()).unwrap();
    assert_eq!(std::thread::spawn(move || names(&mut decoder)).join().unwrap(), NAMES);
}

#[test]
fn no_frame_is_lost_however_the_records_are_grouped() {
    let (_folder, path) = wav(&samples(POLL));
    let mut mixed = Decoder::open(&path).unwrap();
    let mut groups = vec![vec![mixed.next().unwrap().unwrap()]];
    groups.extend(std::iter::from_fn(|| mixed.next_batch()).flatten());
    assert!(groups.iter().all(|group| group.len() == 1), "{groups:?}");

    for (format, source) in
        [(report::Format::Pcapng, Source::Pcap), (report::Format::Proxmark, Source::Proxmark)]
    {
        let mut file = Vec::new();
        report::Writer::new(&mut file, format, "").unwrap().write(&groups.concat()).unwrap();
        assert_eq!(
            names(&mut Decoder::builder().format(InputFormat::from(source)).read(Cursor::new(file)).unwrap()),
            NAMES
        );
    }
}

#[test]
fn samples_that_were_never_looked_at_give_no_advice() {
    let (_folder, path) = wav(&samples(POLL));
    let mut empty = Decoder::builder().iq([], rate()).unwrap();
    assert_eq!(empty.by_ref().count(), 0);
    for decoder in [empty, Decoder::open(&path).unwrap(), Decoder::builder().threads(1).open(&path).unwrap()]
    {
        assert!(decoder.finish().advice.is_empty());
    }
}

#[test]
fn a_trace_is_recognised_when_it_comes_byte_by_byte() {
    let lines = jsonl(Decoder::builder().iq(samples(POLL), rate()).unwrap());
    let slow = Cursor::new(lines[..1].to_owned()).chain(Cursor::new(lines[1..].to_owned()));
    assert_eq!(names(&mut Decoder::builder().read(slow).unwrap()), NAMES);
}

#[test]
fn a_source_that_panics_is_named() {
    let source = std::iter::from_fn(|| -> Option<f32> { panic!("on purpose") });
    assert!(matches!(
        Decoder::builder().envelope(source, rate()).unwrap().last(),
        Some(Err(DecodeError::Panicked))
    ));
}
