//! The readers of frame files and typed frames, then every protocol's parser and every report. The first byte chooses.

#![no_main]

use nfcscope::analyzer::Analyzer;
use nfcscope::report::{Format, Writer};
use nfcscope::trace::{Source, read_frames};
use nfcscope::{Event, Reception, Script, Seconds, Status, Transmission};

const FORMATS: [Format; 6] =
    [Format::Text, Format::Jsonl, Format::Csv, Format::Pcapng, Format::Proxmark, Format::Html];

/// These get their CRC, which the fuzzer could never guess, and so reach the protocols.
fn heard(transmissions: impl Iterator<Item = Transmission>) -> Vec<Event> {
    let mut script = Script::default();
    let place = |sent: Transmission| {
        let span = script.push(sent.clone()).ok()?;
        let mut heard = Reception::new(sent.frame, span.start, span.end, Status::Ok);
        heard.precision = Some(Seconds(1e-6));
        Some(Event::Frame(heard))
    };
    transmissions.filter_map(place).collect()
}

libfuzzer_sys::fuzz_target!(|input: &[u8]| {
    let Some((&kind, bytes)) = input.split_first() else { return };
    let events = match kind % 5 {
        0 => Source::Jsonl.read(bytes).events,
        1 => Source::Pcap.read(bytes).events,
        2 => Source::Proxmark.read(bytes).events,
        3 => heard(read_frames(bytes).into_iter().flatten().map(|(_, sent)| sent)),
        _ => heard(
            String::from_utf8_lossy(bytes).split(' ').filter_map(|word| Transmission::parse(word, None).ok()),
        ),
    };
    let (mut analyzer, format) = (Analyzer::default(), FORMATS[usize::from(kind / 5) % FORMATS.len()]);
    let mut writer = Writer::new(std::io::sink(), format, "").unwrap();
    // A format may refuse a record, but must not panic.
    events.into_iter().for_each(|event| drop(writer.write(&analyzer.process(event))));
    let (rest, summary) = analyzer.finish();
    drop(writer.write(&rest).and_then(|()| writer.finish(&summary)));
});
