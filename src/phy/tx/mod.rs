//! The parts of the transmitter that all technologies share.

pub mod keying;
pub mod script;
pub mod transmission;
