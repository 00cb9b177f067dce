//! The user's own keys. No message here quotes an argument that may be one.

use std::fs::File;
use std::io::Read;
use std::path::{Path, PathBuf};

use nfcscope::analyzer::{Key, KeyChecks};

use super::console::{say, warn};
use super::{Failure, count};

/// Far more than anyone's own keys. It keeps a capture that is named by mistake from being read whole.
const LARGEST_FILE: u64 = 1 << 20;

#[derive(clap::Args)]
#[group(id = "key-options")]
pub struct Options {
    /// Your own key: 6 bytes for MIFARE Classic, or 16 for DESFire and NTAG 424 with AES, Ultralight AES or Ultralight C. It may be repeated
    // It is parsed later, since clap's errors quote the value.
    #[arg(long, value_name = "HEX", help_heading = "Keys")]
    key: Vec<String>,
    /// A file with one key on each line and comments from #, which keeps keys out of the shell's history
    #[arg(long, value_name = "FILE", help_heading = "Keys")]
    keys: Vec<PathBuf>,
}

impl Options {
    /// Those of `--key` in order, then those of the files.
    pub fn read(&self) -> Result<Vec<Key>, Failure> {
        let mut keys = Vec::new();
        for (place, text) in (1..).zip(&self.key) {
            let which = if self.key.len() > 1 { format!(" number {place}") } else { String::new() };
            let remedy = if Path::new(text).is_file() { ", or name a file with --keys" } else { "" };
            keys.push(
                text.parse().map_err(|error| Failure::Usage(format!("--key{which}: {error}{remedy}")))?,
            );
        }
        for path in &self.keys {
            keys.extend(read_file(path)?);
        }
        Ok(keys)
    }

    /// The files, which no output may replace.
    pub fn files(&self) -> &[PathBuf] {
        &self.keys
    }
}

fn read_file(path: &Path) -> Result<Vec<Key>, Failure> {
    refuse_as_file(path)?;
    let (name, mut contents) = (path.display(), Vec::new());
    File::open(path)
        .and_then(|file| file.take(LARGEST_FILE + 1).read_to_end(&mut contents))
        .map_err(|error| Failure::Failed(format!("{name}: {error}; give --keys a file that can be read")))?;
    let unusable = |cause: &str| Failure::Failed(format!("{name}: {cause}"));
    if contents.len() as u64 > LARGEST_FILE {
        return Err(unusable("it is larger than 1 MiB; give --keys a text file with one key on each line"));
    }
    match Key::parse_file(&contents) {
        Ok(keys) if keys.is_empty() => Err(unusable("it holds no key; put one on each line, in hex")),
        keys => keys.map_err(|error| unusable(&error.to_string())),
    }
}

/// Refuses a key that stands where a file's name should, before an error about that file prints it.
pub fn refuse_as_file(path: &Path) -> Result<(), Failure> {
    if path.to_str().is_some_and(is_key) && !path.exists() { Err(misplaced()) } else { Ok(()) }
}

pub fn is_key(argument: &str) -> bool {
    argument.parse::<Key>().is_ok()
}

pub fn misplaced() -> Failure {
    Failure::Usage(
        "an argument looks like a key, and no file has that name; put --key before each key".into(),
    )
}

/// The summary's lines on what the keys came to.
pub fn sum_up(KeyChecks { right, wrong, untested, .. }: KeyChecks, deciphered: usize) {
    let total = right + wrong + untested;
    if total == 0 {
        return say(
            "note: the keys were not used, since no MIFARE Classic, Ultralight or AES DESFire authentication was heard",
        );
    }
    say(&format!(
        "keys: {} ({right} right, {wrong} wrong, {untested} untested), {} deciphered",
        count(total, "authentication"),
        count(deciphered, "frame")
    ));
    if wrong > 0 {
        warn(&format!(
            "wrong key: none of those given fits {}; give the key that the reader uses, or if the signal is weak, record again",
            count(wrong, "authentication")
        ));
    }
}
