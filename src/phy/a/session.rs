//! Which checks an NFC-A frame carries. The frame before it helps to tell, but is not needed.

use super::framing::{self, BYTE, Parsed};
use crate::frame::Cycles;
use crate::phy::demod::{Candidate, Measures};
use crate::protocol::nfc_a::is_sdd_req;
use crate::protocol::type1;
use crate::{BitRate, Coding, Fault, Frame, Reception, Sender, Status, Tech};

/// A reply that starts within this of a command answers it. A later one may answer a command that was missed.
/// Empirical: recordings.
const PROMPT: Cycles = Cycles::from_micros(600.0);
/// How late an ACK may come. Derived: a tag takes up to 10 ms to write its memory.
const LATEST_ACK: Cycles = Cycles::from_micros(12_000.0);
/// The SNR at which errors seldom come in the pairs that parity misses. Empirical: recordings.
const PARITY_SUFFICES_DB: f32 = 9.0;
/// The SNR at which errors seldom come at all. Empirical: recordings.
const NO_CHECK_NEEDED_DB: f32 = 12.0;
/// An NFCID1 CLn and its BCC, in bytes. Derived: NFCIP-1 11.2.1.
const CLN: usize = 5;
/// How much more SNR an ACK needs if it answers nothing. Empirical: endurance inputs.
const UNPROMPTED_ACK_DB: f32 = 6.0;
/// The same for the reply to a split SDD_REQ that was not heard. Empirical: recordings.
const UNPROMPTED_SPLIT_DB: f32 = 3.0;

/// The reply that a command calls for.
#[derive(Debug, Clone, Default, PartialEq, Eq)]
enum Expected {
    #[default]
    Unknown,
    /// Two bytes, or an ACK to a proprietary short frame.
    SensRes,
    /// The rest of an NFCID1 CLn, of which the poller sent these bytes and this many bits.
    SddRes(Vec<u8>, usize),
    /// A MIFARE Classic card's four-byte challenge, the last thing sent in the clear.
    Nonce,
    /// An ACK or a frame with a CRC.
    Checked,
    /// This many bytes from a Type 1 tag.
    Type1(usize),
}

/// What the conversation so far says about the next frame.
#[derive(Debug, Clone, Default, PartialEq)]
pub struct Session {
    expected: Expected,
    command_end: Cycles,
    encrypted: bool,
}

impl Session {
    /// What does not lapse with time: the progress of a MIFARE Classic session.
    pub fn lasting(&self) -> Self {
        let expected = if self.expected == Expected::Nonce { Expected::Nonce } else { Expected::Unknown };
        Self { expected, encrypted: self.encrypted, ..Self::default() }
    }

    /// Forgets the last command if no reply to it can start after `time`.
    pub fn expire(&mut self, time: Cycles) {
        if time - self.command_end >= LATEST_ACK {
            *self = Self { command_end: Cycles(f64::MIN), ..self.lasting() };
        }
    }

    /// Whether the last frame was a command that an ACK at `start` may answer.
    pub fn awaits_ack(&self, start: Cycles) -> bool {
        (self.expected == Expected::Checked || self.encrypted) && start - self.command_end < LATEST_ACK
    }

    /// Whether a frame at `start` follows a good command closely.
    pub fn is_prompt(&self, start: Cycles) -> bool {
        self.expected != Expected::Unknown && start - self.command_end < PROMPT
    }

    /// Works out what `heard` calls for.
    pub fn follow(&mut self, heard: &Reception) {
        let frame = &heard.frame;
        let plain = frame.tech == Tech::A && heard.status == Status::Ok;
        self.command_end = heard.end.into();
        self.expected = match frame.data[..] {
            _ if !plain || frame.sender == Sender::Listener => Expected::Unknown,
            _ if frame.is_type1_command() => type1::Command::of(&frame.data)
                .map_or(Expected::Unknown, |command| Expected::Type1(command.reply_len())),
            _ if frame.bits == 7 => Expected::SensRes,
            _ if is_sdd_req(&frame.data, frame.bits) => {
                Expected::SddRes(frame.data[2..].to_vec(), frame.bits - 16)
            }
            [0x60 | 0x61, _, _, _] => Expected::Nonce,
            _ => Expected::Checked,
        };
        if plain && frame.sender == Sender::Poller {
            self.encrypted = self.expected == Expected::Nonce;
        }
    }

    /// Judges a frame that comes as bytes, with the parity bits that were heard if those were kept.
    pub fn status_of(&self, frame: &Frame, parity: &[bool]) -> Status {
        if frame.coding == Coding::Type1 {
            let is_odd = frame.odd_parity().iter().zip(parity).all(|(odd, heard)| odd == heard);
            return checks(true, is_odd, frame.has_crc());
        }
        let air = if parity.is_empty() { framing::emit(frame) } else { framing::emit_with(frame, parity) };
        let reading = match (frame.sender, frame.rate) {
            (Sender::Listener, BitRate::Kbps106) => self.reply(&air, None, Measures::CERTAIN),
            (_, rate) => self.command(&air, rate, Measures::CERTAIN),
        };
        reading.map_or_else(|| Status::Damaged(vec![Fault::Framing]), |reading| reading.reception.status)
    }

    /// Judges bits in Modified Miller code.
    pub fn command(&self, air: &[bool], rate: BitRate, measures: Measures) -> Option<Candidate> {
        let parsed = framing::parse(air, 0);
        let base_rate = rate == BitRate::Kbps106;
        // Only an Active target answers in this code, and its frames are SB, LEN, D5 (NFCIP-1 12.1).
        let active = base_rate && matches!(parsed.data[..], [0xF0, _, 0xD5, ..]);
        let status = match air.len() {
            7 if base_rate => believed(measures, NO_CHECK_NEEDED_DB),
            ..BYTE => return None,
            len if len % BYTE != 8 && base_rate && parsed.parity && is_sdd_req(&parsed.data, parsed.bits) => {
                believed(measures, PARITY_SUFFICES_DB)
            }
            len => standard(&parsed, len, base_rate && self.encrypted),
        };
        let sender = if active { Sender::Listener } else { Sender::Poller };
        Some(reading(Frame { active, ..frame(parsed, sender, rate) }, status, (air, 0), measures))
    }

    /// Whether a reply of whole bytes is a Type 1 tag's: by its CRC, or else as the answer to the last command.
    fn is_from_type1(&self, expected: &Expected, data: &[u8], start: Cycles) -> bool {
        let is_awaited =
            self.expected == Expected::Type1(data.len()) && start - self.command_end < LATEST_ACK;
        let is_open = !self.encrypted && !matches!(expected, Expected::SddRes(..));
        is_open && (is_awaited && !Tech::A.crc_matches(data) || type1::is_intact(Sender::Listener, data))
    }

    /// Judges a reply at 106 kbps. `collision` is the first air bit on which two listeners differ.
    pub fn reply(&self, air: &[bool], collision: Option<usize>, measures: Measures) -> Option<Candidate> {
        let expected = if self.is_prompt(measures.start) || self.expected == Expected::Nonce {
            &self.expected
        } else {
            &Expected::Unknown
        };
        let encrypted = self.encrypted && *expected != Expected::Nonce;
        let skipped = match expected {
            Expected::SddRes(_, sent) => sent % 8,
            Expected::Unknown if !encrypted && (BYTE + 2..CLN * BYTE).contains(&air.len()) => {
                Some((BYTE - air.len() % BYTE) % BYTE)
                    .filter(|&bits| bits < 8 && framing::parse(air, bits).parity)
                    .unwrap_or(0)
            }
            _ => 0,
        };
        let parsed = framing::parse(air, skipped);
        let whole_bytes = (air.len() + skipped).is_multiple_of(BYTE);
        if whole_bytes && skipped == 0 && self.is_from_type1(expected, &parsed.data, measures.start) {
            let is_odd = parsed.parity;
            let frame = Frame { coding: Coding::Type1, ..frame(parsed, Sender::Listener, BitRate::Kbps106) };
            let status = checks(true, is_odd, frame.has_crc());
            return Some(reading(frame, status, (air, 0), measures));
        }
        let unchecked = || {
            if parsed.parity {
                believed(measures, PARITY_SUFFICES_DB)
            } else {
                Status::Damaged(vec![Fault::Parity])
            }
        };
        let status = match (expected, parsed.data.len()) {
            (Expected::SddRes(sent, _), len)
                if whole_bytes && sent.len() + len == CLN + usize::from(skipped > 0) =>
            {
                with_bcc(unchecked(), sent.iter().chain(&parsed.data))
            }
            _ if air.len() == 4
                && encrypted
                && collision.is_none()
                && measures.snr_db >= NO_CHECK_NEEDED_DB =>
            {
                Status::Encrypted
            }
            _ if air.len() == 4 && skipped == 0 => {
                // Four bits that answer nothing are more often a scrap of something else.
                let is_answer = *expected != Expected::Unknown || self.awaits_ack(measures.start);
                believed(measures, NO_CHECK_NEEDED_DB + if is_answer { 0.0 } else { UNPROMPTED_ACK_DB })
            }
            _ if air.len() < BYTE => return None,
            _ if !whole_bytes || encrypted || Tech::A.crc_matches(&parsed.data) => {
                standard(&parsed, air.len(), encrypted)
            }
            // Without the command there is no BCC to check, and a broken frame looks much the same.
            (Expected::Unknown, _) if skipped > 0 => {
                believed(measures, NO_CHECK_NEEDED_DB + UNPROMPTED_SPLIT_DB)
            }
            (Expected::SensRes | Expected::Unknown, 2) | (Expected::Nonce, 4) => unchecked(),
            (Expected::Unknown, CLN) if parsed.data.iter().fold(0, |bcc, byte| bcc ^ byte) == 0 => {
                unchecked()
            }
            (Expected::SensRes | Expected::SddRes(..), _) => Status::Damaged(vec![Fault::Framing]),
            _ => standard(&parsed, air.len(), false),
        };
        let frame = frame(parsed, Sender::Listener, BitRate::Kbps106);
        let status = match collision {
            Some(index) if status != Status::Encrypted && !Tech::A.crc_matches(&frame.data) => {
                Status::Damaged(vec![Fault::Collision { bit: framing::data_position(index, skipped) }])
            }
            _ => status,
        };
        // Any click or level step reads as a few bad bits.
        let scrap =
            air.len() < 2 * BYTE && !matches!(expected, Expected::SddRes(..)) && !status.faults().is_empty();
        let is_expected = matches!(expected, Expected::SensRes | Expected::SddRes(..))
            && air.len() > BYTE
            && matches!(status.faults(), [] | [Fault::Uncertain]);
        (!scrap).then(|| Candidate { is_expected, ..reading(frame, status, (air, skipped), measures) })
    }
}

/// Judges a reply above 106 kbps, where every frame is a standard one.
pub fn fast_reply(air: &[bool], rate: BitRate, measures: Measures) -> Candidate {
    let parsed = framing::parse(air, 0);
    let status = standard(&parsed, air.len(), false);
    reading(frame(parsed, Sender::Listener, rate), status, (air, 0), measures)
}

/// It has its parity bits whatever its status, which may yet change.
fn reading(frame: Frame, status: Status, (air, skipped): (&[bool], usize), measures: Measures) -> Candidate {
    let mut reading = Candidate::new(frame, status, measures);
    reading.reception.parity = Some(framing::parity_bits(air, skipped));
    reading
}

fn frame(parsed: Parsed, sender: Sender, rate: BitRate) -> Frame {
    Frame { bits: parsed.bits, ..Frame::new(Tech::A, sender, rate, parsed.data) }
}

/// The checks of a standard frame with a CRC.
fn standard(parsed: &Parsed, air_bits: usize, encrypted: bool) -> Status {
    let whole_bytes = air_bits.is_multiple_of(BYTE);
    match checks(whole_bytes, parsed.parity, Tech::A.crc_matches(&parsed.data)) {
        Status::Damaged(_) if encrypted && whole_bytes => Status::Encrypted,
        Status::Damaged(_) if encrypted => Status::Damaged(vec![Fault::Framing]),
        status => status,
    }
}

fn checks(whole_bytes: bool, parity: bool, crc: bool) -> Status {
    let checks = [(whole_bytes, Fault::Framing), (parity, Fault::Parity), (crc, Fault::Crc)];
    Status::from_faults(checks.into_iter().filter_map(|(passed, fault)| (!passed).then_some(fault)))
}

fn believed(measures: Measures, needed_db: f32) -> Status {
    Status::from_faults((measures.snr_db < needed_db).then_some(Fault::Uncertain))
}

/// Adds the BCC check. A split byte may come as its two halves, since the bits missing from each are zero.
fn with_bcc<'a>(status: Status, cln: impl Iterator<Item = &'a u8>) -> Status {
    let wrong = cln.fold(0, |bcc, byte| bcc ^ byte) != 0;
    Status::from_faults(status.faults().iter().copied().chain(wrong.then_some(Fault::Bcc)))
}
