//! Standard error: messages, and on a terminal a status line that stays below them.

use std::io::{self, IsTerminal, Write};
use std::sync::atomic::{AtomicBool, Ordering};

use nfcscope::text::printable;

/// Whether a status line is showing.
static STATUS: AtomicBool = AtomicBool::new(false);

fn write(text: &str) {
    // There is nowhere left to report a failure to.
    let _ = io::stderr().write_all(text.as_bytes());
}

/// Prints one line, in which nothing from a file or a device can command the terminal.
pub fn say(message: &str) {
    clear_status();
    write(&(printable(message) + "\n"));
}

pub fn warn(message: &str) {
    say(&format!("warning: {message}"));
}

/// Replaces the status line, if standard error is a terminal.
pub fn show_status(line: &str) {
    if io::stderr().is_terminal() {
        clear_status();
        // With wrapping off, a line too long for the terminal can still be erased.
        write(&format!("\x1b[?7l{line}\x1b[?7h"));
        STATUS.store(true, Ordering::Relaxed);
    }
}

/// Makes way for other output on the same terminal.
pub fn clear_status() {
    if STATUS.swap(false, Ordering::Relaxed) {
        write("\r\x1b[K");
    }
}
