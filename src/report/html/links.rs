//! Finds which bytes of a frame each field is read from, by changing one bit at a time and reading the frame again.
//!
//! That needs no dissector to say where its fields are, so it also serves those that are added later.

use std::collections::{BTreeMap, BTreeSet};

use crate::analyzer::{Analyzer, Fields, Record};
use crate::{Event, Frame, Reception, Status};

/// The bytes at a frame's start that are tried. The page finds later values, which are hex, by looking for them.
const MOST_BYTES: usize = 20;

/// For each key of a field of `heard` or of its message, the indices of its bytes. `command` is the one that it answers.
pub fn links(command: Option<&Reception>, heard: &Reception) -> BTreeMap<String, BTreeSet<usize>> {
    let (frame, mut links) = (&heard.frame, BTreeMap::<_, BTreeSet<_>>::new());
    let body = frame.without_crc();
    let Some((names, fields)) = read(command, heard.clone()).filter(|_| heard.status == Status::Ok) else {
        return links;
    };
    for (index, bit) in (0..body.len().min(MOST_BYTES)).flat_map(|index| (0..8).map(move |bit| (index, bit)))
    {
        let mut data = body.to_vec();
        data[index] ^= 1 << bit;
        let data =
            if body.len() < frame.data.len() { frame.crc_tech().with_crc(frame.sender, &data) } else { data };
        let changed = Reception::new(Frame { data, ..frame.clone() }, heard.start, heard.end, Status::Ok);
        let Some((_, other)) = read(command, changed).filter(|(other, _)| *other == names) else { continue };
        // A field that only comes or goes is a flag, or depends on one.
        let is_changed = |(key, value): &(&String, &serde_json::Value)| {
            other.get(*key).map_or(value.is_boolean(), |other| other != *value)
        };
        for (key, _) in fields.iter().filter(is_changed) {
            links.entry(key.clone()).or_default().insert(index);
        }
    }
    links
}

/// The names of a frame and of its messages, and all their fields.
fn read(command: Option<&Reception>, heard: Reception) -> Option<(Vec<&'static str>, Fields)> {
    let mut analyzer = Analyzer::default();
    command.iter().for_each(|&command| drop(analyzer.process(Event::Frame(command.clone()))));
    let (mut names, mut fields) = (Vec::new(), Fields::new());
    for record in analyzer.process(Event::Frame(heard)) {
        let meaning = match record {
            Record::Frame(_, meaning) => meaning?,
            Record::Message(message) => message.meaning?,
            _ => continue,
        };
        names.push(meaning.name);
        fields.extend(meaning.fields);
    }
    Some((names, fields))
}
