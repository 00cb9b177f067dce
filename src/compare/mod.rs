//! Aligns two conversations, and says where they part and how their timing differs.
//!
//! ```
//! use nfcscope::Decoder;
//! use nfcscope::compare::{Comparison, Ignored, Transcript};
//!
//! let transcript = |path| -> Result<Transcript, nfcscope::DecodeError> {
//!     let mut transcript = Transcript::new(Ignored::default());
//!     for record in Decoder::open(path)? {
//!         transcript.push(&record?);
//!     }
//!     Ok(transcript)
//! };
//! let [one, other] = ["captures/synthesised-nfc-a.wav"; 2].map(transcript);
//! assert!(Comparison::new(one?, other?).agrees());
//! # Ok::<(), nfcscope::DecodeError>(())
//! ```

mod likeness;
mod text;
mod transcript;

pub use likeness::Ignored;
use similar::{Algorithm, DiffTag};
pub use transcript::{Step, Transcript};

use crate::Seconds;

/// Two conversations side by side. It prints as their differences, each with the steps around it, and their timing.
#[derive(Debug, Clone)]
#[non_exhaustive]
pub struct Comparison {
    /// Every step of both, in order.
    pub rows: Vec<Row>,
}

/// A step that both conversations have, or only one.
#[derive(Debug, Clone)]
#[non_exhaustive]
pub enum Row {
    /// As it is in the first and in the second.
    Both(Step, Step),
    /// Only the first has it.
    First(Step),
    /// Only the second has it.
    Second(Step),
}

impl Row {
    /// How much longer the second waited before this step, if both have it and it follows the other side in both.
    pub fn lag(&self) -> Option<Seconds> {
        let Self::Both(first, second) = self else { return None };
        Some(Seconds(second.delay?.0 - first.delay?.0))
    }
}

impl Comparison {
    /// Aligns them, with as few steps left over as can be.
    pub fn new(first: Transcript, second: Transcript) -> Self {
        let [first, second] = [first, second].map(Transcript::into_steps);
        let changes = similar::capture_diff_slices_by_key(Algorithm::Myers, &first, &second, |step| {
            step.likeness.clone()
        });
        let (mut first, mut second, mut rows) = (first.into_iter(), second.into_iter(), Vec::new());
        for (tag, old, new) in changes.iter().map(|change| change.as_tag_tuple()) {
            let (old, new) = (first.by_ref().take(old.len()), second.by_ref().take(new.len()));
            match tag {
                DiffTag::Equal => rows.extend(old.zip(new).map(|(old, new)| Row::Both(old, new))),
                _ => rows.extend(old.map(Row::First).chain(new.map(Row::Second))),
            }
        }
        Self { rows }
    }

    /// Whether they have the same steps in the same order.
    pub fn agrees(&self) -> bool {
        self.first_difference().is_none()
    }

    /// The index of the first row that only one has.
    pub fn first_difference(&self) -> Option<usize> {
        self.rows.iter().position(|row| !matches!(row, Row::Both(..)))
    }
}
