//! What samples stand for.

/// What a stream's samples are.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
#[non_exhaustive]
pub enum Layout {
    /// Complex samples, I then Q, with the carrier anywhere in the band.
    Iq,
    /// Real samples of the carrier's magnitude.
    Envelope,
}

impl Layout {
    /// Values per sample.
    pub const fn channels(self) -> usize {
        match self {
            Self::Iq => 2,
            Self::Envelope => 1,
        }
    }
}
