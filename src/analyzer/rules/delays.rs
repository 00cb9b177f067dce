//! The least delay between one frame and the next, where no parameter changes it.

use super::reporter::CLOCK_ERROR;
use super::{Certainty, NO_UPPER_LIMIT, Reporter, View};
use crate::analyzer::Rule;
use crate::analyzer::turn::{Content, Turn};
use crate::frame::Cycles;
use crate::frame::delays::{SENSE_GUARD, ends_in_one, idle_chips};
use crate::protocol::{nfc_a, nfc_f};
use crate::{BitRate, Seconds, Status, Tech};

/// The carrier's frequency is not measured. A reader with a ceramic resonator may be this far off, and over a long delay that
/// moves the bit grid as much as a listener's fault would.
const RESONATOR_ERROR: f64 = 5e-3;

pub fn check(view: &View, report: &mut Reporter) {
    let (turn, Some((before, delay, precision))) = (view.turn, view.delay()) else { return };
    if [before, turn].iter().all(|turn| turn.content == Content::A(nfc_a::Command::SensReq)) {
        let (rule, least) = ((Rule::SenseGuardTime, "NFCIP-1 11.2.1.4"), SENSE_GUARD as f64);
        report.time(
            rule,
            "the time between two SENS_REQ",
            turn.start() - before.start(),
            precision,
            least..=NO_UPPER_LIMIT,
        );
    }
    if before.is_reply() == turn.is_reply() || before.heard.frame.active || turn.heard.frame.active {
        return;
    }
    let at_106 = [before, turn].iter().all(|turn| turn.heard.frame.rate == BitRate::Kbps106);
    let (clause, least) = match (turn.tech(), turn.is_reply(), &before.content) {
        (Tech::A, true, _) if at_106 => return frame_response_time(view, before, precision, report),
        (Tech::A, true, _) => ("ISO 14443-3 6.2.1.1", 1116.0),
        // ST's RFAL follows a Type 1 tag's reply after a third of NFC-A's delay.
        (Tech::A, false, _) if turn.heard.frame.is_type1_command() => return,
        (Tech::A, false, _) if at_106 => ("NFCIP-1 11.2.1.3", 1172.0),
        (Tech::A, false, _) => ("ISO 14443-3 6.2.1.2", 1172.0),
        (Tech::F, true, Content::F(nfc_f::Packet::SensfReq { .. })) => ("NFCIP-1 11.2.2.3", 512.0 * 64.0),
        (Tech::F, ..) => ("NFCIP-1 11.2.2.1", 8.0 * 64.0),
        // Picopass has times of its own.
        (Tech::V, ..) if [before, turn].iter().any(|turn| matches!(turn.content, Content::Family(..))) => {
            return;
        }
        (Tech::V, true, _) => ("ISO 15693-3 clause 9", 4310.0),
        (Tech::V, false, _) => ("ISO 15693-3 clause 9", 4192.0),
        _ => return,
    };
    let delay = delay - Cycles((idle_chips(&before.heard.frame) + idle_chips(&turn.heard.frame)) as f64);
    let subject = format_args!("the delay before {}", turn.name());
    report.time((Rule::FrameDelay, clause), subject, delay, precision, least..=NO_UPPER_LIMIT);
}

/// NFCIP-1 table 6: (n × 128 + 84) cycles after a one and (n × 128 + 20) after a zero.
fn frame_response_time(view: &View, command: &Turn, precision: Option<Seconds>, report: &mut Reporter) {
    let (rule, delay) = ((Rule::FrameDelay, "NFCIP-1 11.2.1.2"), view.turn.start() - command.end());
    // The last bit is parity, which a MIFARE Classic session enciphers.
    let is_known = command.heard.status == Status::Ok;
    let earliest = 9.0 * 128.0 + if is_known && ends_in_one(&command.heard.frame) { 84.0 } else { 20.0 };
    let subject = format_args!("the delay before {}", view.name());
    let is_exact = matches!(&command.content, Content::A(asked) if *asked != nfc_a::Command::SlpReq);
    if delay.0 < earliest {
        report.time(
            rule,
            subject,
            delay,
            precision,
            earliest..=if is_exact { earliest } else { NO_UPPER_LIMIT },
        );
    } else if view.may_be_a_fragment() {
        // Its true start is unknown.
    } else if is_exact {
        report.given(view.answers).time(rule, subject, delay, precision, earliest..=earliest);
    } else if is_known {
        let offset = (delay.0 - earliest + 64.0).rem_euclid(128.0) - 64.0;
        let with_clock = |error: f64| precision.map(|own| Seconds(own.0 + error * Seconds::from(delay).0));
        let is_proven = with_clock(RESONATOR_ERROR).is_some_and(|most| offset.abs() > Cycles::from(most).0);
        let (certainty, precision) = (Certainty::proven_if(is_proven), with_clock(CLOCK_ERROR));
        let subject = format_args!("the distance of {} from the bit grid", view.name());
        report.given(view.answers.min(certainty)).time(rule, subject, Cycles(offset), precision, 0.0..=0.0);
    }
}
