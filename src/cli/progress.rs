//! Shows on a terminal how far a long file has been read.

use std::time::Instant;

use nfcscope::Seconds;
use nfcscope::pipeline::Progress;

use super::console::show_status;

/// A file with this much signal is long enough for a progress bar.
const LONG: Seconds = Seconds(2.0);
const BAR_WIDTH: usize = 30;

pub fn show(progress: &Progress, started: Instant) {
    let share =
        progress.total.filter(|&total| total >= LONG).map(|total| (progress.reached.0 / total.0).min(1.0));
    let Some(share) = share.filter(|&share| share > 0.0) else { return };
    let left = (started.elapsed().as_secs_f64() * (1.0 - share) / share).ceil() as u64;
    let done = "#".repeat((share * BAR_WIDTH as f64) as usize);
    show_status(&format!(
        "[{done:-<BAR_WIDTH$}] {:3.0} %, {}:{:02} left",
        100.0 * share,
        left / 60,
        left % 60
    ));
}
