//! What a session's keys show of a command or a response.

/// The bytes of a CMAC that are sent.
pub const MAC_LEN: usize = 8;

#[derive(Debug, Default, PartialEq, Eq)]
pub struct Opened {
    /// Whether it ends in a MAC that is right.
    pub has_mac: bool,
    /// Its data, if that was enciphered and passed its check.
    pub plain: Option<Vec<u8>>,
}

impl Opened {
    /// Whether the session's keys are proven to have made it.
    pub fn is_verified(&self) -> bool {
        self.has_mac || self.plain.is_some()
    }
}
