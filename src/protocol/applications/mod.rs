//! What the transports and tags carry.

pub mod apdu;
pub mod ndef;
pub mod snep;
pub mod tlv;
