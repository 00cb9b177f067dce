//! The parts of the receiver that all technologies share.

pub mod baseband;
pub mod bpsk;
pub mod budget;
pub mod chain;
pub mod details;
pub mod field;
pub mod front_end;
pub mod noise;
pub mod nrz;
pub mod ook;
pub mod repair;
pub mod scanner;
pub mod scene;
pub mod shape;
pub mod signal;
pub mod split;
pub mod subcarrier;
pub mod track;
pub mod watch;
