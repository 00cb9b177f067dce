//! NFC-V (ISO 15693-2).

mod dual;
pub mod listener;
pub mod poller;

use crate::phy::modulate::Keying;
use crate::{Coding, Frame, Sender};

pub fn modulate(frame: &Frame) -> Keying {
    match (frame.sender, frame.coding) {
        (Sender::Poller, _) => poller::modulate(&frame.data, frame.rate),
        (Sender::Listener, Coding::TwoSubcarriers) => dual::modulate(&frame.data, frame.rate),
        (Sender::Listener, _) => listener::modulate(&frame.data, frame.rate),
    }
}
