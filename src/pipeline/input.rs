//! Tells samples from frames, and reads a file of frames.

use std::fs::File;
use std::io::{self, Cursor, Read};
use std::iter::Peekable;
use std::path::Path;
use std::str::FromStr;

use super::DecodeError;
use crate::capture::{self, CaptureError, pm3};
use crate::trace::{ReadError, Source, Trace, jsonl};
use crate::{Event, UnknownWord};

/// The largest file of frames in bytes: days of traffic.
const LARGEST_TRACE: u64 = 4 << 30;

/// Any format that a [`Decoder`](crate::Decoder) reads.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
#[non_exhaustive]
pub enum InputFormat {
    /// A capture.
    Samples(capture::Format),
    /// A trace.
    Frames(Source),
}

impl InputFormat {
    /// The format in which its samples are read, if it can hold any.
    pub fn of_samples(self) -> Option<capture::Format> {
        match self {
            Self::Samples(format) => Some(format),
            Self::Frames(source) => (source == Source::Proxmark).then_some(capture::Format::Pm3),
        }
    }
}

impl From<capture::Format> for InputFormat {
    fn from(format: capture::Format) -> Self {
        Self::Samples(format)
    }
}

impl From<Source> for InputFormat {
    fn from(source: Source) -> Self {
        Self::Frames(source)
    }
}

impl FromStr for InputFormat {
    type Err = UnknownWord;

    /// Reads the names of [`capture::Format`] and of [`Source`]. `pm3` gives [`Source::Proxmark`], which a decoder
    /// takes for a Proxmark3's trace or waveform, as its content says.
    fn from_str(name: &str) -> Result<Self, UnknownWord> {
        let format = name.parse().map(Self::Frames).ok().or(name.parse().map(Self::Samples).ok());
        format.ok_or_else(|| {
            UnknownWord::new(
                name,
                "a format; use cs8, cu8, cs16, cf32, rs8, ru8, rs16, rf32, wav, sigmf, csv, jsonl, pcap or pm3",
            )
        })
    }
}

/// The kind of trace at `path`. A file that cannot be opened is taken for samples, whose reader reports why.
pub fn trace_at(path: &Path) -> Option<Source> {
    let may_be_one = path.is_file() && capture::Format::from_path(path).is_none();
    let start = may_be_one.then(|| File::open(path).and_then(signature).ok()).flatten();
    Source::detect(path, &start.unwrap_or_default())
}

/// The first bytes, which tell a trace's format. A pipe may give them one at a time.
pub fn signature(input: impl Read) -> io::Result<Vec<u8>> {
    let mut start = Vec::new();
    input.take(4).read_to_end(&mut start).map(|_| start)
}

/// Whether `input`, which was taken for a trace from `source`, is a Proxmark3's waveform, and all of it again.
pub fn look_for_waveform<R: Read>(
    mut input: R,
    source: Source,
) -> Result<(bool, impl Read + use<R>), CaptureError> {
    let mut start = Vec::new();
    input.by_ref().take(pm3::SIGNATURE_LEN as u64).read_to_end(&mut start)?;
    Ok((source == Source::Proxmark && pm3::is_waveform(&start), Cursor::new(start).chain(input)))
}

/// A trace's events, up to the first error.
pub type Events = Peekable<Box<dyn Iterator<Item = Result<Event, ReadError>> + Send>>;

/// Opens a trace of about `len` bytes, if that is known. It fails only if nothing can be had from it.
pub fn read_trace(
    input: impl Read + Send + 'static,
    len: Option<u64>,
    source: Source,
) -> Result<Events, DecodeError> {
    let events: Box<dyn Iterator<Item = _> + Send> = match len {
        Some(len) if len > LARGEST_TRACE => return Err(DecodeError::TooLarge(LARGEST_TRACE)),
        // A pipe has no length. It is read here, since the decoder could not be stopped while it waited for one.
        Some(len @ 1..) if source == Source::Jsonl => Box::new(jsonl::events(input.take(len))),
        _ => {
            let Trace { events, error } = source.read(&read_whole(input)?);
            Box::new(events.into_iter().map(Ok).chain(error.map(Err)))
        }
    };
    let mut events = events.peekable();
    events.next_if(Result::is_err).transpose()?;
    Ok(events)
}

fn read_whole(input: impl Read) -> Result<Vec<u8>, DecodeError> {
    let mut bytes = Vec::new();
    match input.take(LARGEST_TRACE + 1).read_to_end(&mut bytes).map_err(CaptureError::Io)? as u64 {
        0 => Err(CaptureError::Empty.into()),
        1..=LARGEST_TRACE => Ok(bytes),
        _ => Err(DecodeError::TooLarge(LARGEST_TRACE)),
    }
}
