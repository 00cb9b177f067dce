//! The readers of WAV, CSV, SigMF metadata and archives, and of file names. The first byte chooses among them.

#![no_main]

use std::sync::LazyLock;

use nfcscope::capture::{Block, Hints, Reader};
use tempfile::TempDir;

static FOLDER: LazyLock<TempDir> = LazyLock::new(|| {
    let folder = TempDir::new().unwrap();
    std::fs::write(folder.path().join("a.sigmf-data"), (0..=255).collect::<Vec<u8>>()).unwrap();
    folder
});

libfuzzer_sys::fuzz_target!(|input: &[u8]| {
    let Some((kind, bytes)) = input.split_first() else { return };
    let typed: String = String::from_utf8_lossy(bytes).replace(['/', '\0'], "").chars().take(50).collect();
    let names = ["a.wav", "a.csv", "a.sigmf-meta", "a.sigmf", &format!("_{typed}")];
    let path = FOLDER.path().join(names[usize::from(*kind) % names.len()]);
    std::fs::write(&path, bytes).unwrap();
    if let Ok(mut reader) = Reader::open(&path, Hints::default()) {
        let mut block = Vec::new();
        while reader.read(&mut block).is_ok_and(|kind| kind != Block::End) {}
    }
    std::fs::remove_file(path).unwrap();
});
