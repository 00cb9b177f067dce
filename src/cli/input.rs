//! Opens the file that the command line names.

use std::fs::File;
use std::io::{self, Read};
use std::path::Path;

use nfcscope::activity::Scenario;
use nfcscope::capture::{CaptureError, Format, Hints, Reader};
use nfcscope::pipeline::{DecoderBuilder, Ending, InputFormat};
use nfcscope::text::decode_text;
use nfcscope::{DecodeError, Decoder, SampleRate};

use super::console::{say, warn};
use super::{Failure, hints, is_standard_stream};

const LARGEST_SCENARIO: u64 = 16 << 20;

/// What messages call the input.
pub fn name(path: &Path) -> String {
    if is_standard_stream(path) { "standard input".to_owned() } else { path.display().to_string() }
}

/// Says what was inferred about a file.
pub fn note(path: &Path, remarks: &[String]) {
    remarks.iter().for_each(|remark| say(&format!("note: {}: {}", name(path), hints::remark(remark))));
}

/// Opens a capture, and says what was inferred about it.
pub fn open(path: &Path, format: Option<Format>, rate: Option<SampleRate>) -> Result<Reader, Failure> {
    let reader = reopen(path, format, rate).map_err(|error| Failure::of_file(name(path), error))?;
    note(path, reader.remarks());
    Ok(reader)
}

pub fn reopen(path: &Path, format: Option<Format>, rate: Option<SampleRate>) -> Result<Reader, CaptureError> {
    let mut hints = Hints::default();
    (hints.format, hints.rate) = (format, rate);
    if is_standard_stream(path) { Reader::new(io::stdin(), hints) } else { Reader::open(path, hints) }
}

/// A format and a rate that the command line gives.
pub type Given = (Option<InputFormat>, Option<SampleRate>);

/// Opens one of several files, and returns what it took of `given`: only what it does not say itself.
pub fn open_with_fallback(
    path: &Path,
    builder: impl Fn() -> DecoderBuilder,
    given: Given,
) -> Result<(Decoder, Given), DecodeError> {
    let open =
        |taken: Given| builder().format(taken.0).rate(taken.1).open(path).map(|decoder| (decoder, taken));
    // What was read from a pipe cannot be read again.
    if path.exists() && !path.is_file() {
        return open(given);
    }
    match open((None, None)) {
        Err(DecodeError::Capture(CaptureError::UnknownFormat)) => open(given),
        Err(DecodeError::Capture(CaptureError::MissingRate)) => open((None, given.1)),
        opened => opened,
    }
}

pub fn scenario(path: &Path) -> Result<Scenario, Failure> {
    let text = decode_text(&read_whole(path, LARGEST_SCENARIO)?);
    text.parse().map_err(|error| Failure::Failed(format!("{}: {error}", name(path))))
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

/// What the end of an input means for the command. `path` is its file, unless it came from a radio.
pub fn conclude(path: Option<&Path>, ending: Ending, error: Option<DecodeError>) -> Result<(), Failure> {
    match (error, ending, path) {
        (Some(error), ..) => Err(Failure::of_decoding(path.map(name).unwrap_or_default(), error)),
        // Ctrl-C is the usual way to end a live stream, but it leaves a file unfinished.
        (_, Ending::Stopped, Some(path)) if path.is_file() => {
            Err(Failure::Failed(format!("{}: interrupted before its end", name(path))))
        }
        (_, Ending::CutShort, Some(path)) => {
            warn(&format!("{} is cut short; everything before the cut was used", name(path)));
            Ok(())
        }
        _ => Ok(()),
    }
}
