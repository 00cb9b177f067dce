//! The likely name of a damaged frame: the one that it would have if its checks had passed.

use super::dissector::{Dissection, FrameView, Phase};
use super::{Dissectors, TABLE};
use crate::analyzer::turn::{Content, Turn};
use crate::protocol::{nfc_a, picopass};
use crate::{Coding, Fault, Frame, Reception, Status, Tech};

const CRC_LEN: usize = 2;

impl Dissectors {
    /// `command` is the last one in the same technology.
    pub fn guess(&mut self, turn: &Turn, command: Option<&Turn>) -> Option<&'static str> {
        // Most replies read as anything without their command, and so does ciphertext.
        let is_readable = command.map_or(!turn.is_reply(), |command| match command.heard.status {
            Status::Ok => command.name() != "AUTH",
            Status::Encrypted => false,
            _ => !turn.is_reply(),
        });
        if !turn.is_damaged() || turn.meaning.is_some() || !is_readable {
            return None;
        }
        let (phase, added) = (self.phase, self.all.len() - TABLE.len());
        let read = |frame: Frame| {
            let heard = Reception::new(frame, turn.heard.start, turn.heard.end, Status::Ok);
            let view = FrameView::new(&heard, command, phase);
            let found = self.all[added..].iter_mut().find_map(|dissector| dissector.frame(&view));
            found.filter(|found| is_likely(found, &view))
        };
        // Only its CRC would have shown that a reply is a Type 1 tag's.
        let asked = command
            .map(|command| command.heard.frame.coding)
            .filter(|&coding| coding == Coding::Type1 && turn.is_reply());
        let frame = Frame { coding: asked.unwrap_or(turn.heard.frame.coding), ..turn.heard.frame.clone() };
        Some(mended(&frame, &turn.heard.status).into_iter().find_map(read)?.meaning.name)
    }
}

/// The frame as it is if it needs no CRC; with a right one for its last bytes; and with one added, as if it was cut short.
fn mended(frame: &Frame, status: &Status) -> Vec<Frame> {
    let with = |data: Vec<u8>| Frame { bits: 8 * data.len(), data, ..frame.clone() };
    let needs_crc = frame.tech != Tech::A || status.faults().contains(&Fault::Crc);
    let mut frames = Vec::from_iter((!needs_crc).then(|| frame.clone()));
    if frame.data.len() > CRC_LEN {
        let body = if frame.tech == Tech::Msip {
            frame.without_crc()
        } else {
            frame.data[..frame.data.len() - CRC_LEN].into()
        };
        frames.push(with(frame.crc_tech().with_crc(frame.sender, &body)));
        frames.extend(
            (frame.tech == Tech::V).then(|| with([&body[..], &picopass::crc(frame.sender, &body)].concat())),
        );
        frames.push(with(frame.crc_tech().with_crc(frame.sender, &frame.data)));
    }
    frames
}

/// Some readings fit almost any bytes, and so need their place in the conversation too.
fn is_likely(found: &Dissection, view: &FrameView) -> bool {
    match (&found.content, found.meaning.name) {
        (_, "PROPRIETARY" | "RESPONSE") => false,
        (_, "SDD_RES") => matches!(view.asked(), Content::A(nfc_a::Command::SddReq { .. })),
        (Content::SensRes(_), _) => view.command().is_some_and(Turn::is_poll_command),
        (Content::SelRes(..), _) => matches!(view.asked(), Content::A(nfc_a::Command::SelReq { .. })),
        (Content::Ats(_), _) => matches!(view.asked(), Content::Rats(_)),
        (Content::Block(_), _) => view.phase == Phase::IsoDep,
        _ => true,
    }
}
