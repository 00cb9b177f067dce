//! NFC-A: activation, and the protocols that may follow it. Their commands share one space of codes.

use super::dissector::{Dissection, Dissector, FrameView, Phase, named, read};
use crate::analyzer::turn::{Content, Turn};
use crate::protocol::{Message, hex, nfc_a, nfc_dep, type2};
use crate::{BitRate, Coding, Fault, Layer, Reception, Sender, Tech};

#[derive(Default)]
pub struct NfcA {
    /// The NFCID1 so far, and the cascade level that it reaches.
    nfcid1: (Vec<u8>, u8),
    /// The SEL_RES of the listener that was last selected, and whether no frame has followed it.
    selected: Option<(nfc_a::SelRes, bool)>,
}

impl Dissector for NfcA {
    fn frame(&mut self, view: &FrameView) -> Option<Dissection> {
        let FrameView { heard, phase, .. } = *view;
        match (view.bytes_in(Tech::A), heard.frame.sender) {
            _ if heard.frame.coding == Coding::Type1 => None,
            (Some(bytes), Sender::Poller) => {
                let lacks_iso_dep = self
                    .selected
                    .is_some_and(|(answer, _)| answer.is_complete() && !answer.supports_iso_dep());
                command(heard, bytes, phase, lacks_iso_dep && phase != Phase::IsoDep)
            }
            (Some(bytes), Sender::Listener) => self.reply(heard, bytes, view.asked(), phase),
            (None, _) => collided(heard.status.faults(), view.asked()).filter(|_| heard.layer == Layer::Air),
        }
    }

    fn note(&mut self, turn: &Turn) {
        self.selected = match &turn.content {
            Content::SelRes(answer, _) => Some((*answer, true)),
            Content::SensRes(_) | Content::A(_) | Content::Rats(_) | Content::Block(_) => None,
            _ => self.selected.map(|(answer, _)| (answer, false)),
        };
        match &turn.content {
            Content::A(nfc_a::Command::SelReq { level, cln }) => {
                let (nfcid1, reached) = &mut self.nfcid1;
                nfcid1.truncate(3 * usize::from(level - 1));
                // A level counts only on top of those before it.
                *reached = if nfcid1.len() == 3 * usize::from(level - 1) { *level } else { 0 };
                nfcid1.extend(
                    if *level == 3 { &cln.0[..4] } else { cln.part() }.iter().filter(|_| *reached > 0),
                );
            }
            Content::A(nfc_a::Command::SensReq | nfc_a::Command::AllReq) => self.nfcid1 = (Vec::new(), 0),
            _ => {}
        }
    }

    fn reset(&mut self) {
        *self = Self::default();
    }
}

impl NfcA {
    fn reply(&self, heard: &Reception, bytes: &[u8], asked: &Content, phase: Phase) -> Option<Dissection> {
        if bytes.len() == heard.frame.data.len()
            || matches!(asked, Content::A(nfc_a::Command::SddReq { .. })) && heard.frame.bits <= 40
        {
            return reply_without_crc(heard, asked);
        }
        let sel_res = || {
            let (nfcid1, reached) = &self.nfcid1;
            let sel_res = nfc_a::SelRes::parse(bytes).ok()?;
            let whole =
                sel_res.is_complete() && *reached > 0 && nfcid1.len() == 3 * usize::from(*reached) + 1;
            let nfcid1 =
                (whole && matches!(asked, Content::A(nfc_a::Command::SelReq { .. }))).then(|| nfcid1.clone());
            let meaning = sel_res.meaning().with("nfcid1", nfcid1.as_ref().map(hex));
            Some(Dissection { content: Content::SelRes(sel_res, nfcid1), meaning })
        };
        let answer = match asked {
            Content::A(nfc_a::Command::SelReq { .. }) => sel_res(),
            Content::Rats(_) => read(bytes, Content::Ats),
            Content::Type2(command) => {
                command.reply(bytes).map(|meaning| Dissection { content: Content::Type2Reply, meaning })
            }
            _ => None,
        };
        let pps = || read(bytes, Content::Pps).filter(|_| bytes.len() == 1);
        // Where commands are not heard, the last SEL_RES says what its listener can send.
        let first_ats = || {
            read(bytes, Content::Ats).filter(|_| {
                self.selected.is_some_and(|(answer, is_latest)| is_latest && answer.supports_iso_dep())
            })
        };
        let may_be_a_block = match (phase, self.selected) {
            (Phase::IsoDep, None) => true,
            (Phase::Unknown | Phase::IsoDep, Some((answer, _))) => answer.supports_iso_dep(),
            // A READ's answer has this length, and starts with any byte.
            (Phase::Unknown, None) => bytes.len() != 4 * type2::BLOCK_LEN,
            _ => false,
        };
        let block = || iso_dep_block(bytes).filter(|_| may_be_a_block);
        let may_be_an_ats = self
            .selected
            .map_or(bytes.len() != 4 * type2::BLOCK_LEN, |(answer, _)| answer.supports_iso_dep());
        let unprompted = || {
            sel_res()
                .filter(|_| phase != Phase::IsoDep)
                .or_else(|| read(bytes, Content::Ats).filter(|_| may_be_an_ats))
        };
        answer
            .or_else(|| nfc_dep_at_106(bytes))
            .or_else(first_ats)
            .or_else(pps)
            .or_else(block)
            .or_else(unprompted)
    }
}

/// `lacks_iso_dep` says that the selected listener takes no blocks.
fn command(heard: &Reception, bytes: &[u8], phase: Phase, lacks_iso_dep: bool) -> Option<Dissection> {
    if heard.frame.bits == 7 {
        return read(bytes, Content::A);
    }
    let in_iso_dep = phase == Phase::IsoDep || heard.frame.rate != BitRate::Kbps106;
    // A listener that has not been activated takes no blocks, unless the activation was missed. One that was activated
    // earlier may be deselected at any time.
    let is_deselect = matches!(bytes, [0xC2] | [0xCA, _]);
    let block = || {
        iso_dep_block(bytes)
            .filter(|_| is_deselect || !lacks_iso_dep && (phase != Phase::Polling || bytes.len() > 4))
    };
    let (first, second) = if in_iso_dep {
        (block(), read(bytes, Content::Type2))
    } else {
        (read(bytes, Content::Type2), block())
    };
    let activation =
        read(bytes, Content::A).filter(|_| bytes.len() > 1).or_else(|| read(bytes, Content::Rats));
    let pps = || read(bytes, Content::Pps).filter(|_| bytes.len() > 1);
    nfc_dep_at_106(bytes).or(activation).or_else(pps).or(first).or(second)
}

/// At 106 kbps the transport protocol has a start byte before its LEN (NFCIP-1 12.1).
fn nfc_dep_at_106(bytes: &[u8]) -> Option<Dissection> {
    let [nfc_dep::SB, _, packet @ ..] = bytes else { return None };
    read::<nfc_dep::Packet>(packet, Content::Dep)
}

/// S(PARAMETERS) starts as the transport protocol does, so a malformed packet must not pass for one.
fn iso_dep_block(bytes: &[u8]) -> Option<Dissection> {
    read(bytes, Content::Block).filter(|_| !matches!(bytes, [nfc_dep::SB, _, 0xD4 | 0xD5, ..]))
}

fn reply_without_crc(heard: &Reception, asked: &Content) -> Option<Dissection> {
    let bytes = &heard.frame.data[..];
    match (asked, heard.frame.bits) {
        (Content::A(nfc_a::Command::SddReq { sel_par, known, .. }), bits)
            if nfc_a::sdd_req_bits(*sel_par) + bits == 56 =>
        {
            // The byte that is split has zeros in the half that each side did not send.
            let mut cln = [0; 5];
            cln.iter_mut().zip(known).for_each(|(byte, known)| *byte |= known);
            cln.iter_mut().rev().zip(bytes.iter().rev()).for_each(|(byte, sent)| *byte |= sent);
            read::<nfc_a::Cln>(&cln, |_| Content::SddRes)
        }
        (_, 4) => read(bytes, Content::Acknowledgement),
        (_, 16) => read(bytes, Content::SensRes),
        (Content::Type2(command), 32) => {
            command.reply(bytes).map(|meaning| Dissection { content: Content::Type2Reply, meaning })
        }
        _ => read::<nfc_a::Cln>(bytes, |_| Content::SddRes)
            .filter(|_| heard.frame.bits == 40)
            .or_else(|| named("SDD_RES")),
    }
}

/// A collision leaves no doubt about which reply it was.
fn collided(faults: &[Fault], asked: &Content) -> Option<Dissection> {
    match (faults, asked) {
        ([Fault::Collision { .. }], Content::A(nfc_a::Command::SddReq { .. })) => named("SDD_RES"),
        ([Fault::Collision { .. }], Content::A(nfc_a::Command::SensReq | nfc_a::Command::AllReq)) => {
            named("SENS_RES")
        }
        _ => None,
    }
}
