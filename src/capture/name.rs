//! What a raw file's name says about it, by the habits of the programs that record.

use std::path::Path;

use super::Format;
use crate::{Encoding, SampleRate};

fn words(path: &Path) -> (String, Vec<String>) {
    let stem = path.file_stem().unwrap_or_default().to_string_lossy().to_ascii_lowercase();
    let words = stem.split(['_', '-', ' ', '@']).map(str::to_owned).collect();
    (stem, words)
}

/// The rate in `gqrx_DATE_TIME_FREQUENCY_RATE_fc`.
fn gqrx(words: &[String]) -> Option<&str> {
    match words {
        [.., gqrx, _, _, _, rate, fc] if gqrx == "gqrx" && fc == "fc" => Some(rate),
        _ => None,
    }
}

/// For an extension that says nothing: GQRX's floats, or a word such as `cs16`.
pub fn format(path: &Path) -> Option<Format> {
    let (_, words) = words(path);
    let named = || {
        words
            .iter()
            .rev()
            .filter_map(|word| word.parse().ok())
            .find(|format| matches!(format, Format::Raw(_)))
    };
    gqrx(&words).map(|_| Format::Raw(Encoding::F32)).or_else(named)
}

/// GQRX's rate, one with a unit such as URH's `2_4MSps`, or rtl_433's `2400k`. A bare `10M` is a frequency there.
pub fn rate(path: &Path) -> Option<SampleRate> {
    let (stem, words) = words(path);
    // URH sets its fields apart with hyphens, and writes a decimal point as an underscore.
    let urh = || {
        stem.split('-').skip(1).filter(|field| field.ends_with("sps")).find_map(|field| {
            let is_one_number = field.split_once('_').is_some_and(|(whole, _)| whole.len() <= 3);
            field.replace('_', ".").parse().ok().filter(|_| is_one_number)
        })
    };
    let ending = |unit: &str| {
        words.iter().rev().filter(|word| word.ends_with(unit)).find_map(|word| word.parse().ok())
    };
    gqrx(&words)
        .and_then(|rate| rate.parse().ok())
        .or_else(urh)
        .or_else(|| ending("sps"))
        .or_else(|| ending("k"))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn rates_are_told_from_frequencies_and_dates() {
        let cases = [
            ("gqrx_20260101_120000_13560000_8000000_fc.raw", Some(8e6)),
            ("g001_13.56M_2400k.cu8", Some(2.4e6)),
            ("g001_13560kHz_1024ksps.cu8", Some(1.024e6)),
            ("RTL-SDR-20260101_120000-13_560MHz-2_4MSps-1MHz.complex16u", Some(2.4e6)),
            ("HackRF-20260101_120000-13_56MHz-10MSps.complex16s", Some(10e6)),
            ("door_2_10Msps.cs8", Some(10e6)),
            ("SDRSharp_20260101_120000Z_13560000Hz_2048000sps_IQ.cs16", Some(2.048e6)),
            ("baseband_13560000Hz_12-00-00_01-01-2026.cs16", None),
            ("mifare_4k_13.56M.cs8", None),
        ];
        for (name, hz) in cases {
            assert_eq!(rate(Path::new(name)).map(SampleRate::hz), hz, "{name}");
        }
    }
}
