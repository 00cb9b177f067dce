//! What the demodulators share.

pub mod bpsk;
mod candidate;
pub mod chase;
mod nrz;
pub mod ook;
mod snr;
pub mod subcarrier;
mod window;

pub use candidate::{Candidate, Measures, Proof};
pub use nrz::NrzSlicer;
pub use snr::SnrEstimator;
pub use window::SearchWindow;
