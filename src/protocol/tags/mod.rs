//! Memory tags and cards: their commands, and where their NDEF message lies.

pub mod native;
pub mod tag;
pub mod type2;
