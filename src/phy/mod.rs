//! Samples to frames and back. Each technology's folder holds its modulator beside its demodulator;
//! `rx` and `tx` hold what they share.

mod a;
mod b;
mod bits;
mod crc;
mod cycles;
mod f;
mod judge;
mod msip;
mod receiver;
mod rx;
mod transmitter;
mod tx;
mod v;
mod vector;

pub(crate) use a::ends_in_one;
pub(crate) use cycles::{Cycles, sample_rate};
pub(crate) use judge::{Judge, air_time};
pub use receiver::{RateTooLow, Receiver};
pub use rx::details::{Details, Overview, Waveform};
pub(crate) use rx::front_end::Input;
pub use rx::front_end::Layout;
pub use rx::shape::{Measurement, Quantity};
pub(crate) use rx::split;
pub use transmitter::Transmitter;
pub(crate) use tx::delays::{self, idle_chips};
pub use tx::script::Script;
pub(crate) use tx::script::{Field, Placed};
pub use tx::transmission::{Flaws, ScriptError, Start, Strength, Transmission};
