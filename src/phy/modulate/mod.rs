//! What the modulators share.

mod flaws;
mod keying;
mod shaping;

pub use flaws::Flaws;
pub use keying::{Action, Keying, LOAD_EDGE, field_edge};
pub use shaping::Pulses;
