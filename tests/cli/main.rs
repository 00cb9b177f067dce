//! The `nfcscope` binary, as a user runs it.

mod cut;
mod decode;
mod detector;
mod diff;
mod errors;
mod formats;
mod gain;
mod habits;
mod harmonics;
mod interference;
mod library;
mod mistakes;
mod oscilloscope;
mod saved;
mod session;
mod spectrum;
mod synth;
mod table;
mod threads;
mod tuning;
mod view;
