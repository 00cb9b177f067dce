//! What the demodulators share.

pub mod bpsk;
mod candidate;
pub mod chase;
mod demodulator;
mod nrz;
pub mod ook;
mod snr;
pub mod subcarrier;
mod window;

pub use candidate::{Candidate, Measures, Proof};
pub use demodulator::{Demodulator, DynDemodulator, Mode};
pub use nrz::NrzSlicer;
pub use snr::SnrEstimator;
pub use window::SearchWindow;
