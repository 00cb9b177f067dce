//! Writes blocks as a reader gives them, with their gaps and steps of gain.

use super::{Block, CaptureError, Writer};
use crate::{Encoding, GainNotice, Layout, Skip};

pub struct Copier {
    pub writer: Writer,
    /// Of the blocks that it takes.
    encoding: Encoding,
    layout: Layout,
    pub position: u64,
    /// A gap, which is left out if no samples follow it.
    skip: Option<Skip>,
    /// A step of gain and where it may start. It can be noted once its samples are written.
    gain: Option<(u64, GainNotice)>,
    pub clipped_values: u64,
}

impl Copier {
    /// Samples of this `encoding` and `layout` are to be given to `writer`.
    pub fn new(writer: Writer, encoding: Encoding, layout: Layout) -> Self {
        Self { writer, encoding, layout, position: 0, skip: None, gain: None, clipped_values: 0 }
    }

    /// Takes the next block, of which the last must be [`Block::End`].
    pub fn take(&mut self, kind: Block, block: &[u8]) -> Result<(), CaptureError> {
        if kind != Block::Samples {
            self.note_gain()?;
        }
        if let Some(skip) = self.skip.take().filter(|_| kind != Block::End) {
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
