//! Takes fields off the front of some bytes.

use super::{Malformed, Parsed};

/// The bytes of a message that are still to be read. Each method fails with [`Malformed::Short`] if too few are left.
#[derive(Debug, Clone, Copy)]
pub struct Cursor<'a>(&'a [u8]);

impl<'a> Cursor<'a> {
    /// A cursor at the start of `bytes`.
    pub fn new(bytes: &'a [u8]) -> Self {
        Self(bytes)
    }

    /// How many bytes are left.
    pub fn len(&self) -> usize {
        self.0.len()
    }

    /// Whether none is left.
    pub fn is_empty(&self) -> bool {
        self.0.is_empty()
    }

    /// The bytes that are left, without taking them.
    pub fn remaining(&self) -> &'a [u8] {
        self.0
    }

    /// The next `count` bytes.
    pub fn take(&mut self, count: usize) -> Parsed<&'a [u8]> {
        self.0.split_off(..count).ok_or(Malformed::Short)
    }

    /// The next `N` bytes.
    pub fn array<const N: usize>(&mut self) -> Parsed<[u8; N]> {
        self.take(N)?.try_into().map_err(|_| Malformed::Short)
    }

    /// The next byte.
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

    /// Takes all that is left.
    pub fn rest(&mut self) -> Vec<u8> {
        std::mem::take(&mut self.0).to_vec()
    }
}
