//! The last seconds of a radio's samples.

use std::collections::VecDeque;
use std::ops::Range;
use std::sync::{Arc, Mutex};

use super::lock;
use super::samples::{Extent, Samples};
use crate::Hertz;
use crate::capture::seeker::Take;
use crate::capture::{Block, CaptureError};
use crate::stream::SampleFormat;

/// The most bytes that are kept: 5 s of a HackRF at 10 MS/s.
const MOST_BYTES: usize = 100_000_000;
/// What an entry is taken to cost beside its samples.
const OVERHEAD: usize = 128;

/// A block, and the index at which it starts.
pub type Entry = (u64, Block, Arc<[u8]>);

#[derive(Default)]
pub struct Ring {
    pub centre: Option<Hertz>,
    /// While this is set nothing is added, so that what is there can be looked at.
    pub is_frozen: bool,
    format: Option<SampleFormat>,
    entries: VecDeque<Entry>,
    bytes: usize,
    /// The index after the last entry, and that of the stream's next sample.
    end: u64,
    position: u64,
}

impl Ring {
    pub fn push(&mut self, format: SampleFormat, kind: Block, bytes: Arc<[u8]>) {
        let start = self.position;
        self.position += if let Block::Skip(skip) = kind {
            skip.samples()
        } else {
            (bytes.len() / format.sample_size()) as u64
        };
        if self.is_frozen {
            return;
        }
        // What came during a pause is not here, so what came before it cannot be saved with what follows.
        if start > self.end {
            self.entries.clear();
            self.bytes = 0;
        }
        self.bytes += bytes.len() + OVERHEAD;
        self.entries.push_back((start, kind, bytes));
        (self.format, self.end) = (Some(format), self.position);
        while self.bytes > MOST_BYTES || self.entries.front().is_some_and(|entry| entry.1 != Block::Samples) {
            self.bytes -= self.entries.pop_front().map_or(self.bytes, |entry| entry.2.len() + OVERHEAD);
        }
    }
}

impl Samples for Mutex<Ring> {
    fn extent(&self) -> Option<Extent> {
        let ring = lock(self);
        Some(Extent { format: ring.format?, centre: ring.centre, indices: ring.entries.front()?.0..ring.end })
    }

    /// The lock is held only to share the blocks, since the receiver waits for it.
    fn read(&self, wanted: Range<u64>, take: Take) -> Result<(), CaptureError> {
        let (size, entries) = {
            let ring = lock(self);
            let first = ring.entries.partition_point(|entry| entry.0 <= wanted.start).saturating_sub(1);
            let entries = ring.entries.range(first..).take_while(|entry| entry.0 < wanted.end);
            (ring.format.map_or(1, SampleFormat::sample_size), entries.cloned().collect::<Vec<_>>())
        };
        for (start, kind, bytes) in entries {
            let offset =
                |index: u64| (index.saturating_sub(start) as usize).saturating_mul(size).min(bytes.len());
            if kind == Block::Samples || start > wanted.start {
                take(start.max(wanted.start), kind, &bytes[offset(wanted.start)..offset(wanted.end)])?;
            }
        }
        Ok(())
    }
}
