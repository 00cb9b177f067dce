//! The `nfcscope` command. It parses arguments and prints, and reaches the rest only through the library's public API.

mod cli;

fn main() -> std::process::ExitCode {
    cli::run()
}
