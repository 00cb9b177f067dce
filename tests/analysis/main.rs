//! What the binary makes of whole conversations: names, messages, findings and other tools' files.

mod air;
mod exchange;
mod hostile;
mod keys;
mod messages;
mod names;
mod real;
mod rules;
#[allow(dead_code, reason = "shared with the other tests of the binary")]
#[path = "../cli/session.rs"]
mod session;
mod summary;
mod wireshark;
