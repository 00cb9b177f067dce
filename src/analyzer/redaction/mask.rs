//! Bytes that are all hidden until some are said to stay.

use std::ops::{Bound, Range, RangeBounds};

#[derive(Debug)]
pub struct Mask<'a> {
    original: &'a [u8],
    bytes: Vec<u8>,
    kept: Vec<bool>,
}

impl<'a> Mask<'a> {
    pub fn new(original: &'a [u8]) -> Self {
        Self { original, bytes: vec![0; original.len()], kept: vec![false; original.len()] }
    }

    pub fn original(&self) -> &'a [u8] {
        self.original
    }

    /// The result, with zeros or a pseudonym for what is hidden.
    pub fn bytes(&self) -> &[u8] {
        &self.bytes
    }

    /// Whether each byte stays.
    pub fn kept(&self) -> &[bool] {
        &self.kept
    }

    pub fn keeps_all(&self) -> bool {
        !self.kept.contains(&false)
    }

    /// The runs of bytes that do not stay.
    pub fn hidden(&self) -> Vec<Range<usize>> {
        let mut start = 0;
        let runs = self.kept.chunk_by(|a, b| a == b).map(|run| {
            start += run.len();
            (!run[0]).then_some(start - run.len()..start)
        });
        runs.flatten().collect()
    }

    /// Lets those of these bytes stay that there are.
    pub fn keep(&mut self, range: impl RangeBounds<usize>) {
        let start = if let Bound::Included(&start) = range.start_bound() { start } else { 0 };
        for index in (start..self.original.len()).take_while(|index| range.contains(index)) {
            (self.bytes[index], self.kept[index]) = (self.original[index], true);
        }
    }

    /// Lets each of the last bytes stay if its flag, counted from the end too, is set.
    pub fn keep_last(&mut self, flags: &[bool]) {
        let indices = (0..self.original.len()).rev().zip(flags.iter().rev());
        indices.filter(|(_, stays)| **stays).for_each(|(index, _)| self.keep(index..=index));
    }

    /// Hides the bytes from `start` behind `replacement`, except those that it does not replace.
    pub fn replace(&mut self, start: usize, replacement: impl IntoIterator<Item = Option<u8>>) {
        for (index, byte) in (start..self.original.len()).zip(replacement) {
            (self.bytes[index], self.kept[index]) = (byte.unwrap_or(self.original[index]), byte.is_none());
        }
    }
}
