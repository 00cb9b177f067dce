//! Writes a script as a capture, for `synth` and `simulate`.

use std::io;
use std::path::PathBuf;

use nfcscope::capture::{Description, Format, Writer};
use nfcscope::pipeline::Synthesis;
use nfcscope::{Band, Hertz, Layout, SampleRate, Script};

use super::{Failure, is_standard_stream, script};

#[derive(clap::Args)]
#[group(id = "capture-options")]
pub struct Options {
    /// Samples per second, such as 10M or 2400k
    #[arg(long, value_name = "HZ", allow_hyphen_values = true)]
    rate: Option<SampleRate>,
    /// The capture to write: .wav, .sigmf-meta, .cs8, .cu8, .cs16 or .cf32, or - for standard output
    #[arg(short, long, value_name = "CAPTURE")]
    pub output: PathBuf,
    /// How to store the samples: cs8, cu8, cs16, cf32, wav or sigmf [default: from the extension]
    #[arg(long, value_name = "FORMAT")]
    output_format: Option<Format>,
    /// Write a one-channel WAV of the magnitude instead of I/Q
    #[arg(long)]
    envelope: bool,
    /// Put the carrier this far from the centre of the band
    #[arg(long, value_name = "HZ", default_value = "0", allow_hyphen_values = true)]
    offset: Hertz,
    /// Add white noise, for this carrier-to-noise ratio over the whole band
    #[arg(long, value_name = "DB", allow_hyphen_values = true, value_parser = script::moderate)]
    pub cnr: Option<f32>,
}

impl Options {
    /// Fails if no rate was given.
    pub fn synthesis(&self) -> Result<Synthesis, Failure> {
        let missing = || Failure::Usage("no sample rate; give it with --rate, such as --rate 10M".into());
        let mut synthesis = Synthesis::new(self.rate.ok_or_else(missing)?);
        synthesis.offset = self.offset;
        Ok(synthesis)
    }

    /// Fails if the rate and the offset cannot hold `band`.
    pub fn check_band(&self, band: Band) -> Result<(), Failure> {
        Ok(self.synthesis()?.check(band)?)
    }

    pub fn open(&self) -> Result<Writer, Failure> {
        let path = &self.output;
        let usage = |remedy: &str| Err(Failure::Usage(format!("{}: {remedy}", path.display())));
        let mut description = Description::new(self.synthesis()?.rate);
        (description.layout, description.overwrite) =
            (if self.envelope { Layout::Envelope } else { Layout::Iq }, true);
        match self.output_format.or(Format::from_path(path)) {
            Some(Format::Raw(encoding)) if is_standard_stream(path) && !self.envelope => {
                Ok(Writer::raw(io::stdout(), encoding))
            }
            _ if is_standard_stream(path) => {
                usage("standard output takes raw I/Q only; give --output-format cs8, cu8, cs16 or cf32")
            }
            Some(format) => Writer::create(path, format, &description)
                .map_err(|error| Failure::of_file(path.display(), error)),
            None => usage(
                "unknown format; end the name in .wav, .sigmf-meta, .cs8, .cu8, .cs16 or .cf32, or give --output-format",
            ),
        }
    }

    /// Returns the capture's length and rate, in words.
    pub fn write(
        &self,
        mut writer: Writer,
        script: Script,
        cnr: Option<f32>,
        seed: u64,
    ) -> Result<String, Failure> {
        let (mut synthesis, duration) = (self.synthesis()?, script.duration());
        (synthesis.cnr_db, synthesis.seed) = (cnr, seed);
        for block in synthesis.blocks(script)? {
            writer.write(&block).map_err(|error| Failure::of_file(self.output.display(), error))?;
        }
        Ok(format!("{:.4} s of signal at {}", duration.0, synthesis.rate))
    }
}
