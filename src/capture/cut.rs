//! Copies a stretch of one capture into a new one.

use std::ops::Range;
use std::path::Path;

use super::copier::Copier;
use super::{Block, CaptureError, Description, Format, Reader, Writer};
use crate::{Layout, Seconds};

/// What [`cut`] wrote.
#[derive(Debug, Clone, Copy, PartialEq)]
#[non_exhaustive]
pub struct Cut {
    /// When in the input its first sample was. The new capture's times count from there.
    pub start: Seconds,
    /// Its length, gaps included.
    pub duration: Seconds,
    /// Whether values were rounded to fewer bits than the input has.
    pub is_coarser: bool,
    /// How many values were beyond the new format's full scale.
    pub clipped_values: u64,
    /// Whether an envelope became the I of I/Q, since only WAV is written with one channel.
    pub is_envelope_as_iq: bool,
}

/// Why nothing, or not all, was cut.
#[derive(Debug, thiserror::Error)]
#[non_exhaustive]
pub enum CutError {
    /// The input cannot be read.
    #[error(transparent)]
    Read(CaptureError),
    /// The new capture cannot be written.
    #[error(transparent)]
    Write(CaptureError),
    /// The input has no sample in that time. No file was made.
    #[error("it has no samples in that time; choose a time that its frames show")]
    Empty,
}

/// Writes the samples of a `reader` that has not yet been read, within `times`, as a new capture at `path`.
///
/// Gaps and steps of gain are kept as far as `format` can. A file that exists is refused unless `overwrite` is set.
pub fn cut(
    reader: Reader,
    times: Range<Seconds>,
    path: &Path,
    format: Format,
    overwrite: bool,
) -> Result<Cut, CutError> {
    let (rate, encoding, layout) = (reader.rate(), reader.encoding(), reader.layout());
    let description = Description {
        layout: if format == Format::Wav { layout } else { Layout::Iq },
        encoding,
        centre: reader.centre(),
        overwrite,
        rf64: true,
        ..Description::new(rate)
    };
    let (mut stretch, mut block) = (Stretch::new(reader, times).map_err(CutError::Read)?, Vec::new());
    // Nothing is known to be missing before the first sample.
    let start = loop {
        match stretch.read(&mut block).map_err(CutError::Read)? {
            (position, Block::Samples) => break position,
            (_, Block::End) => return Err(CutError::Empty),
            _ => {}
        }
    };
    let writer = Writer::create(path, format, &description).map_err(CutError::Write)?;
    let mut copy = Copier::new(writer, encoding, layout);
    let mut kind = Block::Samples;
    while kind != Block::End {
        copy.take(kind, &block).map_err(CutError::Write)?;
        kind = stretch.read(&mut block).map_err(CutError::Read)?.1;
    }
    copy.take(Block::End, &[]).map_err(CutError::Write)?;
    Ok(Cut {
        start: rate.duration_of(start),
        duration: rate.duration_of(copy.position),
        is_coarser: copy.writer.encoding().size() < encoding.size(),
        clipped_values: copy.clipped_values,
        is_envelope_as_iq: layout != description.layout,
    })
}

/// The blocks of a capture that lie in a stretch of time.
struct Stretch {
    reader: Reader,
    /// The index of the reader's next sample, and those that are wanted. They count skipped samples too.
    position: u64,
    wanted: Range<u64>,
}

impl Stretch {
    fn new(reader: Reader, times: Range<Seconds>) -> Result<Self, CaptureError> {
        let index = |time: Seconds| (time.0 * reader.rate().hz() - 1e-6).ceil() as u64;
        let wanted = index(times.start)..index(times.end).max(index(times.start));
        let Some((file, len)) = reader.seekable().and_then(|file| file.samples.map(|len| (file, len))) else {
            return Ok(Self { reader, position: 0, wanted });
        };
        let position = wanted.start.min(len);
        Ok(Self { reader: file.excerpt(position..wanted.end.min(len))?, position, wanted })
    }

    /// As [`Reader::read`], with the index at which the block starts.
    fn read(&mut self, block: &mut Vec<u8>) -> Result<(u64, Block), CaptureError> {
        let size = self.reader.encoding().size() * self.reader.layout().channels();
        while self.position < self.wanted.end {
            let (from, kind) = (self.position, self.reader.read(block)?);
            self.position += match kind {
                Block::Samples => (block.len() / size) as u64,
                Block::Skip(skip) => skip.samples(),
                Block::Gain(_) if from < self.wanted.start => continue,
                Block::Gain(_) | Block::End => return Ok((from, kind)),
            };
            let [start, end] = [from.max(self.wanted.start), self.position.min(self.wanted.end)];
            if start < end {
                if kind == Block::Samples {
                    block.truncate((end - from) as usize * size);
                    block.drain(..(start - from) as usize * size);
                }
                return Ok((start, kind));
            }
        }
        Ok((self.position, Block::End))
    }
}
