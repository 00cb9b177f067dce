//! The optional work of a receiver.

/// Extra work for a [`Receiver`](crate::Receiver). The default is none.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq)]
#[non_exhaustive]
pub struct Details {
    /// Measure the modulation of each frame whose sender has its own field.
    pub shapes: bool,
    /// Keep each frame's samples, and report an overview of the whole signal.
    pub waveforms: bool,
    /// Flip the least certain bits of a damaged NFC frame if its CRC then matches, and count them in
    /// [`Reception::repaired_bits`](crate::Reception::repaired_bits).
    pub repair: bool,
}
