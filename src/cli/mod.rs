//! The command line. Each subcommand parses its options, calls the library and prints.

mod analysis;
mod capture;
mod check;
mod console;
mod cut;
mod decode;
mod destination;
mod devices;
mod diff;
mod failure;
mod filter;
mod hints;
mod input;
mod keys;
mod manual;
mod outcomes;
mod output;
mod poll;
mod progress;
mod script;
mod simulate;
mod sniff;
mod spectrum;
mod summary;
mod synth;
mod test_frames;
mod transmit;
mod tuning;
mod view;

use std::path::Path;
use std::process::ExitCode;

use clap::error::{ContextKind, ErrorKind};
use clap::{CommandFactory, Parser, Subcommand};
use failure::Failure;
use nfcscope::Stop;
use nfcscope::text::parse_time;

#[derive(Parser)]
#[command(version, about, max_term_width = 110)]
#[command(after_help = "Examples:
  nfcscope decode recording.wav
  nfcscope view recording.wav
  nfcscope sniff --device driver=hackrf
  nfcscope synth REQA --rate 10M -o poll.wav
  nfcscope decode --help

The exit status is 0 when done, 1 on failure, 2 for wrong usage and 3 if check finds violations or diff differences.")]
struct Arguments {
    #[command(subcommand)]
    command: Command,
}

#[derive(Subcommand)]
enum Command {
    /// Show the conversation in a recording or a trace
    Decode(decode::Options),
    /// Report where a conversation departs from the standards
    Check(check::Options),
    /// Show frames from a radio as they happen
    Sniff(sniff::Options),
    /// Show recordings or traces in the browser
    View(view::Options),
    /// Say where two conversations part, and how their timing differs
    Diff(diff::Options),
    /// Write a stretch of a capture's samples as a new capture
    Cut(cut::Options),
    /// List radios, and how each reaches 13.56 MHz
    Devices(devices::Options),
    /// Show where the carrier is, how strong it is, and what to change
    Spectrum(spectrum::Options),
    /// Write frames as a capture
    Synth(synth::Options),
    /// Send frames or a capture through a radio
    Transmit(transmit::Options),
    /// Put a poller and listeners in one field, and write the capture
    Simulate(simulate::Options),
    /// Find and read cards through a radio
    Poll(poll::Options),
    /// Write a shell's completion script
    Completions(manual::Completions),
    /// Write a man page
    Man(manual::Page),
}

pub fn run() -> ExitCode {
    let outcome = match Arguments::try_parse().map(|arguments| arguments.command) {
        Ok(Command::Decode(options)) => decode::run(&options),
        Ok(Command::Check(options)) => check::run(&options),
        Ok(Command::Sniff(options)) => sniff::run(&options),
        Ok(Command::View(options)) => view::run(&options),
        Ok(Command::Diff(options)) => diff::run(&options),
        Ok(Command::Cut(options)) => cut::run(&options),
        Ok(Command::Devices(options)) => devices::run(&options),
        Ok(Command::Spectrum(options)) => spectrum::run(&options),
        Ok(Command::Synth(options)) => synth::run(&options),
        Ok(Command::Transmit(options)) => transmit::run(&options),
        Ok(Command::Simulate(options)) => simulate::run(&options),
        Ok(Command::Poll(options)) => poll::run(&options),
        Ok(Command::Completions(options)) => manual::completions(&options, Arguments::command()),
        Ok(Command::Man(options)) => manual::man(&options, Arguments::command()),
        // Our parsers' own messages say what to do, so clap's pointer to --help is left off.
        Err(error) if error.kind() == ErrorKind::ValueValidation => {
            let message = error.to_string();
            Err(Failure::Usage(
                message.trim_start_matches("error: ").lines().next().unwrap_or_default().to_owned(),
            ))
        }
        Err(error)
            if error.get(ContextKind::InvalidArg).is_some_and(|stray| keys::is_key(&stray.to_string())) =>
        {
            Err(keys::misplaced())
        }
        Err(error) => error.exit(),
    };
    outcome.map_or_else(Failure::report, |()| ExitCode::SUCCESS)
}

/// What a second Ctrl-C does.
#[derive(Clone, Copy, PartialEq, Eq)]
enum Again {
    /// It ends the program, in case the output is blocked.
    Quit,
    /// Nothing: a transmitter must be switched off first.
    Wait,
}

/// A stop that Ctrl-C and the termination signals request.
fn stop_on_signal(again: Again) -> Stop {
    let (stop, mut presses) = (Stop::default(), 0);
    let flag = stop.clone();
    let handler = move || {
        flag.request();
        presses += 1;
        if presses > 1 && again == Again::Quit {
            std::process::exit(130);
        }
    };
    if let Err(error) = ctrlc::set_handler(handler) {
        console::warn(&format!("Ctrl-C will end the program abruptly: {error}"));
    }
    stop
}

/// Whether `path` stands for standard input or output.
fn is_standard_stream(path: &Path) -> bool {
    path.as_os_str() == "-"
}

/// Refuses to write over a file that is in use.
fn keep_input(input: &Path, output: &Path) -> Result<(), Failure> {
    if input.is_file() && same_file::is_same_file(input, output).unwrap_or(false) {
        return Err(Failure::Usage(format!("{} is also the input; give -o another name", output.display())));
    }
    Ok(())
}

/// A count with its noun.
fn count(number: usize, noun: &str) -> String {
    format!("{number} {noun}{}", if number == 1 { "" } else { "s" })
}
