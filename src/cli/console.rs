//! Standard error: messages, and on a terminal a status line that stays below them.

use std::io::{self, IsTerminal, Write};
use std::sync::atomic::{AtomicBool, Ordering};

use nfcscope::text::printable;
use terminal_size::{Height, Width, terminal_size_of};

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

/// Prints one item of a list. On a terminal it is broken between words, and goes on further in.
pub fn say_wrapped(message: &str) {
    let width = io::stderr().is_terminal().then(|| width(terminal_size_of(io::stderr()))).flatten();
    let Some(width) = width else { return say(message) };
    let options = textwrap::Options::new(width)
        .subsequent_indent("      ")
        .word_splitter(textwrap::WordSplitter::NoHyphenation);
    textwrap::wrap(message, options).iter().for_each(|line| say(line));
}

/// The columns that standard output should keep to, if it is a terminal or `COLUMNS` is set.
pub fn output_width() -> Option<usize> {
    width(terminal_size_of(io::stdout()))
}

fn width(terminal: Option<(Width, Height)>) -> Option<usize> {
    let given =
        std::env::var("COLUMNS").ok().and_then(|columns| columns.parse().ok()).filter(|&columns| columns > 0);
    given.or(terminal.map(|(Width(columns), _)| columns.into()))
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
