//! Writes captures as other programs do.

use serde_json::{Value, json};

use crate::session::{Folder, POLL, POLL_FRAMES, Run};

/// I and Q of [`POLL`], starting with the field on.
pub fn values(folder: &Folder, hz: f64) -> Vec<f32> {
    folder.ok(&format!(
        "synth {} --cnr 50 --rate {hz} -o source.cf32",
        POLL.replace("REQA", "REQA:delay=300us").replace("REQB", "REQB:delay=300us")
    ));
    folder.read("source.cf32").as_chunks().0.iter().map(|&bytes| f32::from_le_bytes(bytes)).collect()
}

/// The RF itself, sampled at `hz`, with its carrier at `carrier_hz`.
pub fn rf(folder: &Folder, hz: f64, carrier_hz: f64) -> Vec<f32> {
    let wave = |(n, [i, q]): (usize, &[f32; 2])| {
        let (sin, cos) = (std::f64::consts::TAU * (carrier_hz / hz * n as f64).fract()).sin_cos();
        i * cos as f32 - q * sin as f32
    };
    values(folder, hz).as_chunks().0.iter().enumerate().map(wave).collect()
}

/// `kind` is `i`, `u` or `f`.
pub fn stored(values: &[f32], kind: char, bits: usize, is_big_endian: bool) -> Vec<u8> {
    let store = |&value: &f32| {
        let scaled = (f64::from(value) * 2f64.powi(bits as i32 - 1)).round() as i64 as u64;
        let word = match (kind, bits) {
            ('f', 32) => value.to_bits().into(),
            ('f', _) => f64::from(value).to_bits(),
            ('u', _) => scaled ^ 1 << (bits - 1),
            _ => scaled,
        };
        if is_big_endian {
            word.to_be_bytes()[8 - bits / 8..].to_vec()
        } else {
            word.to_le_bytes()[..bits / 8].to_vec()
        }
    };
    values.iter().flat_map(store).collect()
}

pub fn chunk(name: &[u8], size: u32, body: &[u8]) -> Vec<u8> {
    [name, &size.to_le_bytes(), body].concat()
}

/// Everything before the samples. With `long_size` it is RF64.
pub fn wav_header(
    channels: u16,
    hz: u32,
    (kind, bits): (char, usize),
    size: u32,
    long_size: Option<u64>,
) -> Vec<u8> {
    let (tag, align) = (if kind == 'f' { 3u16 } else { 1 }, channels * bits as u16 / 8);
    let words = [
        0xFFFE,
        channels,
        hz as u16,
        (hz >> 16) as u16,
        0,
        0,
        align,
        bits as u16,
        22,
        bits as u16,
        0,
        0,
        tag,
        0,
        0,
        0,
        0,
        0,
        0,
        0,
    ];
    let sizes =
        long_size.map(|size| chunk(b"ds64", 28, &[&[0; 8], &size.to_le_bytes()[..], &[0; 12]].concat()));
    let format = chunk(b"fmt ", 40, words.map(u16::to_le_bytes).as_flattened());
    let start = chunk(if sizes.is_some() { b"RF64" } else { b"RIFF" }, 0, b"WAVE");
    [start, sizes.unwrap_or_default(), format, chunk(b"auxi", 6, b"<xml/>"), chunk(b"data", size, &[])]
        .concat()
}

pub fn sigmf(datatype: &str, hz: f64) -> Value {
    json!({"global": {"core:datatype": datatype, "core:sample_rate": hz}, "captures": [{"core:sample_start": 0}]})
}

#[track_caller]
pub fn decodes(folder: &Folder, arguments: &str) -> Run {
    let run = folder.ok(&format!("decode {arguments} --format jsonl"));
    assert_eq!(run.frames(), POLL_FRAMES, "{arguments}: {}", run.stderr);
    run
}

pub fn utf16(text: &str) -> Vec<u8> {
    "\u{FEFF}".encode_utf16().chain(text.encode_utf16()).flat_map(u16::to_le_bytes).collect()
}
