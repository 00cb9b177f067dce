//! Takes fields off the front of some bytes.

use super::{Malformed, Parsed};

#[derive(Debug, Clone, Copy)]
pub struct Cursor<'a>(&'a [u8]);

impl<'a> Cursor<'a> {
    pub fn new(bytes: &'a [u8]) -> Self {
        Self(bytes)
    }

    pub fn len(&self) -> usize {
        self.0.len()
    }

    pub fn is_empty(&self) -> bool {
        self.0.is_empty()
    }

    pub fn remaining(&self) -> &'a [u8] {
        self.0
    }

    pub fn take(&mut self, count: usize) -> Parsed<&'a [u8]> {
        self.0.split_off(..count).ok_or(Malformed::Short)
    }

    pub fn array<const N: usize>(&mut self) -> Parsed<[u8; N]> {
        self.take(N)?.try_into().map_err(|_| Malformed::Short)
    }

    pub fn byte(&mut self) -> Parsed<u8> {
        self.array().map(|[byte]| byte)
    }

    /// A byte that is there only if `present`.
    pub fn byte_if(&mut self, present: bool) -> Parsed<Option<u8>> {
        present.then(|| self.byte()).transpose()
    }

    /// As many bytes as the next one says.
    pub fn counted(&mut self) -> Parsed<&'a [u8]> {
        let count = self.byte()?;
        self.take(count.into())
    }

    /// A big-endian number of `size` bytes, four at most.
    pub fn number(&mut self, size: usize) -> Parsed<usize> {
        Ok(self.take(size)?.iter().fold(0, |number, &byte| number << 8 | usize::from(byte)))
    }

    pub fn rest(&mut self) -> Vec<u8> {
        std::mem::take(&mut self.0).to_vec()
    }
}
