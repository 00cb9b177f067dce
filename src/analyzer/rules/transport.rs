//! Waiting times, frame sizes and packet numbers in NFC-DEP and ISO-DEP.

use super::{NO_LOWER_LIMIT, Reporter, Requirement, could_miss, precision};
use crate::Tech;
use crate::analyzer::Rule;
use crate::analyzer::turn::{Content, Context, Turn};
use crate::protocol::iso_dep::{self, Block, frame_size, waiting_time};
use crate::protocol::nfc_dep::{self, Packet, Pdu, most_bytes};
use crate::protocol::{Message, nfc_b};

/// The longest waiting time, which no extension exceeds.
const LONGEST_WAIT: u32 = 4096 << 14;

/// What a listener and its poller agreed at activation.
#[derive(Debug, Clone, Copy, Default)]
struct LinkParameters {
    /// The most bytes that the poller and the listener accept.
    sizes: [Option<usize>; 2],
    /// The waiting time in cycles.
    wait: Option<u32>,
    /// NFC-DEP: the PNI of the last exchange, if no frame can have been missed since. 3 before the first.
    last_pni: Option<u8>,
    /// NFC-DEP: whether data has been exchanged.
    has_exchanged: bool,
}

#[derive(Debug, Default)]
pub struct Links {
    cards: [LinkParameters; 16],
    peers: [LinkParameters; 16],
    /// The parameters in the last SENSB_RES, until an ATTRIB takes them up.
    offered: Option<(nfc_b::Nfcid0, LinkParameters)>,
}

impl Links {
    pub(super) fn frame(&mut self, turn: &Turn, context: &Context, report: &mut Reporter) {
        if could_miss(2, context.previous, turn) {
            self.peers.iter_mut().for_each(|parameters| parameters.last_pni = None);
        }
        // The command that this frame follows with nothing in between.
        let command = context.previous.filter(|before| turn.is_reply() && !before.is_reply());
        match (&turn.content, context.asked()) {
            // A new activation may be missed, so the old parameters end with any poll command.
            _ if turn.is_poll_command() => self.cards[0] = LinkParameters::default(),
            (Content::Rats(rats), _) => {
                self.cards[usize::from(rats.did)] =
                    LinkParameters { sizes: [Some(frame_size(rats.fsdi)), None], ..LinkParameters::default() }
            }
            (Content::Ats(ats), Content::Rats(rats)) => {
                let parameters = &mut self.cards[usize::from(rats.did)];
                (parameters.sizes[1], parameters.wait) =
                    (Some(frame_size(ats.fsci())), Some(waiting_time(ats.fwi())));
            }
            (Content::SensbRes(answer), _) => {
                let (size, wait) = (Some(frame_size(answer.fsci())), Some(waiting_time(answer.fwi())));
                self.offered = Some((
                    answer.nfcid0,
                    LinkParameters { sizes: [None, size], wait, ..LinkParameters::default() },
                ));
            }
            (Content::B(nfc_b::Command::Attrib { nfcid0, params: [_, speeds, _, did], .. }), _) => {
                let mut parameters = self
                    .offered
                    .filter(|(offered_by, _)| offered_by == nfcid0)
                    .map_or(LinkParameters::default(), |(_, parameters)| parameters);
                parameters.sizes[0] = Some(frame_size(speeds & 0x0F));
                self.cards[usize::from(did & 0x0F)] = parameters;
            }
            (Content::Block(block), _) => self.block(turn, block, command, report),
            (Content::Dep(packet), _) => self.packet(turn, packet, command, report),
            _ => {}
        }
    }

    fn block(&self, turn: &Turn, block: &Block, command: Option<&Turn>, report: &mut Reporter) {
        use iso_dep::Kind::{Ack, I};
        let parameters = &self.cards[usize::from(block.address())];
        parameters.check_size(
            (Rule::FrameSize, "ISO 14443-4 5.1 and 5.2.3"),
            turn,
            turn.heard.frame.data.len(),
            report,
        );
        let Some((command, Content::Block(asked))) = command.map(|command| (command, &command.content))
        else {
            return;
        };
        // An R(ACK) with the other number asks for the block again, and so proves nothing.
        if let (I { number: sent, .. }, I { number, .. }) = (asked.kind, block.kind)
            && number != sent
        {
            if !could_miss(2, Some(command), turn) {
                let expected = f64::from(sent)..=f64::from(sent);
                report.limit(
                    (Rule::PacketNumber, "ISO 14443-4 7.5.3"),
                    "the reply's block number",
                    [number.into(), 0.0],
                    expected,
                    "",
                );
            }
        } else if !matches!((asked.kind, block.kind), (I { number: sent, .. } | Ack { number: sent }, I { number, .. } | Ack { number }) if number != sent)
        {
            parameters.check_wait(
                (Rule::WaitingTime, "ISO 14443-4 7.2"),
                command,
                turn,
                asked.wtxm(),
                report,
            );
        }
    }

    fn packet(&mut self, turn: &Turn, packet: &Packet, command: Option<&Turn>, report: &mut Reporter) {
        let len = packet.emit().len();
        if turn.tech() != Tech::Msip {
            let (given, actual) =
                (turn.heard.frame.without_crc()[usize::from(turn.tech() == Tech::A)], len as f64 + 1.0);
            report.limit(
                (Rule::FrameSize, "NFCIP-1 12.1"),
                format!("LEN in {}", turn.name()),
                [given.into(), 0.0],
                actual..=actual,
                "",
            );
        }
        let asked = command.and_then(|command| {
            if let Content::Dep(asked) = &command.content { Some((command, asked)) } else { None }
        });
        if let Some((_, asked)) = asked
            .filter(|(command, asked)| asked.did() != packet.did() && !could_miss(1, Some(command), turn))
        {
            let expected = f64::from(asked.did())..=f64::from(asked.did());
            report.limit(
                (Rule::DeviceIdentifier, "NFCIP-1 12.5.1.5"),
                format!("the DID in {}", turn.name()),
                [packet.did().into(), 0.0],
                expected,
                "",
            );
        }
        let parameters = &mut self.peers[usize::from(packet.did() & 15)];
        match packet {
            Packet::AtrReq(attributes) => {
                *parameters = LinkParameters {
                    sizes: [Some(most_bytes(turn.tech(), attributes.lr())), None],
                    ..LinkParameters::default()
                }
            }
            Packet::AtrRes(attributes, to) => {
                (parameters.sizes[1], parameters.wait) =
                    (Some(most_bytes(turn.tech(), attributes.lr())), Some(waiting_time(to & 0x0F)));
                (parameters.last_pni, parameters.has_exchanged) = (Some(3), false);
            }
            Packet::PslReq { fsl, .. } => {
                if parameters.has_exchanged && parameters.last_pni.is_some() {
                    report.forbid(
                        (Rule::CommandOrder, "Activity 7.1.1.3"),
                        "PSL_REQ",
                        "sent after a DEP_REQ",
                        "that it comes first",
                    );
                }
                // Whether it took effect may be missed, so the larger of the two limits holds.
                parameters.sizes =
                    parameters.sizes.map(|size| size.map(|size| size.max(most_bytes(turn.tech(), *fsl))));
            }
            Packet::DepReq(pdu) | Packet::DepRes(pdu) => {
                parameters.check_size((Rule::FrameSize, "NFCIP-1 12.5.1"), turn, len - 2, report);
                let request =
                    asked.and_then(
                        |(command, asked)| {
                            if let Packet::DepReq(pdu) = asked { Some((command, pdu)) } else { None }
                        },
                    );
                parameters.exchange(turn, pdu, request, report);
            }
            Packet::WupReq { .. } | Packet::DslRes { .. } | Packet::RlsRes { .. } => {
                *parameters = LinkParameters::default()
            }
            _ => {}
        }
    }
}

impl LinkParameters {
    fn check_size(&self, rule: Requirement, turn: &Turn, len: usize, report: &mut Reporter) {
        if let Some(most) = self.sizes[usize::from(!turn.is_reply())] {
            report.limit(
                rule,
                format!("the size of {}", turn.name()),
                [len as f64, 0.0],
                NO_LOWER_LIMIT..=most as f64,
                "bytes",
            );
        }
    }

    /// `extension` is the factor that the command granted.
    fn check_wait(
        &self,
        rule: Requirement,
        command: &Turn,
        reply: &Turn,
        extension: Option<u8>,
        report: &mut Reporter,
    ) {
        if let Some(wait) = self.wait {
            let most = wait.saturating_mul(extension.unwrap_or(1).max(1).into()).min(LONGEST_WAIT);
            let subject = format!("the wait for {}", reply.name());
            report.time(
                rule,
                subject,
                reply.start() - command.end(),
                precision(command, reply),
                NO_LOWER_LIMIT..=most.into(),
            );
        }
    }

    /// NFCIP-1 12.6.1.2: a response repeats its request's PNI, and the next request adds one.
    fn exchange(&mut self, turn: &Turn, pdu: &Pdu, request: Option<(&Turn, &Pdu)>, report: &mut Reporter) {
        let is_numbered =
            |pdu: &Pdu| matches!(pdu.kind, nfc_dep::Kind::Information { .. } | nfc_dep::Kind::Ack);
        let mut expect = |pni: u8, clause: &'static str| {
            let subject = format!("the PNI in {}", turn.name());
            report.limit(
                (Rule::PacketNumber, clause),
                subject,
                [pdu.pni.into(), 0.0],
                f64::from(pni)..=f64::from(pni),
                "",
            );
        };
        if !turn.is_reply() {
            // The old number again is a retransmission, by an initiator that missed what we heard.
            if let Some(last) =
                self.last_pni.filter(|&last| is_numbered(pdu) && !(self.has_exchanged && pdu.pni == last))
            {
                expect((last + 1) % 4, "NFCIP-1 12.6.1.2.1");
            }
            // Until its response is heard, the next number is open.
            self.last_pni = self.last_pni.filter(|_| !is_numbered(pdu));
            return;
        }
        let mismatched =
            request.filter(|(_, request)| is_numbered(pdu) && is_numbered(request) && pdu.pni != request.pni);
        if let Some((command, request)) = mismatched {
            if !could_miss(2, Some(command), turn) {
                expect(request.pni, "NFCIP-1 12.6.1.2.2");
            }
            return;
        }
        // An attention response to anything else answers a request that was missed.
        let is_attention = |pdu: &Pdu| pdu.kind == nfc_dep::Kind::Attention;
        if let Some((command, request)) =
            request.filter(|(_, request)| is_attention(request) == is_attention(pdu))
        {
            self.check_wait((Rule::WaitingTime, "NFCIP-1 12.5.1.2.1"), command, turn, request.rtox(), report);
        }
        if is_numbered(pdu) {
            (self.last_pni, self.has_exchanged) = (Some(pdu.pni), true);
        }
    }
}
