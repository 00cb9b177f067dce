//! Finds a recording's two files: side by side, or in a `.sigmf` archive, which is a tar file.

use std::fs::File;
use std::io::{self, Read, Seek, SeekFrom};
use std::path::{Path, PathBuf};

use crate::capture::open::length;
use crate::capture::{CaptureError, Format};

/// The most entries of an archive that are looked at, and the longest name or attribute in bytes.
const MOST_ENTRIES: usize = 10_000;
const LONGEST_NAME: u64 = 1 << 20;

/// Some bytes of a file.
pub struct Member {
    pub path: PathBuf,
    pub offset: u64,
    /// As many as its header says, which a file that was cut short does not hold.
    pub len: u64,
    /// The length of the whole file, unless it is a pipe.
    pub file_len: Option<u64>,
    file: File,
}

impl Member {
    pub fn whole(path: &Path) -> io::Result<Self> {
        let file = File::open(path)?;
        let file_len = length(path, &file)?;
        Ok(Self { path: path.to_owned(), offset: 0, len: file_len.unwrap_or(u64::MAX), file_len, file })
    }

    pub fn into_reader(mut self) -> io::Result<impl Read + Send + 'static> {
        if self.offset > 0 {
            self.file.seek(SeekFrom::Start(self.offset))?;
        }
        Ok(self.file.take(self.len))
    }
}

/// One file of the pair that `path` names: 0 for the samples, 1 for the metadata.
pub fn of_pair(path: &Path, which: usize) -> Result<Member, CaptureError> {
    let file = &Format::Sigmf.files(path)[which];
    Member::whole(file).map_err(|error| {
        if file == path { error.into() } else { CaptureError::Companion(file.clone(), error) }
    })
}

/// The samples and the metadata of an archive's first recording, and how many recordings it holds.
pub fn open(path: &Path) -> Result<([Member; 2], usize), CaptureError> {
    let damaged = |cause: &dyn std::fmt::Display| {
        CaptureError::BadSigmf(format!("its archive is not a plain tar file ({cause})"))
    };
    let mut archive = tar::Archive::new(File::open(path)?);
    let (mut entries, mut long_name) = (Vec::new(), None::<Vec<u8>>);
    let mut long_size = None;
    // Raw entries, so that no extension header makes the crate read as much as it claims.
    for entry in archive.entries_with_seek()?.raw(true).take(MOST_ENTRIES) {
        let mut entry = match entry {
            Ok(entry) => entry,
            Err(error) if entries.is_empty() => return Err(damaged(&error)),
            Err(_) => break,
        };
        let kind = entry.header().entry_type();
        if kind.is_gnu_longname() || kind.is_pax_local_extensions() {
            let mut text = Vec::new();
            entry.by_ref().take(LONGEST_NAME).read_to_end(&mut text)?;
            let attribute = |key: &str| {
                tar::PaxExtensions::new(&text).map_while(Result::ok).find(|pair| pair.key() == Ok(key))
            };
            long_size = attribute("size").and_then(|size| size.value().ok()?.parse::<u64>().ok());
            long_name = if kind.is_gnu_longname() {
                Some(text.clone())
            } else {
                attribute("path").map(|path| path.value_bytes().to_vec())
            };
            continue;
        }
        let name = long_name.take().unwrap_or_else(|| entry.path_bytes().into_owned());
        let name = String::from_utf8_lossy(&name).trim_end_matches('\0').to_lowercase();
        entries.push((name, entry.raw_file_position(), long_size.take().unwrap_or(entry.size())));
    }
    let recording = |(name, offset, len): &(String, u64, u64)| {
        // macOS adds a file of attributes beside each.
        let stem = name
            .strip_suffix("-meta")
            .filter(|stem| stem.ends_with(".sigmf") && !format!("/{stem}").contains("/._"))?;
        let data = entries.iter().find(|(name, ..)| name.strip_suffix("-data") == Some(stem))?;
        Some([(data.1, data.2), (*offset, *len)])
    };
    let recordings: Vec<_> = entries.iter().filter_map(recording).collect();
    let [data, meta] = recordings
        .first()
        .ok_or_else(|| {
            CaptureError::BadSigmf("its archive holds no pair of .sigmf-meta and .sigmf-data".into())
        })?
        .map(|(offset, len)| Member::whole(path).map(|whole| Member { offset, len, ..whole }));
    Ok(([data?, meta?], recordings.len()))
}
