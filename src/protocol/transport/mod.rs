//! The protocols that carry messages of any length.

pub mod iso_dep;
pub mod llcp;
pub mod nfc_dep;
