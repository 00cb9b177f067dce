//! Writes samples as a capture.

use std::fs::File;
use std::io::{self, BufWriter, Write};
use std::path::Path;

use hound::{SampleFormat, WavSpec, WavWriter};

use super::{CaptureError, Format};
use crate::{Complex32, Encoding, Layout, SampleRate};

/// The most 16-bit values that a WAV header can count, leaving room for the header itself.
const WAV_VALUES: usize = (u32::MAX / 2 - 64) as usize;

/// Stores samples whose full scale is ±1. Integer formats clip beyond that. WAV is 16-bit.
pub struct Writer {
    sink: Sink,
}

enum Sink {
    Wav(WavWriter<BufWriter<File>>, Layout),
    Raw(BufWriter<Box<dyn Write + Send>>, Encoding),
}

impl Writer {
    /// Creates or replaces a file. With [`Layout::Envelope`] it stores each sample's magnitude.
    pub fn create(
        path: &Path,
        format: Format,
        rate: SampleRate,
        layout: Layout,
    ) -> Result<Self, CaptureError> {
        match format {
            Format::Raw(_) if layout == Layout::Envelope => Err(CaptureError::RawEnvelope),
            Format::Raw(encoding) => Ok(Self::raw(File::create(path)?, encoding)),
            Format::Wav if rate.hz().fract() != 0.0 || rate.hz() >= 1e9 => Err(CaptureError::BeyondWav),
            Format::Wav => {
                let (channels, sample_rate) = (layout.channels() as u16, rate.hz() as u32);
                let spec =
                    WavSpec { channels, sample_rate, bits_per_sample: 16, sample_format: SampleFormat::Int };
                Ok(Self { sink: Sink::Wav(WavWriter::create(path, spec).map_err(from_hound)?, layout) })
            }
        }
    }

    /// Writes raw I/Q to any stream.
    pub fn raw(sink: impl Write + Send + 'static, encoding: Encoding) -> Self {
        Self { sink: Sink::Raw(BufWriter::new(Box::new(sink)), encoding) }
    }

    /// Appends samples.
    pub fn write(&mut self, samples: &[Complex32]) -> Result<(), CaptureError> {
        let (values, mut bytes): (&[f32], _) = (bytemuck::cast_slice(samples), Vec::new());
        match &mut self.sink {
            Sink::Raw(sink, encoding) => {
                encoding.encode(values, &mut bytes);
                Ok(sink.write_all(&bytes)?)
            }
            Sink::Wav(wav, layout) => {
                match layout {
                    Layout::Iq => Encoding::I16.encode(values, &mut bytes),
                    Layout::Envelope => Encoding::I16
                        .encode(&samples.iter().map(|sample| sample.norm()).collect::<Vec<_>>(), &mut bytes),
                }
                let values = bytes.as_chunks().0;
                if wav.len() as usize + values.len() > WAV_VALUES {
                    return Err(CaptureError::BeyondWav);
                }
                values
                    .iter()
                    .try_for_each(|&value| wav.write_sample(i16::from_le_bytes(value)))
                    .map_err(from_hound)
            }
        }
    }

    /// Completes the capture.
    pub fn finish(self) -> Result<(), CaptureError> {
        match self.sink {
            Sink::Wav(wav, _) => wav.finalize().map_err(from_hound),
            Sink::Raw(mut sink, _) => Ok(sink.flush()?),
        }
    }
}

fn from_hound(error: hound::Error) -> CaptureError {
    match error {
        hound::Error::IoError(error) => error.into(),
        other => io::Error::other(other).into(),
    }
}
