//! Stands in for SoapySDR in a build without it. No `Radio` can exist, so its methods cannot be reached.

use nfcscope::Complex32;

use super::{Direction, Listing, RadioError, Settings, Setup};
use crate::stream::{Stop, Stream};

pub enum Radio {}

pub fn list(_arguments: &str) -> Result<Vec<Listing>, RadioError> {
    Err(RadioError::NotBuilt)
}

impl Radio {
    pub fn open(_arguments: &str, _warn: fn(&str)) -> Result<Self, RadioError> {
        Err(RadioError::NotBuilt)
    }

    pub fn is_full_duplex(&self, _channel: usize) -> bool {
        match *self {}
    }

    pub fn configure(&self, _direction: Direction, _settings: &Settings) -> Result<Setup, RadioError> {
        match *self {}
    }

    pub fn receive(&self, _setup: &Setup, _stop: &Stop) -> Result<Stream, RadioError> {
        match *self {}
    }

    pub fn transmit(
        &self,
        _setup: &Setup,
        _waveform: impl Iterator<Item = Vec<Complex32>>,
        _stop: &Stop,
    ) -> Result<u32, RadioError> {
        match *self {}
    }
}
