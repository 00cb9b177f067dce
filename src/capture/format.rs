//! The kinds of capture, and their names.

use std::path::{Path, PathBuf};
use std::str::FromStr;

use super::CaptureError;
use crate::Encoding;

/// How a capture is stored.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
#[non_exhaustive]
pub enum Format {
    /// WAV, with I and Q in two channels or the envelope in one.
    Wav,
    /// Alternating I and Q with no header.
    Raw(Encoding),
    /// A SigMF pair: samples in `.sigmf-data`, and what they are in `.sigmf-meta`.
    Sigmf,
}

impl Format {
    /// The format that a file's extension names, in any letter case.
    pub fn from_path(path: &Path) -> Option<Self> {
        path.extension()?.to_str()?.parse().ok()
    }

    /// The files of the capture called `path`, with the samples first.
    pub fn files(self, path: &Path) -> Vec<PathBuf> {
        match self {
            Self::Sigmf => vec![path.with_extension("sigmf-data"), path.with_extension("sigmf-meta")],
            Self::Wav | Self::Raw(_) => vec![path.to_owned()],
        }
    }
}

impl FromStr for Format {
    type Err = CaptureError;

    /// Reads `wav`, `sigmf`, `cs8`, `cu8`, `cs16` or `cf32`.
    fn from_str(name: &str) -> Result<Self, CaptureError> {
        match name.to_ascii_lowercase().as_str() {
            "wav" => Ok(Self::Wav),
            "sigmf" | "sigmf-meta" | "sigmf-data" => Ok(Self::Sigmf),
            "cs8" => Ok(Self::Raw(Encoding::I8)),
            "cu8" => Ok(Self::Raw(Encoding::U8)),
            "cs16" => Ok(Self::Raw(Encoding::I16)),
            "cf32" => Ok(Self::Raw(Encoding::F32)),
            _ => Err(CaptureError::UnknownFormatName(name.to_owned())),
        }
    }
}
