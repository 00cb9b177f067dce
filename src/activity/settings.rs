//! What the configurations of pollers, listeners and the field have in common.

use serde::de::Error as _;
use serde::{Deserialize, Deserializer};

use super::{Error, Result};
use crate::BitRate;
use crate::text::parse_hex;

type Read<'de, T, D> = std::result::Result<T, <D as Deserializer<'de>>::Error>;

/// Bytes, written as hex.
pub fn hex<'de, D: Deserializer<'de>, T: TryFrom<Vec<u8>>>(source: D) -> Read<'de, T, D> {
    let bytes = parse_hex(&String::deserialize(source)?).map_err(D::Error::custom)?;
    let count = bytes.len();
    T::try_from(bytes)
        .map_err(|_| D::Error::custom(format!("{count} bytes do not fit; give {}", size_of::<T>())))
}

pub fn some_hex<'de, D: Deserializer<'de>, T: TryFrom<Vec<u8>>>(source: D) -> Read<'de, Option<T>, D> {
    hex(source).map(Some)
}

pub fn hex_list<'de, D: Deserializer<'de>>(source: D) -> Read<'de, Vec<Vec<u8>>, D> {
    #[derive(Deserialize)]
    #[serde(transparent)]
    struct Item(#[serde(deserialize_with = "hex")] Vec<u8>);

    Ok(Vec::deserialize(source)?.into_iter().map(|Item(bytes)| bytes).collect())
}

/// A bit rate, written in kbps.
pub fn kbps<'de, D: Deserializer<'de>, T: From<BitRate>>(source: D) -> Read<'de, T, D> {
    u32::deserialize(source)?.to_string().parse::<BitRate>().map(T::from).map_err(D::Error::custom)
}

/// Fails with the first of these that does not hold.
pub fn require<const N: usize>(conditions: [(bool, &str); N]) -> Result<()> {
    conditions
        .iter()
        .find(|(holds, _)| !holds)
        .map_or(Ok(()), |(_, text)| Err(Error::Unusable((*text).to_owned())))
}
