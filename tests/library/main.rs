//! The library as another program uses it, with no command line.

mod applications;
mod decoder;
mod dissectors;
mod messages;
mod redaction;
mod scenarios;
mod sessions;

use nfcscope::pipeline::Synthesis;
use nfcscope::{Complex32, Composer, Decoder, Record, SampleRate};

fn rate() -> SampleRate {
    "4M".parse().unwrap()
}

/// Typed frames, set apart by spaces, as samples.
fn samples(frames: &str) -> Vec<Complex32> {
    let mut composer = Composer::default();
    frames.split(' ').for_each(|frame| composer.push_typed(frame).unwrap());
    Synthesis::new(rate()).blocks(composer.finish()).unwrap().flatten().collect()
}

/// The name of each frame and message, with `?` for one that has none, and the rule of each finding.
fn names(decoder: &mut Decoder) -> Vec<&'static str> {
    let name = |record: Record| match record {
        Record::Frame(_, meaning) => Some(meaning.map_or("?", |meaning| meaning.name)),
        Record::Message(message) => Some(message.meaning.map_or("?", |meaning| meaning.name)),
        Record::Finding(finding) => Some(finding.kind.name()),
        _ => None,
    };
    decoder.map(Result::unwrap).filter_map(name).collect()
}
