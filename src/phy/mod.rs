//! Samples to frames and back. Each technology's folder holds its modulator beside its demodulator;
//! `rx` and `tx` hold what they share.

mod a;
mod b;
mod bits;
mod checker;
mod f;
mod msip;
mod receiver;
mod rx;
mod transmitter;
mod tx;
mod v;
mod vector;

pub(crate) use checker::{FrameChecker, air_time};
pub use receiver::Receiver;
pub use rx::details::Details;
pub(crate) use rx::front_end::Input;
pub(crate) use rx::split;
pub use transmitter::Transmitter;
pub use tx::script::Script;
pub(crate) use tx::script::{Field, Placed};
pub use tx::transmission::{Flaws, ScriptError, Start, Strength, Transmission};
