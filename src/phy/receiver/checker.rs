//! Applies the receiver's checks to frames that another tool has demodulated.

use super::bank::Bank;
use crate::phy::demod::{Candidate, Measures};
use crate::phy::table::technology_of;
use crate::{Fault, Frame, Status, Transmission};

/// Checks the frames of one conversation, in order.
#[derive(Default)]
pub struct FrameChecker(Bank);

impl FrameChecker {
    /// `parity` holds the parity bit of each NFC-A byte, where the other tool kept them.
    pub fn status(&mut self, frame: &Frame, parity: &[bool]) -> Status {
        let status = match Transmission::from(frame.clone()).validate() {
            Ok(()) => self.0.check(frame, parity),
            Err(_) => Some(Status::Damaged(vec![Fault::Framing])),
        };
        let status = status.unwrap_or_else(|| Status::from_faults(technology_of(frame).fault(frame)));
        self.0.note_frame(&mut Candidate::new(frame.clone(), status.clone(), Measures::CERTAIN));
        status
    }
}
