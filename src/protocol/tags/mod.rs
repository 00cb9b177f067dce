//! Memory tags and cards: their commands, and where their NDEF message lies.

mod data_area;
pub mod desfire;
mod layout;
mod mifare_plus;
pub mod native;
pub mod picopass;
pub mod srx;
pub mod tag;
pub mod type1;
pub mod type2;
