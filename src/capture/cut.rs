//! Copies a stretch of one capture into a new one.

use std::ops::Range;
use std::path::Path;

use super::{Block, CaptureError, Description, Format, Reader, Writer};
use crate::{Encoding, GainNotice, Layout, Seconds, Skip};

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
    let mut copy =
        Copier { writer, encoding, layout, position: 0, skip: None, gain: None, clipped_values: 0 };
    let mut kind = Block::Samples;
    while kind != Block::End {
        copy.take(kind, &block).map_err(CutError::Write)?;
        kind = stretch.read(&mut block).map_err(CutError::Read)?.1;
    }
    copy.note_gain().map_err(CutError::Write)?;
    Ok(Cut {
        start: rate.duration_of(start),
        duration: rate.duration_of(copy.position),
        is_coarser: copy.writer.encoding().size() < encoding.size(),
        clipped_values: copy.clipped_values,
        is_envelope_as_iq: layout != description.layout,
    })
}

/// The blocks of a capture that lie in a stretch of time.
pub(crate) struct Stretch {
    reader: Reader,
    /// The index of the reader's next sample, and those that are wanted. They count skipped samples too.
    position: u64,
    wanted: Range<u64>,
}

impl Stretch {
    pub fn new(reader: Reader, times: Range<Seconds>) -> Result<Self, CaptureError> {
        let index = |time: Seconds| (time.0 * reader.rate().hz() - 1e-6).ceil() as u64;
        let wanted = index(times.start)..index(times.end).max(index(times.start));
        let Some((file, len)) = reader.seekable().and_then(|file| file.samples.map(|len| (file, len))) else {
            return Ok(Self { reader, position: 0, wanted });
        };
        let position = wanted.start.min(len);
        Ok(Self { reader: file.excerpt(position..wanted.end.min(len))?, position, wanted })
    }

    /// As [`Reader::read`], with the index at which the block starts.
    pub fn read(&mut self, block: &mut Vec<u8>) -> Result<(u64, Block), CaptureError> {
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

struct Copier {
    writer: Writer,
    /// Of the blocks that it takes.
    encoding: Encoding,
    layout: Layout,
    position: u64,
    /// A gap, which is left out if no samples follow it.
    skip: Option<Skip>,
    /// A step of gain and where it may start. It can be noted once its samples are written.
    gain: Option<(u64, GainNotice)>,
    clipped_values: u64,
}

impl Copier {
    fn take(&mut self, kind: Block, block: &[u8]) -> Result<(), CaptureError> {
        if kind != Block::Samples {
            self.note_gain()?;
        }
        if let Some(skip) = self.skip.take() {
            self.position += skip.samples();
            self.writer.skip(skip)?;
        }
        match kind {
            Block::Samples => {
                let mut values = Vec::new();
                self.encoding.decode(block, &mut values);
                self.position += (values.len() / self.layout.channels()) as u64;
                let clips = self.writer.encoding() != Encoding::F32;
                self.clipped_values +=
                    values.iter().filter(|value| clips && value.abs() > 1.0).count() as u64;
                self.writer.write_values(&values, self.layout)?;
            }
            Block::Skip(skip) => self.skip = Some(skip),
            Block::Gain(notice) => self.gain = Some((self.position, notice)),
            Block::End => {}
        }
        Ok(())
    }

    fn note_gain(&mut self) -> Result<(), CaptureError> {
        let Some((start, GainNotice { change_db, within })) = self.gain.take() else { return Ok(()) };
        self.writer.annotate_gain(start..start.saturating_add(within), change_db)
    }
}
