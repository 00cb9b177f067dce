//! The kinds of capture, and their names.

use std::path::Path;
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
}

impl Format {
    /// The format that a file's extension names, in any letter case.
    pub fn from_path(path: &Path) -> Option<Self> {
        path.extension()?.to_str()?.parse().ok()
    }
}

impl FromStr for Format {
    type Err = CaptureError;

    /// Reads `wav`, `cs8`, `cu8`, `cs16` or `cf32`.
    fn from_str(name: &str) -> Result<Self, CaptureError> {
        match name.to_ascii_lowercase().as_str() {
            "wav" => Ok(Self::Wav),
            "cs8" => Ok(Self::Raw(Encoding::I8)),
            "cu8" => Ok(Self::Raw(Encoding::U8)),
            "cs16" => Ok(Self::Raw(Encoding::I16)),
            "cf32" => Ok(Self::Raw(Encoding::F32)),
            _ => Err(CaptureError::UnknownFormatName(name.to_owned())),
        }
    }
}
