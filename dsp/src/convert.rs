//! Stored sample values to floats and back.

use fearless_simd::{Level, dispatch};

/// How one value (an I, a Q or a real sample) is stored. Full scale is ±1.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
#[non_exhaustive]
pub enum Encoding {
    /// Signed 8-bit.
    I8,
    /// Unsigned 8-bit, with zero at 127.5.
    U8,
    /// Signed 16-bit, little-endian.
    I16,
    /// 32-bit float, little-endian.
    F32,
}

impl Encoding {
    /// The size of one value in bytes.
    pub const fn size(self) -> usize {
        match self {
            Self::I8 | Self::U8 => 1,
            Self::I16 => 2,
            Self::F32 => 4,
        }
    }

    /// Appends the whole values in `bytes` to `values`.
    pub fn decode(self, bytes: &[u8], values: &mut Vec<f32>) {
        self.decode_on(Level::new(), bytes, values);
    }

    fn decode_on(self, level: Level, bytes: &[u8], out: &mut Vec<f32>) {
        dispatch!(level, _ => match self {
            Self::I8 => map(bytes, out, |[byte]| f32::from(byte as i8) * (1.0 / 128.0)),
            Self::U8 => map(bytes, out, |[byte]| (f32::from(byte) - 127.5) * (1.0 / 128.0)),
            Self::I16 => map(bytes, out, |pair| f32::from(i16::from_le_bytes(pair)) * (1.0 / 32768.0)),
            Self::F32 => map(bytes, out, f32::from_le_bytes),
        });
    }

    /// Appends `values` to `bytes`. The integer encodings round, and clip at full scale.
    pub fn encode(self, values: &[f32], bytes: &mut Vec<u8>) {
        let values = values.iter();
        match self {
            Self::I8 => bytes.extend(values.map(|value| (value * 128.0).round() as i8 as u8)),
            Self::U8 => bytes.extend(values.map(|value| (value * 128.0 + 127.5).round() as u8)),
            Self::I16 => {
                bytes.extend(values.flat_map(|value| ((value * 32768.0).round() as i16).to_le_bytes()))
            }
            Self::F32 => bytes.extend(values.flat_map(|value| value.to_le_bytes())),
        }
    }
}

#[inline(always)]
fn map<const N: usize>(bytes: &[u8], out: &mut Vec<f32>, convert: impl Fn([u8; N]) -> f32) {
    out.extend(bytes.as_chunks().0.iter().map(|stored| convert(*stored)));
}

/// No radio writes values beyond this, and sums of their squares would overflow.
const LARGEST: f32 = 1e12;

/// Replaces each NaN, infinite or absurdly large value with the one before it in its channel, so
/// that it cannot poison a filter. `values` interleaves `channels` channels. Returns how many it replaced.
pub fn mend(values: &mut [f32], channels: usize) -> usize {
    let sound = |value: f32| value.abs() <= LARGEST;
    if dispatch!(Level::new(), _ => values.iter().fold(true, |all, &value| all & sound(value))) {
        return 0;
    }
    let mut replaced = 0;
    for index in 0..values.len() {
        if !sound(values[index]) {
            values[index] = index.checked_sub(channels).map_or(0.0, |before| values[before]);
            replaced += 1;
        }
    }
    replaced
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::testing::{levels, random};

    fn plain(encoding: Encoding, stored: &[u8]) -> f32 {
        match encoding {
            Encoding::I8 => stored[0] as i8 as f32 / 128.0,
            Encoding::U8 => (stored[0] as f32 - 127.5) / 128.0,
            Encoding::I16 => i16::from_le_bytes([stored[0], stored[1]]) as f32 / 32768.0,
            Encoding::F32 => f32::from_le_bytes(stored.try_into().unwrap()),
        }
    }

    #[test]
    fn decoding_matches_a_plain_loop_and_undoes_encoding() {
        for encoding in [Encoding::I8, Encoding::U8, Encoding::I16, Encoding::F32] {
            for (level, len) in levels().into_iter().flat_map(|level| (0..150).map(move |len| (level, len))) {
                let (values, mut bytes, mut decoded) = (random(len), Vec::new(), Vec::new());
                encoding.encode(&values, &mut bytes);
                encoding.decode_on(level, &bytes, &mut decoded);
                assert_eq!(decoded.len(), len);
                for ((stored, got), sent) in bytes.chunks(encoding.size()).zip(decoded).zip(values) {
                    assert_eq!(got, plain(encoding, stored));
                    assert!((got - sent).abs() <= 1.0 / 128.0);
                }
            }
        }
    }

    #[test]
    fn encoding_clips_instead_of_wrapping() {
        let mut bytes = Vec::new();
        Encoding::I8.encode(&[2.0, -2.0], &mut bytes);
        Encoding::U8.encode(&[2.0, -2.0], &mut bytes);
        assert_eq!(bytes, [0x7F, 0x80, 0xFF, 0x00]);
    }

    #[test]
    fn mend_finds_a_bad_value_at_any_position() {
        for bad in [f32::NAN, f32::NEG_INFINITY, 1e30] {
            for position in 2..70 {
                let mut values = random(70);
                let mut expected = values.clone();
                (values[position], expected[position]) = (bad, expected[position - 2]);
                assert_eq!(mend(&mut values, 2), 1);
                assert_eq!(values, expected);
            }
        }
    }
}
