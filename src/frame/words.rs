//! The vocabulary as records and options spell it.

use std::fmt;
use std::str::FromStr;

use super::tech::FACTS;
use super::{BitRate, Fault, Sender, Status, Tech};

/// A word that names none of the things that were wanted, such as a technology, a bit rate or a format.
#[derive(Debug, Clone, PartialEq, Eq, thiserror::Error)]
#[error("{word:?} is not {expected}")]
pub struct UnknownWord {
    word: String,
    expected: &'static str,
}

impl UnknownWord {
    pub(crate) fn new(word: &str, expected: &'static str) -> Self {
        Self { word: word.to_owned(), expected }
    }
}

impl fmt::Display for Tech {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.pad(self.facts().word)
    }
}

impl fmt::Display for Sender {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.pad(if *self == Self::Poller { "poller" } else { "listener" })
    }
}

impl fmt::Display for BitRate {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.kbps().fmt(f)
    }
}

impl fmt::Display for Status {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.pad(match self {
            Self::Ok => "ok",
            Self::Encrypted => "encrypted",
            Self::Damaged(_) => "damaged",
        })
    }
}

impl fmt::Display for Fault {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.pad(match self {
            Self::Crc => "crc",
            Self::Parity => "parity",
            Self::Bcc => "bcc",
            Self::Framing => "framing",
            Self::Collision { .. } => "collision",
            Self::Uncertain => "uncertain",
        })
    }
}

/// The option that prints as `word`, in any letter case.
pub(crate) fn lookup<T: fmt::Display + Clone>(
    word: &str,
    options: &[T],
    expected: &'static str,
) -> Result<T, UnknownWord> {
    let found = options.iter().find(|option| option.to_string().eq_ignore_ascii_case(word.trim()));
    found.cloned().ok_or_else(|| UnknownWord::new(word, expected))
}

impl FromStr for Tech {
    type Err = UnknownWord;

    fn from_str(word: &str) -> Result<Self, UnknownWord> {
        let all: Vec<Self> = FACTS.iter().map(|facts| facts.tech).collect();
        lookup(word, &all, "a technology; use A, B, F or V, or MSIP")
    }
}

impl FromStr for Sender {
    type Err = UnknownWord;

    fn from_str(word: &str) -> Result<Self, UnknownWord> {
        lookup(word, &[Self::Poller, Self::Listener], "a sender; use poller or listener")
    }
}

impl FromStr for BitRate {
    type Err = UnknownWord;

    fn from_str(word: &str) -> Result<Self, UnknownWord> {
        lookup(word, &Self::ALL, "a bit rate; use 106, 212, 424 or 848, or for NFC-V 2, 7, 26 or 53")
    }
}

impl FromStr for Fault {
    type Err = UnknownWord;

    /// A collision reads as one at bit 0.
    fn from_str(word: &str) -> Result<Self, UnknownWord> {
        let faults =
            [Self::Crc, Self::Parity, Self::Bcc, Self::Framing, Self::Collision { bit: 0 }, Self::Uncertain];
        lookup(word, &faults, "the name of an error")
    }
}

impl FromStr for Status {
    type Err = UnknownWord;

    /// A damaged status reads with no faults.
    fn from_str(word: &str) -> Result<Self, UnknownWord> {
        lookup(
            word,
            &[Self::Ok, Self::Encrypted, Self::Damaged(Vec::new())],
            "a status; use ok, encrypted or damaged",
        )
    }
}
