//! Scenario files, and listeners as they are typed.

use std::path::Path;

use nfcscope::activity::{Conditions, Config, Profile, Role};
use nfcscope::report::{decode_text, parse_hex};
use serde::Deserialize;

use super::errand::Errand;
use super::{Failure, input};

const LARGEST_FILE: u64 = 16 << 20;

#[derive(Default, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub struct Scenario {
    pub seed: Option<u64>,
    pub field: Conditions,
    pub poller: Config,
    #[serde(rename = "listener")]
    pub listeners: Vec<Profile>,
    #[serde(rename = "exchange")]
    pub errands: Vec<Errand>,
}

impl Scenario {
    /// With no file, the poller has its defaults and the field is empty.
    pub fn read(path: Option<&Path>) -> Result<Self, Failure> {
        let Some(path) = path else { return Ok(Self::default()) };
        let text = decode_text(&input::read_whole(path, LARGEST_FILE)?);
        toml::from_str(&text).map_err(|error| {
            let line = text
                .bytes()
                .take(error.span().map_or(0, |span| span.start))
                .filter(|&byte| byte == b'\n')
                .count();
            let cause = error.message().replace('\n', "; ");
            Failure::Failed(format!("{}: line {}: {cause}", input::name(path), line + 1))
        })
    }
}

/// Reads `KIND` or `KIND=IDENTIFIER`.
pub fn parse_listener(text: &str) -> Result<Profile, String> {
    let (kind, typed) = text.split_once('=').map_or((text, None), |(kind, typed)| (kind, Some(typed)));
    let identifier = typed.map(parse_hex).transpose().map_err(|error| error.to_string())?;
    let is_peer = identifier.as_ref().is_some_and(|nfcid2| nfcid2.starts_with(&[0x01, 0xFE]));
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
    let mut profile = Profile::default();
    profile.listen = vec![role];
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
