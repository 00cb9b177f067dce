//! Works out what a file or a stream holds, and where its samples start.

use std::collections::VecDeque;
use std::fs::File;
use std::io::{self, Cursor, Read, Seek, SeekFrom};
use std::path::{Path, PathBuf};

use super::csv::Table;
use super::datatype::Datatype;
use super::store::{Break, Extent};
use super::{CaptureError, Format, Hints, name, pm3, sigmf, wav};
use crate::{Encoding, Hertz, Layout, SampleRate};

/// Stored samples, and all that is known of them.
pub struct Opened {
    pub source: Box<dyn Read + Send>,
    pub datatype: Datatype,
    pub rate: SampleRate,
    /// The frequency that the radio was tuned to.
    pub centre: Option<Hertz>,
    pub extent: Extent,
    pub breaks: VecDeque<(u64, Break)>,
    /// About how many there are.
    pub samples: Option<u64>,
    /// The file and the offset at which exactly that many follow one another.
    pub place: Option<(PathBuf, u64)>,
    /// The same file and offset, even if there are breaks between them.
    pub origin: Option<(PathBuf, u64)>,
    pub is_cut_short: bool,
    /// Whether real samples may be RF, and not an envelope.
    pub may_be_rf: bool,
    /// What was inferred rather than read or given.
    pub remarks: Vec<String>,
}

impl Opened {
    pub fn new(source: impl Read + Send + 'static, datatype: Datatype, rate: SampleRate) -> Self {
        let (breaks, remarks) = Default::default();
        Self {
            source: Box::new(source),
            datatype,
            rate,
            centre: None,
            extent: Extent::Open,
            breaks,
            samples: None,
            place: None,
            origin: None,
            is_cut_short: false,
            may_be_rf: true,
            remarks,
        }
    }

    /// Notes that the samples start at `offset` in a file of `len` bytes.
    pub fn in_file(mut self, path: &Path, offset: u64, len: u64) -> Self {
        let stored = len.saturating_sub(offset);
        let bytes = if let Extent::Bytes(bytes) = self.extent { bytes.min(stored) } else { stored };
        self.is_cut_short = bytes % self.datatype.size() as u64 > 0
            || matches!(self.extent, Extent::Bytes(claimed) if claimed > stored);
        self.samples = Some(bytes / self.datatype.size() as u64);
        self.origin = Some((path.to_owned(), offset));
        self.place = self.breaks.is_empty().then(|| (path.to_owned(), offset));
        self
    }
}

/// The rate that the user gave, or else the header's.
pub fn rate(hints: Hints, header_hz: Option<f64>) -> Result<SampleRate, CaptureError> {
    let stated =
        || SampleRate::new(header_hz.ok_or(CaptureError::MissingRate)?).map_err(CaptureError::HeaderRate);
    hints.rate.map_or_else(stated, Ok)
}

/// The length of a file that can be opened again and read anywhere. On some systems a descriptor's name shares its position.
pub fn length(path: &Path, file: &File) -> io::Result<Option<u64>> {
    let is_descriptor = path.starts_with("/dev/fd") || path.starts_with("/dev/stdin");
    Ok(Some(file.metadata()?).filter(|about| about.is_file() && !is_descriptor).map(|about| about.len()))
}

pub fn file(path: &Path, hints: Hints) -> Result<Opened, CaptureError> {
    let by_extension = Format::from_path(path);
    if hints.format.or(by_extension) == Some(Format::Sigmf) {
        return sigmf::open(path, hints);
    }
    let file = File::open(path)?;
    let len = length(path, &file)?;
    let (by_name, (start, source)) = (name::format(path), peek(file)?);
    let format = format(hints, &start).or(by_extension).or(by_name).ok_or(CaptureError::UnknownFormat)?;
    let named_rate = name::rate(path)
        .filter(|_| hints.rate.is_none() && matches!(format, Format::Raw(_) | Format::Real(_)));
    let (mut opened, offset) =
        of_format(source, format, Hints { rate: hints.rate.or(named_rate), ..hints }, len)?;
    opened.centre = opened.centre.or_else(|| name::centre(path));
    let is_format_named = hints.format.is_none() && matches!(format, Format::Raw(_));
    if named_rate.is_some() || is_format_named && by_extension.is_none() {
        let parts = [
            is_format_named.then(|| format!("{format} samples")),
            named_rate.map(|rate| format!("a rate of {rate}")),
        ];
        let parts: Vec<String> = parts.into_iter().flatten().collect();
        opened
            .remarks
            .push(format!("its name says {}; a given format and rate override that", parts.join(" and ")));
    }
    let Some((len, offset)) = len.zip(offset) else { return Ok(opened) };
    if let Extent::Claimed(bytes) = opened.extent {
        let mut rest = File::open(path)?;
        rest.seek(SeekFrom::Start(offset.saturating_add(bytes).min(len)))?;
        opened.extent = if wav::look_past_claim(&mut rest)?.1 { Extent::Open } else { Extent::Bytes(bytes) };
    }
    Ok(opened.in_file(path, offset, len))
}

pub fn stream(source: impl Read + Send + 'static, hints: Hints) -> Result<Opened, CaptureError> {
    let (start, source) = peek(source)?;
    Ok(of_format(source, format(hints, &start).ok_or(CaptureError::UnknownFormat)?, hints, None)?.0)
}

/// The first bytes, and the whole stream again.
fn peek(
    mut source: impl Read + Send + 'static,
) -> Result<(Vec<u8>, impl Read + Send + 'static), CaptureError> {
    let mut start = Vec::new();
    if source.by_ref().take(wav::SIGNATURE_LEN as u64).read_to_end(&mut start)? == 0 {
        return Err(CaptureError::Empty);
    }
    Ok((start.clone(), Cursor::new(start).chain(source)))
}

fn format(hints: Hints, start: &[u8]) -> Option<Format> {
    hints.format.or(wav::has_signature(start).then_some(Format::Wav))
}

/// Also returns the offset of the samples, if they are stored as they are read. `len` is a file's length.
fn of_format(
    mut source: impl Read + Send + 'static,
    format: Format,
    hints: Hints,
    len: Option<u64>,
) -> Result<(Opened, Option<u64>), CaptureError> {
    Ok(match format {
        Format::Raw(encoding) => {
            (Opened::new(source, Datatype::new(encoding, Layout::Iq), rate(hints, None)?), Some(0))
        }
        Format::Real(encoding) => {
            (Opened::new(source, Datatype::new(encoding, Layout::Envelope), rate(hints, None)?), Some(0))
        }
        Format::Sigmf => return Err(CaptureError::BadSigmf("a stream has none".into())),
        Format::Wav => {
            let header = wav::read_header(&mut source)?;
            let opened = Opened::new(source, header.datatype, rate(hints, Some(header.rate_hz.into()))?);
            (Opened { extent: header.extent, centre: header.centre, ..opened }, Some(header.len))
        }
        Format::Pm3 => {
            let (datatype, usual) = (Datatype::new(Encoding::F32, Layout::Envelope), pm3::usual_rate());
            let opened = Opened::new(pm3::Waveform::new(source)?, datatype, hints.rate.unwrap_or(usual));
            let assumption = hints.rate.is_none().then(|| {
                format!("a Proxmark3 waveform has no rate, so fc/8, {usual}, is assumed; a given rate overrides that")
            });
            (Opened { may_be_rf: false, remarks: assumption.into_iter().collect(), ..opened }, None)
        }
        Format::Csv => {
            let table = Table::new(source)?;
            let (sheet, datatype) = (&table.sheet, Datatype::new(Encoding::F32, table.layout()));
            let (rate, samples) =
                (rate(hints, sheet.rate_hz)?, len.map(|len| (len as f64 / sheet.row_len) as u64));
            let choice = (sheet.channels > sheet.columns.len()).then(|| {
                format!(
                    "column {} is read, which changes most; to read another, delete that one",
                    sheet.columns[0] + 1
                )
            });
            (
                Opened {
                    samples,
                    remarks: choice.into_iter().collect(),
                    ..Opened::new(table, datatype, rate)
                },
                None,
            )
        }
    })
}
