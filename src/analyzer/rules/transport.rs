//! Waiting times, frame sizes and packet numbers in NFC-DEP and ISO-DEP.

use super::{NO_LOWER_LIMIT, Rule, Verdicts, could_miss, precision};
use crate::Tech;
use crate::analyzer::turn::{Context, Said, Turn};
use crate::protocol::iso_dep::{self, Block, frame_size, waiting_time};
use crate::protocol::nfc_dep::{self, Packet, Pdu, most_bytes};
use crate::protocol::{Message, nfc_b};

/// The longest waiting time, which no extension exceeds.
const LONGEST_WAIT: u32 = 4096 << 14;

/// What a listener and its poller agreed at activation.
#[derive(Debug, Clone, Copy, Default)]
struct Terms {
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
    cards: [Terms; 16],
    peers: [Terms; 16],
    /// The terms in the last SENSB_RES, until an ATTRIB takes them up.
    offered: Option<(nfc_b::Nfcid0, Terms)>,
}

impl Links {
    pub(super) fn frame(&mut self, turn: &Turn, context: &Context, verdicts: &mut Verdicts) {
        if could_miss(2, context.previous, turn) {
            self.peers.iter_mut().for_each(|terms| terms.last_pni = None);
        }
        // The command that this frame follows with nothing in between.
        let command = context.previous.filter(|before| turn.is_reply() && !before.is_reply());
        match (&turn.said, context.asked()) {
            // A new activation may be missed, so the old terms end with any poll command.
            _ if turn.is_poll_command() => self.cards[0] = Terms::default(),
            (Said::Rats(rats), _) => {
                self.cards[usize::from(rats.did)] =
                    Terms { sizes: [Some(frame_size(rats.fsdi)), None], ..Terms::default() }
            }
            (Said::Ats(ats), Said::Rats(rats)) => {
                let terms = &mut self.cards[usize::from(rats.did)];
                (terms.sizes[1], terms.wait) = (Some(frame_size(ats.fsci())), Some(waiting_time(ats.fwi())));
            }
            (Said::SensbRes(answer), _) => {
                let (size, wait) = (Some(frame_size(answer.fsci())), Some(waiting_time(answer.fwi())));
                self.offered = Some((answer.nfcid0, Terms { sizes: [None, size], wait, ..Terms::default() }));
            }
            (Said::B(nfc_b::Command::Attrib { nfcid0, params: [_, speeds, _, did], .. }), _) => {
                let mut terms = self
                    .offered
                    .filter(|(offered_by, _)| offered_by == nfcid0)
                    .map_or(Terms::default(), |(_, terms)| terms);
                terms.sizes[0] = Some(frame_size(speeds & 0x0F));
                self.cards[usize::from(did & 0x0F)] = terms;
            }
            (Said::Block(block), _) => self.block(turn, block, command, verdicts),
            (Said::Dep(packet), _) => self.packet(turn, packet, command, verdicts),
            _ => {}
        }
    }

    fn block(&self, turn: &Turn, block: &Block, command: Option<&Turn>, verdicts: &mut Verdicts) {
        use iso_dep::Kind::{Ack, I};
        let terms = &self.cards[usize::from(block.address())];
        terms.check_size(
            ("frame-size", "ISO 14443-4 5.1 and 5.2.3"),
            turn,
            turn.heard.frame.data.len(),
            verdicts,
        );
        let Some((command, Said::Block(asked))) = command.map(|command| (command, &command.said)) else {
            return;
        };
        // An R(ACK) with the other number asks for the block again, and so proves nothing.
        if let (I { number: sent, .. }, I { number, .. }) = (asked.kind, block.kind)
            && number != sent
        {
            if !could_miss(2, Some(command), turn) {
                let expected = f64::from(sent)..=f64::from(sent);
                verdicts.limit(
                    ("packet-number", "ISO 14443-4 7.5.3"),
                    "the reply's block number",
                    [number.into(), 0.0],
                    expected,
                    "",
                );
            }
        } else if !matches!((asked.kind, block.kind), (I { number: sent, .. } | Ack { number: sent }, I { number, .. } | Ack { number }) if number != sent)
        {
            terms.check_wait(("waiting-time", "ISO 14443-4 7.2"), command, turn, asked.wtxm(), verdicts);
        }
    }

    fn packet(&mut self, turn: &Turn, packet: &Packet, command: Option<&Turn>, verdicts: &mut Verdicts) {
        let len = packet.emit().len();
        if turn.tech() != Tech::Msip {
            let (given, actual) =
                (turn.heard.frame.without_crc()[usize::from(turn.tech() == Tech::A)], len as f64 + 1.0);
            verdicts.limit(
                ("frame-size", "NFCIP-1 12.1"),
                format!("LEN in {}", turn.name()),
                [given.into(), 0.0],
                actual..=actual,
                "",
            );
        }
        let asked = command.and_then(|command| {
            if let Said::Dep(asked) = &command.said { Some((command, asked)) } else { None }
        });
        if let Some((_, asked)) = asked
            .filter(|(command, asked)| asked.did() != packet.did() && !could_miss(1, Some(command), turn))
        {
            let expected = f64::from(asked.did())..=f64::from(asked.did());
            verdicts.limit(
                ("device-identifier", "NFCIP-1 12.5.1.5"),
                format!("the DID in {}", turn.name()),
                [packet.did().into(), 0.0],
                expected,
                "",
            );
        }
        let terms = &mut self.peers[usize::from(packet.did() & 15)];
        match packet {
            Packet::AtrReq(attributes) => {
                *terms = Terms {
                    sizes: [Some(most_bytes(turn.tech(), attributes.lr())), None],
                    ..Terms::default()
                }
            }
            Packet::AtrRes(attributes, to) => {
                (terms.sizes[1], terms.wait) =
                    (Some(most_bytes(turn.tech(), attributes.lr())), Some(waiting_time(to & 0x0F)));
                (terms.last_pni, terms.has_exchanged) = (Some(3), false);
            }
            Packet::PslReq { fsl, .. } => {
                if terms.has_exchanged && terms.last_pni.is_some() {
                    verdicts.forbid(
                        ("command-order", "Activity 7.1.1.3"),
                        "PSL_REQ",
                        "sent after a DEP_REQ",
                        "that it comes first",
                    );
                }
                // Whether it took effect may be missed, so the larger of the two limits holds.
                terms.sizes =
                    terms.sizes.map(|size| size.map(|size| size.max(most_bytes(turn.tech(), *fsl))));
            }
            Packet::DepReq(pdu) | Packet::DepRes(pdu) => {
                terms.check_size(("frame-size", "NFCIP-1 12.5.1"), turn, len - 2, verdicts);
                let request =
                    asked.and_then(
                        |(command, asked)| {
                            if let Packet::DepReq(pdu) = asked { Some((command, pdu)) } else { None }
                        },
                    );
                terms.exchange(turn, pdu, request, verdicts);
            }
            Packet::WupReq { .. } | Packet::DslRes { .. } | Packet::RlsRes { .. } => {
                *terms = Terms::default()
            }
            _ => {}
        }
    }
}

impl Terms {
    fn check_size(&self, rule: Rule, turn: &Turn, len: usize, verdicts: &mut Verdicts) {
        if let Some(most) = self.sizes[usize::from(!turn.is_reply())] {
            verdicts.limit(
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
        rule: Rule,
        command: &Turn,
        reply: &Turn,
        extension: Option<u8>,
        verdicts: &mut Verdicts,
    ) {
        if let Some(wait) = self.wait {
            let most = wait.saturating_mul(extension.unwrap_or(1).max(1).into()).min(LONGEST_WAIT);
            let subject = format!("the wait for {}", reply.name());
            verdicts.time(
                rule,
                subject,
                reply.start() - command.end(),
                precision(command, reply),
                NO_LOWER_LIMIT..=most.into(),
            );
        }
    }

    /// NFCIP-1 12.6.1.2: a response repeats its request's PNI, and the next request adds one.
    fn exchange(&mut self, turn: &Turn, pdu: &Pdu, request: Option<(&Turn, &Pdu)>, verdicts: &mut Verdicts) {
        let is_numbered =
            |pdu: &Pdu| matches!(pdu.kind, nfc_dep::Kind::Information { .. } | nfc_dep::Kind::Ack);
        let mut expect = |pni: u8, clause: &'static str| {
            let subject = format!("the PNI in {}", turn.name());
            verdicts.limit(
                ("packet-number", clause),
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
            self.check_wait(("waiting-time", "NFCIP-1 12.5.1.2.1"), command, turn, request.rtox(), verdicts);
        }
        if is_numbered(pdu) {
            (self.last_pni, self.has_exchanged) = (Some(pdu.pni), true);
        }
    }
}
