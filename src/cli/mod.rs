//! The command line. Each subcommand parses its options, wires stages together and prints.

mod decode;
mod failure;
mod pipeline;
mod synth;
mod typed;

use std::io::Write;
use std::path::Path;
use std::process::ExitCode;

use clap::error::ErrorKind;
use clap::{Parser, Subcommand};
use failure::Failure;

#[derive(Parser)]
#[command(version, about, max_term_width = 110)]
struct Arguments {
    #[command(subcommand)]
    command: Command,
}

#[derive(Subcommand)]
enum Command {
    /// Turn a recording into frames
    Decode(decode::Options),
    /// Write frames as a capture
    Synth(synth::Options),
}

pub fn run() -> ExitCode {
    let outcome = match Arguments::try_parse().map(|arguments| arguments.command) {
        Ok(Command::Decode(options)) => decode::run(&options),
        Ok(Command::Synth(options)) => synth::run(&options),
        // Our parsers' own messages say what to do, so clap's pointer to --help is left off.
        Err(error) if error.kind() == ErrorKind::ValueValidation => {
            let message = error.to_string();
            Err(Failure::Usage(
                message.trim_start_matches("error: ").lines().next().unwrap_or_default().to_owned(),
            ))
        }
        Err(error) => error.exit(),
    };
    outcome.map_or_else(Failure::report, |()| ExitCode::SUCCESS)
}

/// Prints one line on standard error. Control characters from a file or its name cannot reach the terminal.
fn say(message: &str) {
    let printable: String =
        message.chars().map(|c| if c.is_control() { char::REPLACEMENT_CHARACTER } else { c }).collect();
    // There is nowhere left to report a failure to.
    let _ = writeln!(std::io::stderr(), "{printable}");
}

/// Whether `path` stands for standard input or output.
fn is_standard_stream(path: &Path) -> bool {
    path.as_os_str() == "-"
}

/// Refuses to write over the file that is being read.
fn keep_input(input: &Path, output: &Path) -> Result<(), Failure> {
    match same_file::is_same_file(input, output) {
        Ok(true) => {
            Err(Failure::Usage(format!("{} is also the input; give -o another name", output.display())))
        }
        _ => Ok(()),
    }
}

/// A count with its noun.
fn count(number: usize, noun: &str) -> String {
    format!("{number} {noun}{}", if number == 1 { "" } else { "s" })
}
