//! The one list of air interfaces.

use super::{a, b, f, msip, v};
use crate::Frame;
use crate::phy::technology::Technology;

pub static TECHNOLOGIES: &[&dyn Technology] = &[
    #[cfg(test)]
    &super::template::Template,
    &a::NfcA,
    &b::NfcB,
    &f::NfcF,
    &v::NfcV,
    &msip::Msip,
];

/// The air interface that sends `frame`.
pub fn technology_of(frame: &Frame) -> &'static dyn Technology {
    *TECHNOLOGIES
        .iter()
        .find(|technology| technology.covers(frame))
        .expect("every Tech has a line in the table")
}
