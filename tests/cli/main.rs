//! The `nfcscope` binary, as a user runs it.

mod decode;
mod errors;
mod session;
mod spectrum;
mod synth;
