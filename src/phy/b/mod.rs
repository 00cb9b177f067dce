//! NFC-B (ISO 14443-2 and -3, type B).

mod framing;
pub mod listener;
pub mod poller;

use crate::phy::modulate::Keying;
use crate::{BitRate, Frame, Sender};

const RATES: [BitRate; 4] = [BitRate::Kbps106, BitRate::Kbps212, BitRate::Kbps424, BitRate::Kbps848];

pub fn modulate(frame: &Frame) -> Keying {
    let runs = framing::emit(&frame.data, frame.rate);
    match frame.sender {
        Sender::Poller => poller::modulate(&runs, frame.rate),
        Sender::Listener => listener::modulate(&runs),
    }
}
