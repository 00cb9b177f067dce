//! Writes samples as a capture.

use std::fs::{File, OpenOptions};
use std::io::{self, Seek, SeekFrom, Write};
use std::ops::Range;
use std::path::Path;

use super::sigmf::MetaWriter;
use super::{CaptureError, Format, wav};
use crate::{Complex32, Encoding, Hertz, Layout, SampleRate, Skip};

/// Samples of silence written at a time.
const SILENCE: u64 = 1 << 16;

/// What a new capture holds.
#[derive(Debug, Clone)]
#[non_exhaustive]
pub struct Description {
    /// The sample rate. WAV rounds it to whole hertz.
    pub rate: SampleRate,
    /// With [`Layout::Envelope`], which only WAV supports, each sample's magnitude is stored.
    pub layout: Layout,
    /// How to store the samples where the format leaves a choice. WAV widens 8 bits to 16.
    pub encoding: Encoding,
    /// The frequency at the centre of the band, for SigMF.
    pub centre: Option<Hertz>,
    /// The radio, for SigMF.
    pub hardware: Option<String>,
    /// Whether files that exist are replaced, rather than refused.
    pub overwrite: bool,
    /// Whether a WAV file goes on as RF64 at 4 GiB, rather than failing. Its header is then 36 bytes longer.
    pub rf64: bool,
}

impl Description {
    /// 16-bit I/Q, with no overwriting.
    pub fn new(rate: SampleRate) -> Self {
        Self {
            rate,
            layout: Layout::Iq,
            encoding: Encoding::I16,
            centre: None,
            hardware: None,
            overwrite: false,
            rf64: false,
        }
    }
}

/// Stores samples whose full scale is ±1. Integer formats clip beyond that.
///
/// The capture is valid after every call, even one that fails, so there is nothing to finish.
pub struct Writer {
    sink: Sink,
    layout: Layout,
    encoding: Encoding,
    /// Samples stored, and samples skipped without being stored.
    stored: u64,
    skipped: u64,
    metadata: Option<MetaWriter>,
}

enum Sink {
    /// A file, and the WAV header at its start if it has one.
    File(File, Vec<u8>),
    Stream(Box<dyn Write + Send>),
}

impl Writer {
    /// Creates the [files](Format::files) of a capture.
    pub fn create(path: &Path, format: Format, description: &Description) -> Result<Self, CaptureError> {
        let &Description { layout, overwrite, .. } = description;
        let encoding = match (format, description.encoding) {
            (Format::Real(_) | Format::Csv | Format::Pm3, _) => return Err(CaptureError::ReadOnly(format)),
            (Format::Raw(_) | Format::Sigmf, _) if layout == Layout::Envelope => {
                return Err(CaptureError::RawEnvelope);
            }
            (Format::Raw(encoding), _)
            | (Format::Sigmf, encoding)
            | (Format::Wav, encoding @ Encoding::F32) => encoding,
            (Format::Wav, _) => Encoding::I16,
        };
        let header = if format == Format::Wav { wav::new_header(description, encoding)? } else { Vec::new() };
        let files = format.files(path);
        if !overwrite && files.iter().any(|file| file.is_file()) {
            return Err(io::Error::from(io::ErrorKind::AlreadyExists).into());
        }
        let mut file = OpenOptions::new().write(true).create(true).truncate(true).open(&files[0])?;
        file.write_all(&header)?;
        let metadata = files.get(1).map(|path| MetaWriter::create(path, description)).transpose()?;
        Ok(Self { sink: Sink::File(file, header), layout, encoding, stored: 0, skipped: 0, metadata })
    }

    /// Writes raw I/Q to any stream.
    pub fn raw(sink: impl Write + Send + 'static, encoding: Encoding) -> Self {
        Self {
            sink: Sink::Stream(Box::new(sink)),
            layout: Layout::Iq,
            encoding,
            stored: 0,
            skipped: 0,
            metadata: None,
        }
    }

    /// Appends samples.
    pub fn write(&mut self, samples: &[Complex32]) -> Result<(), CaptureError> {
        let mut bytes = Vec::new();
        match self.layout {
            Layout::Iq => self.encoding.encode(bytemuck::cast_slice(samples), &mut bytes),
            Layout::Envelope => self
                .encoding
                .encode(&samples.iter().map(|sample| sample.norm()).collect::<Vec<_>>(), &mut bytes),
        }
        self.append(&bytes)
    }

    /// Appends whole I/Q samples that are stored as `encoding`, converting them if need be.
    pub fn write_stored(&mut self, bytes: &[u8], encoding: Encoding) -> Result<(), CaptureError> {
        if (encoding, Layout::Iq) == (self.encoding, self.layout) {
            return self.append(bytes);
        }
        let mut values = Vec::new();
        encoding.decode(bytes, &mut values);
        self.write(bytemuck::cast_slice(values.as_chunks::<2>().0))
    }

    /// Appends samples as their values. An envelope keeps its sign, and in I/Q has a Q of zero.
    pub(super) fn write_values(&mut self, values: &[f32], layout: Layout) -> Result<(), CaptureError> {
        if layout != self.layout {
            return self.write(&values.iter().map(|&value| Complex32::from(value)).collect::<Vec<_>>());
        }
        let mut bytes = Vec::new();
        self.encoding.encode(values, &mut bytes);
        self.append(&bytes)
    }

    pub(super) fn encoding(&self) -> Encoding {
        self.encoding
    }

    /// Notes that samples are missing here. SigMF records the fact; the other formats keep later
    /// times true by holding zeros in their place.
    pub fn skip(&mut self, skip: Skip) -> Result<(), CaptureError> {
        if let Some(metadata) = &mut self.metadata {
            self.skipped += skip.samples();
            return Ok(metadata.add_capture(self.stored, self.stored + self.skipped, skip)?);
        }
        let mut sizes =
            (0..skip.samples()).step_by(SILENCE as usize).map(|done| SILENCE.min(skip.samples() - done));
        sizes.try_for_each(|size| self.write(&vec![Complex32::ZERO; size as usize]))
    }

    /// Labels samples since the last skip, in order, if the format has annotations. Their indices
    /// count skipped samples too.
    pub fn annotate(&mut self, samples: Range<u64>, label: &str, comment: &str) -> Result<(), CaptureError> {
        let stored = self.as_stored(samples);
        Ok(self
            .metadata
            .as_mut()
            .map_or(Ok(()), |metadata| metadata.add_annotation(stored, label, comment))?)
    }

    /// Like [`Self::annotate`], for samples somewhere in which the radio's gain changed by `change_db`. A
    /// [`Reader`](super::Reader) gives that back as [`Block::Gain`](super::Block::Gain).
    pub fn annotate_gain(&mut self, samples: Range<u64>, change_db: i32) -> Result<(), CaptureError> {
        let stored = self.as_stored(samples);
        Ok(self.metadata.as_mut().map_or(Ok(()), |metadata| metadata.add_gain_step(stored, change_db))?)
    }

    fn as_stored(&self, samples: Range<u64>) -> Range<u64> {
        let [start, end] =
            [samples.start, samples.end].map(|index| index.saturating_sub(self.skipped).min(self.stored));
        start..end
    }

    /// The samples in the file, and their size in bytes.
    pub(crate) fn stored(&self) -> (u64, u64) {
        (self.stored, self.stored * self.sample_size())
    }

    fn sample_size(&self) -> u64 {
        (self.encoding.size() * self.layout.channels()) as u64
    }

    fn append(&mut self, bytes: &[u8]) -> Result<(), CaptureError> {
        let sample = self.sample_size();
        let (file, header) = match &mut self.sink {
            Sink::Stream(sink) => return Ok(sink.write_all(bytes).and_then(|()| sink.flush())?),
            Sink::File(file, header) => (file, header),
        };
        if !header.is_empty() {
            let samples = self.stored + bytes.len() as u64 / sample;
            wav::set_size(header, samples, samples * sample)?;
        }
        let outcome = file.write_all(bytes);
        self.stored += bytes.len() as u64 / sample;
        if outcome.is_err() {
            // Keep the whole samples that fitted. A device or a pipe has no length to set.
            self.stored = file.metadata()?.len().saturating_sub(header.len() as u64) / sample;
            let _ = file.set_len(header.len() as u64 + self.stored * sample);
        }
        if !header.is_empty() {
            wav::set_size(header, self.stored, self.stored * sample)?;
            file.rewind()?;
            file.write_all(header)?;
            file.seek(SeekFrom::End(0))?;
        }
        Ok(outcome?)
    }
}

#[cfg(test)]
mod tests {
    use std::path::PathBuf;
    use std::process::Command;

    use super::*;
    use crate::capture::{Block, Hints, Reader};

    /// The most samples of 16-bit I/Q in a RIFF file, whose size counts 72 bytes of our header.
    const MOST_IN_RIFF: u64 = (u32::MAX as u64 - 72) / 4;
    const MARK: Complex32 = Complex32::new(0.5, -0.25);

    /// A WAV file of `samples` that end in a mark. The rest is a hole, which takes neither time nor space.
    fn sparse(folder: &Path, samples: u64) -> (PathBuf, Writer) {
        let path = folder.join("a.wav");
        let description = Description { rf64: true, ..Description::new("10M".parse().unwrap()) };
        let mut writer = Writer::create(&path, Format::Wav, &description).unwrap();
        let Sink::File(file, _) = &mut writer.sink else { unreachable!() };
        writer.stored = samples - 1;
        file.seek(SeekFrom::End(4 * writer.stored as i64)).unwrap();
        writer.write(&[MARK]).unwrap();
        (path, writer)
    }

    #[test]
    fn a_wav_file_is_riff_while_it_can_be_and_then_rf64() {
        let folder = tempfile::tempdir().unwrap();
        let (path, mut writer) = sparse(folder.path(), MOST_IN_RIFF);
        assert_eq!(u64::from(hound::WavReader::open(&path).unwrap().duration()), MOST_IN_RIFF);

        // The size of the file outgrows 32 bits before that of its samples does.
        for samples in MOST_IN_RIFF + 1..MOST_IN_RIFF + 30 {
            writer.write(&[MARK]).unwrap();
            let (mut file, mut start) = (File::open(&path).unwrap(), [0; 80]);
            io::Read::read_exact(&mut file, &mut start).unwrap();
            let sizes = [file.metadata().unwrap().len() - 8, 4 * samples, samples].map(u64::to_le_bytes);
            assert_eq!(&start[..20], b"RF64\xFF\xFF\xFF\xFFWAVEds64\x1C\0\0\0");
            assert_eq!((&start[20..44], &start[72..]), (sizes.as_flattened(), &b"data\xFF\xFF\xFF\xFF"[..]));
            let reader = Reader::open(&path, Hints::default()).unwrap();
            assert_eq!(reader.duration(), Some(reader.rate().duration_of(samples)));
        }
    }

    #[test]
    #[ignore = "reads 4 GiB and needs Python's scipy; .ci/run runs it"]
    fn scipy_and_our_reader_read_a_long_wav_file_to_its_end() {
        let check = "import sys, scipy.io.wavfile as w; r, s = w.read(sys.argv[1], mmap=True); print(r, len(s), *s[-1])";
        for samples in [1000, MOST_IN_RIFF + 1000] {
            let folder = tempfile::tempdir().unwrap();
            let (path, _) = sparse(folder.path(), samples);
            let run = Command::new("python3").args(["-W", "error", "-c", check]).arg(&path).output().unwrap();
            assert_eq!(
                String::from_utf8_lossy(&run.stdout),
                format!("10000000 {samples} 16384 -8192\n"),
                "{run:?}"
            );

            let mut reader = Reader::open(&path, Hints::default()).unwrap();
            let (mut block, mut bytes, mut last) = (Vec::new(), 0, None);
            while reader.read(&mut block).unwrap() == Block::Samples {
                (bytes, last) = (bytes + block.len() as u64, block.last_chunk().copied());
            }
            assert_eq!((bytes, last, reader.was_cut_short()), (4 * samples, Some([0, 0x40, 0, 0xE0]), false));
        }
    }
}
