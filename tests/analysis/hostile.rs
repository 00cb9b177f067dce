//! Whatever a tag or a file holds, nothing panics and text stays text.

use nfcscope::analyzer::Analyzer;
use nfcscope::report::{Format, Source, Writer};
use nfcscope::{Event, Tech};
use proptest::collection::vec;
use proptest::prelude::*;
use proptest::sample::{Index, select};
use proptest::test_runner::{Config, RngSeed};
use serde_json::json;

use crate::air::{tag_holding, text_record, trace_record};

const FORMATS: [Format; 6] =
    [Format::Text, Format::Jsonl, Format::Csv, Format::Pcapng, Format::Proxmark, Format::Html];

fn report(events: &[Event], format: Format) -> Vec<u8> {
    let (mut bytes, mut analyzer) = (Vec::new(), Analyzer::default());
    let mut writer = Writer::new(&mut bytes, format, "").unwrap();
    events.iter().for_each(|event| writer.write(&analyzer.process(event.clone())).unwrap());
    let (unfinished, summary) = analyzer.finish();
    writer.write(&unfinished).unwrap();
    writer.finish(&summary).unwrap();
    bytes
}

/// How many more bytes a report has than an empty one, which as a page holds its script.
fn growth(events: &[Event], format: Format) -> usize {
    report(events, format).len().saturating_sub(report(&[], format).len())
}

/// Good frames that take turns, starting with the poller's.
fn conversation(tech: Tech, frames: impl IntoIterator<Item = Vec<u8>>) -> Vec<Event> {
    let line = |(from, data): (&&str, Vec<u8>)| {
        let record = json!({"tech": tech.to_string(), "from": from, "kbps": tech.base_rate().kbps(), "data": hex::encode([&data[..], &tech.crc(&data)].concat()), "status": "ok"});
        format!("{record}\n")
    };
    let trace = Source::Jsonl
        .read(["poller", "listener"].iter().cycle().zip(frames).map(line).collect::<String>().as_bytes());
    assert_eq!(trace.error, None);
    trace.events
}

fn reading_of(text: &str) -> Vec<Event> {
    conversation(
        Tech::A,
        tag_holding(&text_record(text)).split(' ').map(|typed| hex::decode(&typed[2..]).unwrap()),
    )
}

/// Bytes that start like a frame of some protocol, so that the analyzer goes deep.
fn plausible_frame() -> impl Strategy<Value = Vec<u8>> {
    let starts = "|02|03|12|13|A2|F2|E0|30|3A|60|9370|9570|50|1D|00|0223|0221|0200B0|0200D6|F005D406|F005D507|05D406001320|05D50700|11D400|12D501|1006|1D07";
    let small_or_any = prop_oneof![0..4u8, any::<u8>()];
    (select(starts.split('|').collect::<Vec<_>>()), vec(small_or_any, 0..20))
        .prop_map(|(start, rest)| [hex::decode(start).unwrap(), rest].concat())
}

const STARTS_WITH_CRC_B: &str = "78|00|01|02|10|1A|53|54|010B|0107|010F|0103|0104|6A01|6A02";

fn tricks() -> impl Strategy<Value = String> {
    let tricks = "\x1b[2J|\x1b]0;x\x07|\u{9b}31m|\u{202e}|\r|\n|\t|</script>|<!--|<img src=x onerror=x()>|=1+1|+1|-1|@A1|,|;|\"| |é";
    vec(select(tricks.split('|').collect::<Vec<_>>()), 1..8).prop_map(|parts| parts.concat())
}

proptest! {
    #![proptest_config(Config { cases: 500, rng_seed: RngSeed::Fixed(1356), failure_persistence: None, ..Config::default() })]

    #[test]
    fn any_conversation_gives_a_report_of_bounded_size(
        tech in select(vec![Tech::A, Tech::B, Tech::F, Tech::V]),
        frames in vec(plausible_frame(), 0..40),
    ) {
        let events = conversation(tech, frames);
        for format in FORMATS {
            prop_assert!(growth(&events, format) < 1_000 + 3_000 * events.len());
        }
    }

    /// A trace's lone bytes are joined, and its frames with CRC_B are told apart, by their content alone.
    #[test]
    fn any_trace_of_frames_with_nfc_bs_crc_is_read(
        records in vec((any::<bool>(), any::<bool>(), 0..4000u32, select(STARTS_WITH_CRC_B.split('|').collect::<Vec<_>>()), vec(0..8u8, 0..14)), 0..20),
    ) {
        let (mut file, mut time) = (Vec::new(), 0u32);
        for (is_reply, is_bytewise, pace, start, rest) in records {
            let body = [hex::decode(start).unwrap(), rest].concat();
            let data = [&body[..], &Tech::B.crc(&body)].concat();
            for part in data.chunks(if is_bytewise { 1 } else { data.len() }) {
                time += pace;
                file.extend(trace_record(time, 1000, is_reply, part));
            }
        }
        let events = Source::Proxmark.read(&file).events;
        for format in FORMATS {
            prop_assert!(growth(&events, format) < 1_000 + 3_000 * events.len());
        }
    }

    #[test]
    fn a_corrupted_file_never_holds_more_than_its_bytes_allow(
        (format, source) in select(vec![(Format::Jsonl, Source::Jsonl), (Format::Pcapng, Source::Pcap), (Format::Proxmark, Source::Proxmark)]),
        changes in vec((any::<Index>(), prop_oneof![Just(0xFF), Just(b'9'), any::<u8>()]), 1..6),
        noise in vec(any::<u8>(), 0..100),
    ) {
        let mut file = report(&reading_of("text"), format).repeat(2);
        changes.into_iter().for_each(|(place, byte)| *place.get_mut(&mut file) = byte);
        for bytes in [file, noise] {
            let events = source.read(&bytes).events;
            prop_assert!(events.len() <= bytes.len() / 8);
            for format in FORMATS {
                prop_assert!(growth(&events, format) < 1_000 + 300 * bytes.len());
            }
        }
    }

    #[test]
    fn a_tags_text_stays_text(text in tricks()) {
        let [plain, tricky] = ["plain", &text].map(reading_of);
        let both = |format: Format| [&plain, &tricky].map(|events| String::from_utf8(report(events, format)).unwrap());
        for format in [Format::Text, Format::Jsonl, Format::Csv] {
            let [_, output] = both(format);
            prop_assert!(output.contains("language"));
            let is_command = |c: char| c.is_control() && c != '\n' || c == '\u{202e}';
            prop_assert!(!output.contains(is_command));
        }
        let [plain_rows, rows] = both(Format::Csv);
        prop_assert_eq!(rows.lines().count(), plain_rows.lines().count());
        for delimiter in [b',', b';'] {
            let mut reader = csv::ReaderBuilder::new().delimiter(delimiter).flexible(true).from_reader(rows.as_bytes());
            for row in reader.records() {
                prop_assert!(row?.iter().all(|cell| !cell.starts_with(['=', '+', '-', '@'])));
            }
        }
        let [plain_page, page] = both(Format::Html);
        prop_assert_eq!(page.matches('<').count(), plain_page.matches('<').count());
        let [_, lines] = both(Format::Jsonl);
        let ndef: serde_json::Value = serde_json::from_str(lines.lines().last().unwrap())?;
        prop_assert_eq!(&ndef["fields"]["records"][0]["text"], &text);
    }
}
