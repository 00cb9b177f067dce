//! `nfcscope completions` and `nfcscope man`

use std::io::{self, Write};

use clap::Command;
use clap_complete::Shell;
use clap_mangen::Man;

use super::Failure;

#[derive(clap::Args)]
#[command(after_help = "Examples:
  nfcscope completions bash > ~/.local/share/bash-completion/completions/nfcscope
  nfcscope completions fish > ~/.config/fish/completions/nfcscope.fish")]
pub struct Completions {
    /// The shell to write for
    shell: Shell,
}

#[derive(clap::Args)]
#[command(after_help = "Examples:
  nfcscope man | man -l -
  nfcscope man decode > ~/.local/share/man/man1/nfcscope-decode.1")]
pub struct Page {
    /// The command whose page to write [default: the overview]
    command: Option<String>,
}

pub fn completions(options: &Completions, mut program: Command) -> Result<(), Failure> {
    // The generator panics if it cannot write, as on a closed pipe.
    let mut text = Vec::new();
    clap_complete::generate(options.shell, &mut program, env!("CARGO_BIN_NAME"), &mut text);
    io::stdout().write_all(&text).map_err(failure)
}

pub fn man(options: &Page, program: Command) -> Result<(), Failure> {
    let mut program = program.disable_help_subcommand(true);
    program.build();
    let command = match &options.command {
        None => &program,
        Some(name) => program.find_subcommand(name).ok_or_else(|| {
            Failure::Usage(format!("there is no command {name:?}; nfcscope --help lists them"))
        })?,
    };
    // Left to itself, roff would fill the examples into one paragraph.
    let lines = command.get_after_help().map(ToString::to_string).unwrap_or_default();
    let examples: String =
        lines.lines().map(|line| format!("\\&{}\n", line.replace('\\', "\\e").replace('-', "\\-"))).collect();
    let page =
        Man::new(command.clone().after_help(None)).source(concat!("nfcscope ", env!("CARGO_PKG_VERSION")));
    page.render(&mut io::stdout())
        .and_then(|()| write!(io::stdout(), ".SH NOTES\n.nf\n{examples}.fi\n"))
        .map_err(failure)
}

fn failure(error: io::Error) -> Failure {
    Failure::of_file("standard output", error)
}
