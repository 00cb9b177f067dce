//! Sample files in and out: WAV, SigMF and raw samples, an oscilloscope's CSV and a Proxmark3's waveform.

mod converted;
pub(crate) mod copier;
mod csv;
mod cut;
mod datatype;
mod error;
mod format;
mod name;
mod open;
pub(crate) mod pm3;
mod reader;
mod real;
#[cfg(feature = "view")]
pub(crate) mod seeker;
mod sigmf;
mod store;
mod wav;
mod writer;

pub use cut::{Cut, CutError, cut};
pub use error::CaptureError;
pub use format::Format;
pub(crate) use reader::About;
pub use reader::{Block, Hints, Reader};
pub use writer::{Description, Writer};
