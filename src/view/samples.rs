//! Samples that can be read at any place: a file's, or the last seconds of a radio's.

use std::ops::Range;
use std::path::Path;
use std::sync::Mutex;

use super::lock;
use crate::capture::copier::Copier;
use crate::capture::seeker::{Seeker, Take};
use crate::capture::{Block, CaptureError, Description, Format, Writer};
use crate::stream::SampleFormat;
use crate::{Hertz, Seconds};

/// What samples there are. Indices count skipped samples too.
pub struct Extent {
    pub format: SampleFormat,
    pub centre: Option<Hertz>,
    pub indices: Range<u64>,
}

impl Extent {
    /// The indices of those that lie in `times`.
    pub fn within(&self, times: Range<Seconds>) -> Range<u64> {
        let index = |time: Seconds| {
            ((time.0 * self.format.rate.hz()).ceil() as u64).clamp(self.indices.start, self.indices.end)
        };
        index(times.start)..index(times.end).max(index(times.start))
    }

    /// Starts a new capture of them, and replaces none.
    pub fn copier(&self, path: &Path, format: Format) -> Result<Copier, CaptureError> {
        let SampleFormat { rate, layout, encoding } = self.format;
        let description =
            Description { layout, encoding, centre: self.centre, rf64: true, ..Description::new(rate) };
        Ok(Copier::new(Writer::create(path, format, &description)?, encoding, layout))
    }
}

pub trait Samples: Send + Sync {
    /// `None` until there are any.
    fn extent(&self) -> Option<Extent>;

    /// Hands out the samples in `wanted`, with the breaks between them.
    fn read(&self, wanted: Range<u64>, take: Take) -> Result<(), CaptureError>;

    fn copy(&self, wanted: Range<u64>, mut copier: Copier) -> Result<(), CaptureError> {
        self.read(wanted, &mut |_, kind, bytes| copier.take(kind, bytes))?;
        copier.take(Block::End, &[])
    }
}

impl Samples for Mutex<Seeker> {
    fn extent(&self) -> Option<Extent> {
        let file = lock(self);
        let format = SampleFormat { rate: file.rate, layout: file.layout(), encoding: file.encoding() };
        Some(Extent { format, centre: file.centre, indices: 0..file.len })
    }

    fn read(&self, wanted: Range<u64>, take: Take) -> Result<(), CaptureError> {
        lock(self).read(wanted, take)
    }
}
