//! The binary and the library through the real libSoapySDR. These need a C++ compiler, and those that are marked
//! `ignore` also need Debian's HackRF module, `../shared` and Python's `sigmf`.

mod bench;
mod hackrf;
mod library;
mod poll;
mod record;
#[path = "../cli/session.rs"]
#[allow(dead_code, reason = "the command-line tests use the rest")]
mod session;
mod sniff;
mod transmit;
