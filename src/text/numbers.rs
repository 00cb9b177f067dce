//! Times and shares as people type them.

use std::time::Duration;

/// Text that is not the number that was wanted. The message says what to give.
#[derive(Debug, Clone, Copy, PartialEq, Eq, thiserror::Error)]
#[error("{0}")]
pub struct NumberError(&'static str);

/// Reads a time such as `2`, `2s`, `50ms` or `86.4us`. A bare number is in seconds.
pub fn parse_time(text: &str) -> Result<Duration, NumberError> {
    let units = [("us", 1e-6), ("µs", 1e-6), ("ms", 1e-3), ("s", 1.0), ("", 1.0)];
    let seconds = units
        .iter()
        .find_map(|(unit, size)| Some(text.strip_suffix(unit)?.trim().parse::<f64>().ok()? * size));
    seconds
        .and_then(|seconds| Duration::try_from_secs_f64(seconds).ok())
        .ok_or(NumberError("give a time such as 2s, 50ms or 86us"))
}

/// Reads a percentage such as `10` or `10%`, above 0 and up to 100, as a share of 1.
pub fn parse_percent(text: &str) -> Result<f32, NumberError> {
    let share = text.trim_end_matches('%').parse::<f32>().map(|percent| percent / 100.0);
    share
        .ok()
        .filter(|share| *share > 0.0 && *share <= 1.0)
        .ok_or(NumberError("give a percentage above 0 and up to 100"))
}
