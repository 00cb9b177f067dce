//! Each technology's own commands, with which a poller finds and selects a listener.

pub mod ecp;
mod felica;
mod icode;
pub mod nfc_a;
pub mod nfc_b;
pub mod nfc_f;
pub mod nfc_v;
