//! Opens a capture and hands out its samples.

use std::collections::VecDeque;
use std::fs::File;
use std::io::{self, Cursor, Read};
use std::path::Path;

use super::{CaptureError, Format, sigmf, wav};
use crate::{Encoding, Layout, SampleRate, Skip};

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

/// What [`Reader::read`] came to.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
#[non_exhaustive]
pub enum Block {
    /// Samples, which are now in the buffer.
    Samples,
    /// A place where the capture lacks samples.
    Skip(Skip),
    /// The end.
    End,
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
    /// The samples handed out so far.
    position: u64,
    /// The skips still to come, each with the position of the sample after it.
    skips: VecDeque<(u64, Skip)>,
}

impl Reader {
    /// Opens a file. Its format comes from the hints, else from its first bytes, else from its extension.
    pub fn open(path: &Path, hints: Hints) -> Result<Self, CaptureError> {
        if hints.format.or(Format::from_path(path)) == Some(Format::Sigmf) {
            let (file, metadata) = sigmf::open(path)?;
            let rate = hints.rate.map_or_else(|| metadata.rate(), Ok)?;
            let reader = Self::of(file, rate, Layout::Iq, metadata.encoding()?);
            return Ok(Self { skips: metadata.skips()?, ..reader });
        }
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
            Format::Sigmf => return Err(CaptureError::BadSigmf("a stream has none".into())),
            Format::Wav => {
                let header = wav::read_header(&mut source)?;
                let rate = hints.rate.map_or_else(|| SampleRate::new(header.rate_hz.into()), Ok);
                (rate.map_err(CaptureError::HeaderRate)?, header.layout, header.encoding, header.size)
            }
        };
        Ok(Self { promised, ..Self::of(source, rate, layout, encoding) })
    }

    fn of(source: impl Read + Send + 'static, rate: SampleRate, layout: Layout, encoding: Encoding) -> Self {
        let (partial, skips) = Default::default();
        Self { source: Box::new(source), rate, layout, encoding, promised: None, partial, position: 0, skips }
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

    /// Moves on to the next samples or skip. It waits for at least one sample, and replaces `block`
    /// with the whole samples that are available, as stored.
    pub fn read(&mut self, block: &mut Vec<u8>) -> Result<Block, CaptureError> {
        let sample = self.encoding.size() * self.layout.channels();
        let until_skip = self
            .skips
            .front()
            .map_or(u64::MAX, |&(at, _)| (at - self.position).saturating_mul(sample as u64));
        if until_skip == 0
            && let Some((_, skip)) = self.skips.pop_front()
        {
            return Ok(Block::Skip(skip));
        }
        let mut filled = self.partial.len();
        block.resize(until_skip.min(BLOCK as u64) as usize, 0);
        block[..filled].copy_from_slice(&self.partial);
        while filled < sample {
            let room = self.promised.unwrap_or(u64::MAX).min((block.len() - filled) as u64) as usize;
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
        self.position += (whole / sample) as u64;
        Ok(if whole > 0 { Block::Samples } else { Block::End })
    }

    /// After the end: whether it came inside a sample, or sooner than the header said.
    pub fn was_cut_short(&self) -> bool {
        !self.partial.is_empty() || self.promised.is_some_and(|left| left > 0)
    }
}
