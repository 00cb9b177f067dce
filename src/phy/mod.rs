//! Samples to frames and back. Each technology's folder holds its modulator beside its demodulator;
//! `rx` and `tx` hold what they share.

mod a;
mod b;
mod bits;
mod crc;
mod cycles;
mod f;
mod receiver;
mod rx;
mod transmitter;
mod tx;
mod v;
mod vector;

pub use receiver::Receiver;
pub use rx::front_end::Layout;
pub use transmitter::Transmitter;
pub use tx::script::Script;
pub use tx::transmission::{Flaws, ScriptError, Start, Strength, Transmission};
