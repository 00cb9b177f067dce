//! Sample files in and out: WAV, SigMF and raw I/Q.

mod error;
mod format;
mod reader;
mod sigmf;
mod wav;
mod writer;

pub use error::CaptureError;
pub use format::Format;
pub use reader::{Block, Hints, Reader};
pub use writer::{Description, Writer};
