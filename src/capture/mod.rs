//! Sample files in and out: WAV, SigMF and raw samples, and an oscilloscope's CSV.

mod csv;
mod datatype;
mod error;
mod format;
mod name;
mod open;
mod reader;
mod real;
mod sigmf;
mod store;
mod wav;
mod writer;

pub use error::CaptureError;
pub use format::Format;
pub(crate) use reader::About;
pub use reader::{Block, Hints, Reader};
pub use writer::{Description, Writer};
