//! Chooses the protocol in which to read each frame. The same bytes mean different things before and
//! after activation, and most replies can be read only as the answer to their command.

use super::turn::{Said, Turn};
use crate::protocol::{Meaning, Message, hex, iso_dep, msip, nfc_a, nfc_b, nfc_dep, nfc_v, type2};
use crate::{BitRate, Fault, Layer, Reception, Sender, Status, Tech};

type Reading = (Said, Meaning);

/// How far the listener being addressed has been activated.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq)]
enum Phase {
    #[default]
    Unknown,
    Polling,
    Selected,
    IsoDep,
}

#[derive(Debug, Default)]
pub struct Dissector {
    phase: Phase,
    /// The NFCID1 so far, and the cascade level that it reaches.
    nfcid1: (Vec<u8>, u8),
    /// The length and name of a command's second frame, if one is due.
    second_part: Option<(usize, &'static str)>,
    /// The frames of a MIFARE Classic authentication that are still to come.
    authentication: &'static [(Sender, usize, &'static str)],
    /// The request that an NFC-V EOF continues.
    request: Option<nfc_v::Request>,
}

const AUTHENTICATION: [(Sender, usize, &str); 2] =
    [(Sender::Poller, 8, "AUTH_READER_ANSWER"), (Sender::Listener, 4, "AUTH_TAG_ANSWER")];

fn read<M: Message>(bytes: &[u8], said: impl FnOnce(M) -> Said) -> Option<Reading> {
    let message = M::parse(bytes).ok()?;
    let meaning = message.meaning();
    Some((said(message), meaning))
}

fn named(name: &'static str) -> Option<Reading> {
    Some((Said::Other, Meaning::new(name)))
}

/// Phones poll with frames of their makers' own, which are no error.
fn proprietary(tech: Tech, bytes: &[u8]) -> Option<Reading> {
    let kind = match (tech, bytes) {
        (Tech::A | Tech::B, [0x6A, ..]) => Some("Apple Enhanced Contactless Polling"),
        (Tech::A, [0x7A..=0x7D]) => Some("Apple MagSafe wake-up"),
        (Tech::B, [0x06, 0x00]) => Some("ST SRx INITIATE"),
        (Tech::B, [0x01, 0x0B, ..]) => Some("Innovatron APGEN"),
        _ => None,
    };
    Some((Said::Other, Meaning::new("PROPRIETARY").with("kind", kind)))
}

impl Dissector {
    /// `command` is the last one in the same technology.
    pub fn dissect(&mut self, heard: Reception, command: Option<&Turn>) -> Turn {
        let (bytes, asked) =
            (&*heard.frame.without_crc(), command.map_or(&Said::Other, |command| &command.said));
        let reading = match (&heard.status, heard.frame.tech, heard.frame.sender) {
            _ if heard.layer == Layer::Llcp => read(&heard.frame.data, Said::Llcp),
            (Status::Encrypted, ..) => self.encrypted(&heard),
            (Status::Damaged(faults), ..) => collided(faults, asked),
            (_, Tech::Msip, sender) => in_msip(bytes, sender),
            (_, Tech::A, Sender::Poller) => self.command_a(&heard, bytes),
            (_, Tech::A, Sender::Listener) => self.reply_a(&heard, bytes, asked),
            (_, Tech::B, Sender::Poller) => self.command_b(bytes),
            (_, Tech::B, Sender::Listener) => reply_b(bytes, asked),
            (_, Tech::F, _) => {
                let bytes = bytes.get(1..).unwrap_or_default();
                read(bytes, Said::Dep)
                    .or_else(|| read(bytes, Said::F))
                    .or_else(|| proprietary(Tech::F, bytes))
            }
            (_, Tech::V, Sender::Poller) if bytes.is_empty() => named("EOF"),
            (_, Tech::V, Sender::Poller) => read(bytes, Said::V).or_else(|| proprietary(Tech::V, bytes)),
            (_, Tech::V, Sender::Listener) => self.reply_v(bytes, command),
        };
        let (said, meaning) = reading.map_or((Said::Other, None), |(said, meaning)| (said, Some(meaning)));
        let turn = Turn { heard, said, meaning };
        self.advance(&turn);
        turn
    }

    fn advance(&mut self, turn: &Turn) {
        self.phase = match &turn.said {
            _ if turn.is_poll_command() => Phase::Polling,
            Said::A(nfc_a::Command::SelReq { .. }) | Said::Type2(_) => Phase::Selected,
            Said::A(_) => Phase::Polling,
            Said::Rats(_) | Said::Ats(_) | Said::Block(_) | Said::B(nfc_b::Command::Attrib { .. }) => {
                Phase::IsoDep
            }
            _ => self.phase,
        };
        if !turn.is_reply() && turn.heard.status == Status::Ok {
            let command = if let Said::Type2(command) = &turn.said { Some(command) } else { None };
            self.second_part = command.and_then(type2::Command::second_part);
            self.authentication =
                if matches!(command, Some(type2::Command::Auth { .. })) { &AUTHENTICATION } else { &[] };
        }
        match &turn.said {
            Said::V(request) => self.request = Some(request.clone()),
            Said::A(nfc_a::Command::SelReq { level, cln }) => {
                let (nfcid1, reached) = &mut self.nfcid1;
                nfcid1.truncate(3 * usize::from(level - 1));
                // A level counts only on top of those before it.
                *reached = if nfcid1.len() == 3 * usize::from(level - 1) { *level } else { 0 };
                nfcid1.extend(
                    if *level == 3 { &cln.0[..4] } else { cln.part() }.iter().filter(|_| *reached > 0),
                );
            }
            Said::A(nfc_a::Command::SensReq | nfc_a::Command::AllReq) => self.nfcid1 = (Vec::new(), 0),
            _ => {}
        }
    }

    fn encrypted(&mut self, heard: &Reception) -> Option<Reading> {
        let step = self
            .authentication
            .iter()
            .position(|&(sender, len, _)| (sender, len) == (heard.frame.sender, heard.frame.data.len()));
        let name = step.map(|step| self.authentication[step].2);
        self.authentication = step.map_or(&[], |step| &self.authentication[step + 1..]);
        named(name?)
    }

    fn command_a(&self, heard: &Reception, bytes: &[u8]) -> Option<Reading> {
        if let Some((_, name)) = self.second_part.filter(|(len, _)| *len == bytes.len()) {
            return named(name);
        }
        if heard.frame.bits == 7 {
            return read(bytes, Said::A).or_else(|| proprietary(Tech::A, bytes));
        }
        let in_iso_dep = self.phase == Phase::IsoDep || heard.frame.rate != BitRate::Kbps106;
        // A listener that has not been activated takes no blocks, unless the activation was missed.
        let block = || read(bytes, Said::Block).filter(|_| self.phase != Phase::Polling || bytes.len() > 4);
        let (first, second) = if in_iso_dep {
            (block(), read(bytes, Said::Type2))
        } else {
            (read(bytes, Said::Type2), block())
        };
        let activation = read(bytes, Said::A).filter(|_| bytes.len() > 1).or_else(|| read(bytes, Said::Rats));
        let pps = || read(bytes, |_: iso_dep::Pps| Said::Other).filter(|_| bytes.len() > 1);
        nfc_dep_at_106(bytes)
            .or(activation)
            .or_else(pps)
            .or(first)
            .or(second)
            .or_else(|| proprietary(Tech::A, bytes))
    }

    fn reply_a(&self, heard: &Reception, bytes: &[u8], asked: &Said) -> Option<Reading> {
        if bytes.len() == heard.frame.data.len()
            || matches!(asked, Said::A(nfc_a::Command::SddReq { .. })) && heard.frame.bits <= 40
        {
            return reply_without_crc(heard, asked);
        }
        let sel_res = || {
            let (nfcid1, reached) = &self.nfcid1;
            let sel_res = nfc_a::SelRes::parse(bytes).ok()?;
            let whole =
                sel_res.is_complete() && *reached > 0 && nfcid1.len() == 3 * usize::from(*reached) + 1;
            let nfcid1 =
                (whole && matches!(asked, Said::A(nfc_a::Command::SelReq { .. }))).then(|| nfcid1.clone());
            Some((Said::SelRes(sel_res, nfcid1.clone()), sel_res.meaning().with("nfcid1", nfcid1.map(hex))))
        };
        let answer = match asked {
            Said::A(nfc_a::Command::SelReq { .. }) => sel_res(),
            Said::Rats(_) => read(bytes, Said::Ats),
            Said::Type2(command) => command.reply(bytes).map(|meaning| (Said::Type2Reply, meaning)),
            _ => None,
        };
        let pps = || read(bytes, |_: iso_dep::Pps| Said::Other).filter(|_| bytes.len() == 1);
        let block =
            || read(bytes, Said::Block).filter(|_| matches!(self.phase, Phase::Unknown | Phase::IsoDep));
        let unprompted =
            || sel_res().filter(|_| self.phase != Phase::IsoDep).or_else(|| read(bytes, Said::Ats));
        answer.or_else(|| nfc_dep_at_106(bytes)).or_else(pps).or_else(block).or_else(unprompted)
    }

    fn command_b(&self, bytes: &[u8]) -> Option<Reading> {
        // The vendors' poll commands are short, and some start like a block.
        let block = || {
            read(bytes, Said::Block)
                .filter(|_| self.phase == Phase::IsoDep || !matches!(bytes, [0x06 | 0x0E, _]))
        };
        read(bytes, Said::B).or_else(block).or_else(|| proprietary(Tech::B, bytes))
    }

    fn reply_v(&self, bytes: &[u8], command: Option<&Turn>) -> Option<Reading> {
        let response = nfc_v::Response::parse(bytes).ok()?;
        let request = self.request.as_ref().filter(|_| command.is_some_and(|command| !command.is_damaged()));
        let meaning = request.map_or_else(|| response.meaning(), |request| response.answering(request));
        Some((Said::VResponse(response), meaning))
    }
}

fn in_msip(fields: &[u8], sender: Sender) -> Option<Reading> {
    let (packet, meaning, said) = match sender {
        Sender::Poller => {
            let command = msip::Command::parse(fields).ok()?;
            (command.packet(), command.meaning(), Said::Msip(command))
        }
        Sender::Listener => {
            let response = msip::Response::parse(fields).ok()?;
            (response.packet(), response.meaning(), Said::Other)
        }
    };
    Some(packet.map_or((said, meaning), |packet| {
        let meaning = packet.msip_meaning();
        (Said::Dep(packet), meaning)
    }))
}

/// At 106 kbps the transport protocol has a start byte before its LEN (NFCIP-1 12.1).
fn nfc_dep_at_106(bytes: &[u8]) -> Option<Reading> {
    let [0xF0, _, packet @ ..] = bytes else { return None };
    read::<nfc_dep::Packet>(packet, Said::Dep)
}

fn reply_without_crc(heard: &Reception, asked: &Said) -> Option<Reading> {
    let bytes = &heard.frame.data[..];
    match (asked, heard.frame.bits) {
        (Said::A(nfc_a::Command::SddReq { sel_par, known, .. }), bits)
            if usize::from((sel_par >> 4) * 8 + (sel_par & 7)) + bits == 56 =>
        {
            // The byte that is split has zeros in the half that each side did not send.
            let mut cln = [0; 5];
            cln.iter_mut().zip(known).for_each(|(byte, known)| *byte |= known);
            cln.iter_mut().rev().zip(bytes.iter().rev()).for_each(|(byte, sent)| *byte |= sent);
            read::<nfc_a::Cln>(&cln, |_| Said::SddRes)
        }
        (_, 4) => read(bytes, Said::Acknowledgement),
        (_, 16) => read(bytes, Said::SensRes),
        (Said::Type2(command), 32) => command.reply(bytes).map(|meaning| (Said::Type2Reply, meaning)),
        _ => read::<nfc_a::Cln>(bytes, |_| Said::SddRes)
            .filter(|_| heard.frame.bits == 40)
            .or_else(|| named("SDD_RES")),
    }
}

fn reply_b(bytes: &[u8], asked: &Said) -> Option<Reading> {
    match (asked, bytes) {
        (Said::B(nfc_b::Command::Attrib { .. }), _) => read::<nfc_b::AttribRes>(bytes, |_| Said::AttribRes),
        (Said::B(nfc_b::Command::SlpbReq { .. }), [0x00]) => Some((Said::SlpbRes, Meaning::new("SLPB_RES"))),
        _ => read(bytes, Said::SensbRes).or_else(|| read(bytes, Said::Block)),
    }
}

/// A collision leaves no doubt about which reply it was.
fn collided(faults: &[Fault], asked: &Said) -> Option<Reading> {
    match (faults, asked) {
        ([Fault::Collision { .. }], Said::A(nfc_a::Command::SddReq { .. })) => named("SDD_RES"),
        ([Fault::Collision { .. }], Said::A(nfc_a::Command::SensReq | nfc_a::Command::AllReq)) => {
            named("SENS_RES")
        }
        _ => None,
    }
}
