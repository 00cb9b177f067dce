//! The protocols that carry messages of any length, and MSIP-1's commands, which carry NFC-DEP.

pub mod innovatron;
pub mod iso_dep;
pub mod llcp;
pub mod msip;
pub mod nfc_dep;
