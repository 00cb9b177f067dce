//! What the demodulators share.
//!
//! Here, in `detect` and in each technology, a file's numbers stand together at its top. Each is marked *Derived*, with
//! what from, or *Empirical*, with what it was chosen on by trial:
//!
//! | Mark | Evidence |
//! |---|---|
//! | recordings | The ten real recordings, clean and under simulated radio faults |
//! | sensitivity sweep | `cargo bench --bench sensitivity`, and the recordings in noise |
//! | endurance inputs | Modulation that never ends or never makes sense, as `benches/endurance.py` makes it |
//! | synthesised frames | The modulator's own output through the channel model, as in `tests/air` |
//!
//! A *soft* value is a matched filter's output, scaled so that a perfect decision is 1 or -1.

pub mod bpsk;
mod candidate;
pub mod chase;
mod demodulator;
mod nrz;
pub mod ook;
mod snr;
pub mod subcarrier;
pub mod timing;
mod window;

pub use candidate::{Candidate, Measures, Proof};
pub use demodulator::{Demodulator, DynDemodulator, Mode};
pub use nrz::NrzSlicer;
pub use snr::SnrEstimator;
pub use window::SearchWindow;
