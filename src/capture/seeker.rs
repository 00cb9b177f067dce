//! Reads a capture's samples at any place, in any order.

use std::fs::File;
use std::io::{Read, Seek, SeekFrom, Write};
use std::ops::Range;
use std::path::Path;

use super::datatype::Datatype;
use super::store::Break;
use super::{Block, CaptureError, Hints, Reader, open};
use crate::{Encoding, Hertz, Layout, SampleRate};

/// The most samples that are handed out at a time.
const BLOCK: u64 = 1 << 16;

/// Takes each block, with the index of its first sample. Indices count skipped samples too.
pub type Take<'a> = &'a mut dyn FnMut(u64, Block, &[u8]) -> Result<(), CaptureError>;

pub struct Seeker {
    pub rate: SampleRate,
    pub centre: Option<Hertz>,
    /// The index after the last sample.
    pub len: u64,
    file: File,
    offset: u64,
    datatype: Datatype,
    /// The samples that follow one another, each with its first one's place in the file and what comes before that.
    runs: Vec<(Range<u64>, u64, Option<Block>)>,
}

impl Seeker {
    /// Samples that are not stored as they are read, such as text or real RF, are first converted into a temporary file.
    pub fn open(path: &Path, hints: Hints) -> Result<Self, CaptureError> {
        let (mut reader, opened) = (Reader::open(path, hints)?, open::file(path, hints)?);
        let block = |&(at, between): &(u64, Break)| match between {
            Break::Skip(skip) => Some((at, Block::Skip(skip))),
            Break::Gain(notice) => Some((at, Block::Gain(notice))),
            Break::Header(_) => None,
        };
        let breaks: Option<Vec<_>> = opened.breaks.iter().map(block).collect();
        let is_as_read = (reader.rate(), reader.layout()) == (opened.rate, opened.datatype.layout);
        if let Some(((path, offset), (breaks, stored))) =
            opened.origin.filter(|_| is_as_read).zip(breaks.zip(opened.samples))
        {
            return Ok(Self::new(&reader, (File::open(path)?, offset, opened.datatype), breaks, stored));
        }
        let (mut file, datatype) = (tempfile::tempfile()?, Datatype::new(reader.encoding(), reader.layout()));
        let (mut bytes, mut breaks, mut stored) = (Vec::new(), Vec::new(), 0);
        // The decoder reports a fault in the file, and what comes before that can still be shown.
        while let Ok(kind @ (Block::Samples | Block::Skip(_) | Block::Gain(_))) = reader.read(&mut bytes) {
            if kind == Block::Samples {
                file.write_all(&bytes)?;
                stored += (bytes.len() / datatype.size()) as u64;
            } else {
                breaks.push((stored, kind));
            }
        }
        Ok(Self::new(&reader, (file, 0, datatype), breaks, stored))
    }

    /// Each of `breaks` has the place of the stored sample after it.
    fn new(
        reader: &Reader,
        (file, offset, datatype): (File, u64, Datatype),
        breaks: Vec<(u64, Block)>,
        stored: u64,
    ) -> Self {
        let starts: Vec<_> = [(0, None)]
            .into_iter()
            .chain(breaks.into_iter().map(|(at, kind)| (at.min(stored), Some(kind))))
            .collect();
        let (mut runs, mut len) = (Vec::new(), 0u64);
        for (index, &(at, before)) in starts.iter().enumerate() {
            let start =
                len.saturating_add(if let Some(Block::Skip(skip)) = before { skip.samples() } else { 0 });
            len =
                start.saturating_add(starts.get(index + 1).map_or(stored, |next| next.0).saturating_sub(at));
            runs.push((start..len, at, before));
        }
        Self { rate: reader.rate(), centre: reader.centre(), len, file, offset, datatype, runs }
    }

    pub fn layout(&self) -> Layout {
        self.datatype.layout
    }

    /// Of the blocks that it hands out.
    pub fn encoding(&self) -> Encoding {
        self.datatype.encoding().unwrap_or(Encoding::F32)
    }

    /// Hands out the samples in `wanted`, with the breaks between them.
    pub fn read(&mut self, wanted: Range<u64>, take: Take) -> Result<(), CaptureError> {
        let (first, size, mut bytes) = (
            self.runs.partition_point(|run| run.0.end <= wanted.start),
            self.datatype.size() as u64,
            Vec::new(),
        );
        for (index, (run, at, before)) in
            self.runs[first..].iter().take_while(|run| run.0.start < wanted.end).enumerate()
        {
            before.iter().filter(|_| index > 0).try_for_each(|&kind| take(run.start, kind, &[]))?;
            let end = run.end.min(wanted.end);
            for start in (run.start.max(wanted.start)..end).step_by(BLOCK as usize) {
                bytes.resize(((end - start).min(BLOCK) * size) as usize, 0);
                self.file.seek(SeekFrom::Start(self.offset + (at + start - run.start) * size))?;
                self.file.read_exact(&mut bytes).map_err(|_| CaptureError::Shrunk)?;
                if self.datatype.encoding().is_none() {
                    let mut values = Vec::new();
                    self.datatype.decode(&std::mem::take(&mut bytes), &mut values);
                    Encoding::F32.encode(&values, &mut bytes);
                }
                take(start, Block::Samples, &bytes)?;
            }
        }
        Ok(())
    }
}
