//! Opens a capture and hands out its samples.

use std::fs::File;
use std::io::{self, Cursor, Read};
use std::path::Path;

use super::{CaptureError, Format, wav};
use crate::{Encoding, Layout, SampleRate};

/// The most bytes in a block: few enough to stay in the cache on their way to the receiver.
const BLOCK: usize = 256 << 10;

/// What the user knows about a capture. Each item overrides what the capture says of itself.
#[derive(Debug, Clone, Copy, Default)]
#[non_exhaustive]
pub struct Hints {
    /// How the samples are stored.
    pub format: Option<Format>,
    /// The sample rate.
    pub rate: Option<SampleRate>,
}

/// A stream of stored samples. It never seeks, so a pipe serves as well as a file.
pub struct Reader {
    source: Box<dyn Read + Send>,
    rate: SampleRate,
    layout: Layout,
    encoding: Encoding,
    /// The bytes that the header promises and that have not come yet.
    promised: Option<u64>,
    /// The start of a sample that a read cut in two.
    partial: Vec<u8>,
}

impl Reader {
    /// Opens a file. Its format comes from the hints, else from its first bytes, else from its extension.
    pub fn open(path: &Path, hints: Hints) -> Result<Self, CaptureError> {
        let file = File::open(path)?;
        let len = file.metadata()?.len();
        let mut reader = Self::start(file, hints, Format::from_path(path))?;
        if len > u64::from(u32::MAX) {
            // The header's size has wrapped round.
            reader.promised = None;
        }
        Ok(reader)
    }

    /// Reads from any stream. Its format comes from the hints, else from its first bytes.
    pub fn new(source: impl Read + Send + 'static, hints: Hints) -> Result<Self, CaptureError> {
        Self::start(source, hints, None)
    }

    fn start(
        mut source: impl Read + Send + 'static,
        hints: Hints,
        named: Option<Format>,
    ) -> Result<Self, CaptureError> {
        let mut first = Vec::new();
        source.by_ref().take(wav::SIGNATURE_LEN as u64).read_to_end(&mut first)?;
        if first.is_empty() {
            return Err(CaptureError::Empty);
        }
        let format = hints.format.or(wav::has_signature(&first).then_some(Format::Wav)).or(named);
        let mut source = Cursor::new(first).chain(source);
        let (rate, layout, encoding, promised) = match format.ok_or(CaptureError::UnknownFormat)? {
            Format::Raw(encoding) => {
                (hints.rate.ok_or(CaptureError::MissingRate)?, Layout::Iq, encoding, None)
            }
            Format::Wav => {
                let header = wav::read_header(&mut source)?;
                let rate = hints.rate.map_or_else(|| SampleRate::new(header.rate_hz.into()), Ok);
                (rate.map_err(CaptureError::HeaderRate)?, header.layout, header.encoding, header.size)
            }
        };
        Ok(Self { source: Box::new(source), rate, layout, encoding, promised, partial: Vec::new() })
    }

    /// The sample rate.
    pub fn rate(&self) -> SampleRate {
        self.rate
    }

    /// Whether the samples are I/Q or an envelope.
    pub fn layout(&self) -> Layout {
        self.layout
    }

    /// How to turn the blocks into values.
    pub fn encoding(&self) -> Encoding {
        self.encoding
    }

    /// Replaces `block` with the whole samples that are available, as stored, waiting for at least
    /// one. Returns false, with `block` empty, at the end.
    pub fn read(&mut self, block: &mut Vec<u8>) -> Result<bool, CaptureError> {
        let sample = self.encoding.size() * self.layout.channels();
        let mut filled = self.partial.len();
        block.resize(BLOCK, 0);
        block[..filled].copy_from_slice(&self.partial);
        while filled < sample {
            let room =
                self.promised.map_or(BLOCK - filled, |left| left.min((BLOCK - filled) as u64) as usize);
            match self.source.read(&mut block[filled..filled + room]) {
                Ok(0) => break,
                Ok(count) => {
                    filled += count;
                    self.promised = self.promised.map(|left| left - count as u64);
                }
                Err(error) if error.kind() == io::ErrorKind::Interrupted => {}
                Err(error) => return Err(error.into()),
            }
        }
        let whole = filled - filled % sample;
        self.partial = block[whole..filled].to_vec();
        block.truncate(whole);
        Ok(whole > 0)
    }

    /// After the end: whether it came inside a sample, or sooner than the header said.
    pub fn was_cut_short(&self) -> bool {
        !self.partial.is_empty() || self.promised.is_some_and(|left| left > 0)
    }
}
