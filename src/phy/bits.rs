//! Bytes to bits and back.

/// The bits of `byte`, lowest first.
pub fn lsb_first(byte: u8) -> impl DoubleEndedIterator<Item = bool> {
    (0..8).map(move |bit| byte >> bit & 1 == 1)
}

/// The value of up to eight bits, given lowest first.
pub fn from_lsb_first(bits: impl DoubleEndedIterator<Item = bool>) -> u8 {
    bits.rfold(0, |byte, bit| byte << 1 | u8::from(bit))
}
