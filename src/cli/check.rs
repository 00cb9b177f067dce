//! `nfcscope check`

use super::output::Show;
use super::{Failure, analysis};

#[derive(clap::Args)]
#[command(after_help = "The exit status is 3 if there are violations.

Examples:
  nfcscope check recording.wav
  nfcscope check proxmark.trace --from listener --format jsonl")]
pub struct Options {
    #[command(flatten)]
    analysis: analysis::Options,
}

pub fn run(options: &Options) -> Result<(), Failure> {
    match analysis::run(&options.analysis, Show::Findings)? {
        0 => Ok(()),
        _ => Err(Failure::Violations),
    }
}
