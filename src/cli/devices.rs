//! `nfcscope devices`

use std::io::{self, Write};

use nfcscope::report::printable;

use super::Failure;
use super::console::say;
use crate::radio::{self, RadioError};

#[derive(clap::Args)]
#[command(after_help = "Examples:
  nfcscope devices
  nfcscope devices --device driver=uhd")]
pub struct Options {
    /// List only the radios that match these SoapySDR arguments
    #[arg(long, value_name = "ARGS")]
    device: Option<String>,
}

pub fn run(options: &Options) -> Result<(), Failure> {
    let radios = radio::list(options.device.as_deref().unwrap_or_default())?;
    if radios.is_empty() {
        say(&RadioError::NotFound(String::new()).to_string());
    }
    let lines = radios.into_iter().flat_map(|radio| {
        let details = [format!("--device {}", radio.arguments)].into_iter().chain(radio.abilities);
        [radio.label].into_iter().chain(details.map(|detail| format!("  {detail}")))
    });
    let text: String = lines.map(|line| printable(&line) + "\n").collect();
    io::stdout().write_all(text.as_bytes()).map_err(|error| Failure::of_file("standard output", error))
}
