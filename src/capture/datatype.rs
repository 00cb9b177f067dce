//! Every way in which a file may store a sample.

use crate::{Encoding, Layout};

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Kind {
    Signed,
    /// With zero half way up the range.
    Unsigned,
    Float,
}

/// How one value is stored.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub struct Value {
    pub kind: Kind,
    /// In bytes: 1 to 8, and for a float 4 or 8.
    pub size: usize,
    pub is_big_endian: bool,
}

/// How one sample is stored.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub struct Datatype {
    pub value: Value,
    /// A single value counts as an envelope until its spectrum says otherwise.
    pub layout: Layout,
    /// Channels that are stored side by side. The first is read.
    pub channels: usize,
}

impl From<Encoding> for Value {
    fn from(encoding: Encoding) -> Self {
        let kind = match encoding {
            Encoding::U8 => Kind::Unsigned,
            Encoding::F32 => Kind::Float,
            _ => Kind::Signed,
        };
        Self { kind, size: encoding.size(), is_big_endian: false }
    }
}

impl Value {
    /// Full scale is ±1.
    fn decode(self, stored: &[u8]) -> f32 {
        let push = |bits: u64, &byte: &u8| bits << 8 | u64::from(byte);
        let bits =
            if self.is_big_endian { stored.iter().fold(0, push) } else { stored.iter().rfold(0, push) };
        let top = bits << (64 - 8 * self.size);
        match (self.kind, self.size) {
            (Kind::Float, 4) => f32::from_bits(bits as u32),
            (Kind::Float, _) => f64::from_bits(bits) as f32,
            (Kind::Signed, _) => top as i64 as f32 / 2f32.powi(63),
            (Kind::Unsigned, _) => (top ^ 1 << 63) as i64 as f32 / 2f32.powi(63),
        }
    }
}

impl Datatype {
    pub fn new(value: impl Into<Value>, layout: Layout) -> Self {
        Self { value: value.into(), layout, channels: 1 }
    }

    /// From a name such as `ci16_le`.
    pub fn of_sigmf(name: &str) -> Option<Self> {
        let name = name.trim().to_ascii_lowercase();
        let (name, order) = name.split_once('_').unwrap_or((&name, "le"));
        let (layout, name) = (name.get(..1)?, name.get(1..)?);
        let (kind, size) = match name {
            "i8" | "i16" | "i32" => (Kind::Signed, &name[1..]),
            "u8" | "u16" | "u32" => (Kind::Unsigned, &name[1..]),
            "f32" | "f64" => (Kind::Float, &name[1..]),
            _ => return None,
        };
        let size = size.parse::<usize>().ok()? / 8;
        let layout =
            [("c", Layout::Iq), ("r", Layout::Envelope)].into_iter().find(|known| known.0 == layout)?.1;
        matches!(order, "le" | "be")
            .then(|| Self::new(Value { kind, size, is_big_endian: order == "be" && size > 1 }, layout))
    }

    /// Bytes per sample, in all channels.
    pub fn size(self) -> usize {
        self.value.size * self.layout.channels() * self.channels
    }

    /// The encoding that reads the stored bytes as they are, if there is one.
    pub fn encoding(self) -> Option<Encoding> {
        let all = [Encoding::I8, Encoding::U8, Encoding::I16, Encoding::F32];
        all.into_iter().find(|&encoding| self.channels == 1 && self.value == encoding.into())
    }

    /// Appends the values of the whole samples in `bytes`.
    pub fn decode(self, bytes: &[u8], values: &mut Vec<f32>) {
        if let Some(encoding) = self.encoding() {
            return encoding.decode(bytes, values);
        }
        for sample in bytes.chunks_exact(self.size()) {
            let first_channel = sample.chunks_exact(self.value.size).take(self.layout.channels());
            values.extend(first_channel.map(|stored| self.value.decode(stored)));
        }
    }
}
