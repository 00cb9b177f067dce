//! Chaining and waiting-time extensions, which ISO-DEP and NFC-DEP do alike (NFCIP-1 12.6.2 and 12.6.6).

use crate::activity::{Error, LONGEST_MESSAGE, Result};
use crate::protocol::iso_dep::waiting_time;

/// Requests for more time in a row, beyond which a listener is taken to be stuck.
pub const MOST_EXTENSIONS: u32 = 1000;

/// A waiting time in cycles with its extension, which stops at the longest that there is.
pub fn extended(wait: u32, factor: u8) -> u32 {
    wait.saturating_mul(factor.max(1).into()).min(waiting_time(14))
}

/// A numbered frame of either protocol, with its bytes in a `B`.
pub enum Piece<B> {
    Information { bytes: B, more: bool },
    Ack,
}

/// Sends `message` in pieces of up to `room` bytes, and gathers the answer. `transact` sends one piece until its
/// numbered reply comes.
pub fn exchange(
    mut message: &[u8],
    room: usize,
    mut transact: impl FnMut(Piece<&[u8]>) -> Result<Piece<Vec<u8>>>,
) -> Result<Vec<u8>> {
    let mut reply = loop {
        let bytes = message.split_off(..room.min(message.len())).unwrap_or_default();
        let more = !message.is_empty();
        match transact(Piece::Information { bytes, more })? {
            reply if !more => break reply,
            Piece::Ack => {}
            Piece::Information { .. } => return Err(Error::Protocol("it answered in the middle of a chain")),
        }
    };
    let mut answer = Vec::new();
    while let Piece::Information { bytes, more } = reply {
        answer.extend(&bytes);
        if !more {
            return Ok(answer);
        } else if answer.len() > LONGEST_MESSAGE || bytes.is_empty() {
            return Err(Error::Protocol("its chain has no end"));
        }
        reply = transact(Piece::Ack)?;
    }
    Err(Error::Protocol("it sent no information"))
}
