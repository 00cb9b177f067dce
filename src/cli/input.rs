//! Opens the file that the command line names.

use std::fs::File;
use std::io::{self, Read};
use std::path::Path;

use nfcscope::SampleRate;
use nfcscope::capture::{Format, Hints, Reader};

use super::console::{say, warn};
use super::{Failure, is_standard_stream};
use crate::stream::End;

/// What messages call the input.
pub fn name(path: &Path) -> String {
    if is_standard_stream(path) { "standard input".to_owned() } else { path.display().to_string() }
}

/// Says what was inferred about the file.
pub fn open(path: &Path, format: Option<Format>, rate: Option<SampleRate>) -> Result<Reader, Failure> {
    let reader = reopen(path, format, rate)?;
    reader.remarks().iter().for_each(|remark| say(&format!("note: {}: {remark}", name(path))));
    Ok(reader)
}

pub fn reopen(path: &Path, format: Option<Format>, rate: Option<SampleRate>) -> Result<Reader, Failure> {
    let mut hints = Hints::default();
    (hints.format, hints.rate) = (format, rate);
    let reader =
        if is_standard_stream(path) { Reader::new(io::stdin(), hints) } else { Reader::open(path, hints) };
    reader.map_err(|error| Failure::of_file(name(path), error))
}

/// Reads all of a file, unless it has more than `most` bytes.
pub fn read_whole(path: &Path, most: u64) -> Result<Vec<u8>, Failure> {
    let failure = |error: io::Error| Failure::of_file(name(path), error);
    let source: Box<dyn Read> = if is_standard_stream(path) {
        Box::new(io::stdin())
    } else {
        Box::new(File::open(path).map_err(failure)?)
    };
    let mut bytes = Vec::new();
    let is_too_large = path.metadata().is_ok_and(|about| about.len() > most);
    if is_too_large || source.take(most + 1).read_to_end(&mut bytes).map_err(failure)? as u64 > most {
        return Err(Failure::Failed(format!("{}: larger than {} MiB; split it", name(path), most >> 20)));
    }
    Ok(bytes)
}

/// What the end of a stream means for the command. `path` is its file, unless it came from a radio.
pub fn conclude(path: Option<&Path>, end: End) -> Result<(), Failure> {
    match (end, path) {
        (End::Failed(error), Some(path)) => Err(Failure::Failed(format!("{}: {error}", name(path)))),
        (End::Failed(error), None) => Err(Failure::Failed(error.to_string())),
        // Ctrl-C is the usual way to end a live stream, but it leaves a file unfinished.
        (End::Stopped, Some(path)) if path.is_file() => {
            Err(Failure::Failed(format!("{}: interrupted before its end", name(path))))
        }
        (End::CutShort, Some(path)) => {
            warn(&format!("{} is cut short; everything before the cut was used", name(path)));
            Ok(())
        }
        _ => Ok(()),
    }
}
