//! What a poller needs from the world.

use super::Result;
use crate::{Frame, Reception, Seconds};

/// How long to listen after a command's last edge.
#[derive(Debug, Clone, Copy, PartialEq)]
pub enum Wait {
    /// Until one reply has ended, provided that it starts within this time.
    First(Seconds),
    /// For all of this time, since each slot may hold a reply.
    Slots(Seconds),
}

impl Wait {
    /// The latest start of a reply.
    pub fn time(self) -> Seconds {
        let (Self::First(time) | Self::Slots(time)) = self;
        time
    }
}

/// A poller's antenna and clock. Each call starts no sooner than the one before it ended.
pub trait Medium {
    /// Keeps the poller's field off for at least `time`. Returns whether another device's was on.
    fn idle(&mut self, time: Seconds) -> Result<bool>;

    /// Keeps the poller's field on and unmodulated for at least `time`.
    fn carrier(&mut self, time: Seconds) -> Result<()>;

    /// Sends a command and returns the replies, damaged ones included. After an Active command the
    /// poller's field goes off, and the call ends when the target's has too.
    fn exchange(&mut self, command: &Frame, wait: Wait) -> Result<Vec<Reception>>;
}
