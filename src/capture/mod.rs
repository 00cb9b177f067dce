//! Sample files in and out: WAV, and raw I/Q.

mod error;
mod format;
mod reader;
mod wav;
mod writer;

pub use error::CaptureError;
pub use format::Format;
pub use reader::{Hints, Reader};
pub use writer::Writer;
