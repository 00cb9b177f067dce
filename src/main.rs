//! The `nfcscope` command.

mod cli;
mod radio;
mod stream;
mod survey;

fn main() -> std::process::ExitCode {
    cli::run()
}
