//! Listeners as people type them.

use std::str::FromStr;

use crate::activity::{Error, Profile, Role};
use crate::protocol::nfc_f::NFC_DEP_PREFIX;
use crate::text::parse_hex;

impl FromStr for Profile {
    type Err = Error;

    /// Reads `KIND` or `KIND=IDENTIFIER`, such as `a=04A1B2C3`. The kinds are `a`, `b`, `f` and `v` for tags, and
    /// `type4a`, `dep_a`, `dep_f`, `acm` and `msip`.
    fn from_str(text: &str) -> Result<Self, Error> {
        parse(text).map_err(Error::Unusable)
    }
}

fn parse(text: &str) -> Result<Profile, String> {
    let (kind, typed) = text.split_once('=').map_or((text, None), |(kind, typed)| (kind, Some(typed)));
    let identifier = typed.map(parse_hex).transpose().map_err(|error| error.to_string())?;
    let is_peer = identifier.as_ref().is_some_and(|nfcid2| nfcid2.starts_with(&NFC_DEP_PREFIX));
    let role = match kind.trim().to_ascii_lowercase().as_str() {
        "a" | "type2" => Role::Type2,
        "b" | "type4b" => Role::Type4b,
        "f" if is_peer => Role::DepF,
        "f" | "type3" => Role::Type3,
        "v" | "type5" => Role::Type5,
        "type4a" => Role::Type4a,
        "dep_a" => Role::DepA,
        "dep_f" => Role::DepF,
        "acm" => Role::Acm,
        "msip" => Role::Msip,
        _ => {
            return Err(
                "unknown kind; use a, b, f, v, type4a, dep_a, dep_f, acm or msip, as in a=04A1B2C3".into()
            );
        }
    };
    let mut profile = Profile { listen: vec![role], ..Profile::default() };
    match role {
        Role::Type4b => profile.nfcid0 = sized(identifier)?,
        Role::Type3 | Role::DepF => profile.nfcid2 = sized(identifier)?,
        Role::Type5 => profile.uid = sized(identifier)?,
        Role::Msip => profile.pdid = sized(identifier)?,
        Role::Acm => profile.nfcid3 = sized(identifier)?,
        _ => profile.nfcid1 = identifier,
    }
    Ok(profile)
}

fn sized<const N: usize>(identifier: Option<Vec<u8>>) -> Result<Option<[u8; N]>, String> {
    identifier
        .map(|bytes| bytes.try_into().map_err(|_| format!("this kind's identifier has {N} bytes; change it")))
        .transpose()
}
