//! WAV headers.
//!
//! `hound` writes them. Reading is done here, since it refuses or misreads the sizes that recorders leave in a header
//! when they stream or are interrupted.

use std::io::{self, Cursor, Read};

use hound::{SampleFormat, WavSpec, WavWriter};

use super::CaptureError;
use crate::{Encoding, Layout, SampleRate};

/// The bytes that identify a WAV file.
pub const SIGNATURE_LEN: usize = 12;
const PCM: u16 = 1;
const FLOAT: u16 = 3;
const EXTENSIBLE: u16 = 0xFFFE;

/// What the chunks before the samples say.
#[derive(Debug, Clone, Copy)]
pub struct Header {
    pub layout: Layout,
    pub encoding: Encoding,
    pub rate_hz: u32,
    /// The size of the samples in bytes, unless the writer never filled it in.
    pub size: Option<u64>,
}

pub fn has_signature(start: &[u8]) -> bool {
    matches!(start, [b'R', b'I', b'F', b'F', _, _, _, _, b'W', b'A', b'V', b'E', ..])
}

/// Reads up to the first sample.
pub fn read_header(source: &mut impl Read) -> Result<Header, CaptureError> {
    if !has_signature(&read_array::<SIGNATURE_LEN>(source)?) {
        return Err(CaptureError::BadWav("it does not start with RIFF and WAVE"));
    }
    let mut header = None;
    loop {
        let (id, size) = (read_array::<4>(source)?, u32::from_le_bytes(read_array(source)?));
        if &id == b"data" {
            let header = header.ok_or(CaptureError::BadWav("its samples come before their format"))?;
            return Ok(Header { size: (size != 0 && size != u32::MAX).then_some(size.into()), ..header });
        }
        if !id.iter().all(|byte| (b' '..=b'~').contains(byte)) {
            return Err(CaptureError::BadWav("its header is damaged"));
        }
        let mut body = source.take(u64::from(size).next_multiple_of(2));
        if &id == b"fmt " {
            header = Some(read_format(&mut body)?);
        }
        io::copy(&mut body, &mut io::sink())?;
    }
}

fn read_format(body: &mut impl Read) -> Result<Header, CaptureError> {
    let fields = read_array::<16>(body)?;
    let field = |at: usize| u16::from_le_bytes([fields[at], fields[at + 1]]);
    let (mut tag, channels, bits) = (field(0), field(2), field(14));
    if tag == EXTENSIBLE {
        let [.., low, high] = read_array::<10>(body)?;
        tag = u16::from_le_bytes([low, high]);
    }
    let layout = match channels {
        1 => Layout::Envelope,
        2 => Layout::Iq,
        _ => return Err(CaptureError::Channels(channels)),
    };
    let encoding = match (tag, bits) {
        (PCM, 8) => Encoding::U8,
        (PCM, 16) => Encoding::I16,
        (FLOAT, 32) => Encoding::F32,
        _ => return Err(CaptureError::WavEncoding { tag, bits }),
    };
    Ok(Header { layout, encoding, rate_hz: u32::from(field(4)) | u32::from(field(6)) << 16, size: None })
}

fn read_array<const N: usize>(source: &mut impl Read) -> Result<[u8; N], CaptureError> {
    let mut bytes = [0; N];
    match source.read_exact(&mut bytes) {
        Ok(()) => Ok(bytes),
        Err(error) if error.kind() == io::ErrorKind::UnexpectedEof => {
            Err(CaptureError::BadWav("it ends inside its header"))
        }
        Err(error) => Err(error.into()),
    }
}

/// The header of a file with no samples yet, 16-bit or float.
pub fn new_header(rate: SampleRate, layout: Layout, encoding: Encoding) -> Result<Vec<u8>, CaptureError> {
    let (channels, bits_per_sample) = (layout.channels() as u16, 8 * encoding.size() as u16);
    let sample_format = if encoding == Encoding::F32 { SampleFormat::Float } else { SampleFormat::Int };
    if rate.hz() > 500e6 {
        return Err(CaptureError::BeyondWav);
    }
    let spec = WavSpec { channels, sample_rate: rate.hz().round() as u32, bits_per_sample, sample_format };
    let mut header = Cursor::new(Vec::new());
    WavWriter::new(&mut header, spec).and_then(WavWriter::finalize).map_err(io::Error::other)?;
    Ok(header.into_inner())
}

/// Enters the size of the samples in a header from [`new_header`].
pub fn set_size(header: &mut [u8], size: u64) -> Result<(), CaptureError> {
    let len = header.len();
    let whole = u32::try_from(size + len as u64 - 8).map_err(|_| CaptureError::BeyondWav)?;
    header[4..8].copy_from_slice(&whole.to_le_bytes());
    header[len - 4..].copy_from_slice(&(size as u32).to_le_bytes());
    Ok(())
}
