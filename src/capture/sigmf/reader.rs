//! Reads the metadata that decoding needs.

use std::collections::VecDeque;
use std::fs::File;
use std::io::{BufRead, BufReader};
use std::path::{Path, PathBuf};

use serde::Deserialize;

use super::DATATYPES;
use crate::capture::{CaptureError, Format};
use crate::{Encoding, SampleRate, Skip};

#[derive(Deserialize)]
pub struct Metadata {
    global: Global,
    #[serde(default)]
    captures: Vec<Segment>,
}

#[derive(Deserialize)]
struct Global {
    #[serde(rename = "core:datatype")]
    datatype: String,
    #[serde(rename = "core:sample_rate")]
    rate_hz: Option<f64>,
    #[serde(rename = "core:num_channels")]
    channels: Option<u64>,
}

#[derive(Deserialize)]
struct Segment {
    #[serde(rename = "core:sample_start", default)]
    start: u64,
    #[serde(rename = "core:global_index")]
    true_start: Option<u64>,
    #[serde(rename = "core:header_bytes", default)]
    header_bytes: u64,
    #[serde(rename = "nfcscope:skip")]
    skip: Option<String>,
}

/// Opens the samples of the pair that `path` names, and reads its metadata.
pub fn open(path: &Path) -> Result<(File, Metadata), CaptureError> {
    let open = |file: &PathBuf| {
        File::open(file).map_err(|error| {
            if file == path { error.into() } else { CaptureError::Companion(file.clone(), error) }
        })
    };
    let files = Format::Sigmf.files(path);
    let mut text = BufReader::new(open(&files[1])?);
    if text.fill_buf()?.starts_with("\u{FEFF}".as_bytes()) {
        text.consume(3);
    }
    let metadata =
        serde_json::from_reader(text).map_err(|error| CaptureError::BadSigmf(error.to_string()))?;
    Ok((open(&files[0])?, metadata))
}

impl Metadata {
    pub fn rate(&self) -> Result<SampleRate, CaptureError> {
        SampleRate::new(self.global.rate_hz.ok_or(CaptureError::MissingRate)?)
            .map_err(CaptureError::HeaderRate)
    }

    pub fn encoding(&self) -> Result<Encoding, CaptureError> {
        if self.global.channels.unwrap_or(1) != 1
            || self.captures.iter().any(|segment| segment.header_bytes > 0)
        {
            return Err(CaptureError::BadSigmf("several channels and header bytes are not supported".into()));
        }
        let known =
            DATATYPES.iter().find(|(name, _)| *name == self.global.datatype).map(|&(_, encoding)| encoding);
        known.ok_or_else(|| {
            CaptureError::BadSigmf(format!(
                "its datatype is {:?}, not ci8, cu8, ci16_le or cf32_le",
                self.global.datatype
            ))
        })
    }

    /// Each skip, with the number of stored samples before it.
    pub fn skips(&self) -> Result<VecDeque<(u64, Skip)>, CaptureError> {
        let (mut skips, mut last_start, mut lead) = (VecDeque::new(), 0, None);
        for segment in &self.captures {
            if segment.start < std::mem::replace(&mut last_start, segment.start) {
                return Err(CaptureError::BadSigmf("its captures are out of order".into()));
            }
            let Some(ahead) = segment.true_start.map(|index| index.saturating_sub(segment.start)) else {
                continue;
            };
            // Another recorder's count may start anywhere, but ours starts at the first sample heard.
            let before = lead.replace(ahead).unwrap_or(if segment.skip.is_some() { 0 } else { ahead });
            let kind = match segment.skip.as_deref() {
                Some("idle") => Skip::Idle,
                Some("estimated") => Skip::Estimated,
                _ => Skip::Lost,
            };
            skips.extend((ahead > before).then(|| (segment.start, kind(ahead - before))));
        }
        Ok(skips)
    }
}
