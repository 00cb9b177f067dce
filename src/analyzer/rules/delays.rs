//! The delay between one frame and the next.

use super::{NO_UPPER_LIMIT, Reporter, precision};
use crate::analyzer::Rule;
use crate::analyzer::turn::{Content, Context, Turn};
use crate::frame::Cycles;
use crate::frame::delays::{SENSE_GUARD, ends_in_one, idle_chips};
use crate::protocol::{nfc_a, nfc_b, nfc_f};
use crate::{BitRate, Status, Tech};

pub(super) fn check(turn: &Turn, context: &Context, report: &mut Reporter) {
    let Some(before) = context.previous.filter(|before| before.tech() == turn.tech() && !before.is_damaged())
    else {
        return;
    };
    let (delay, precision) = (turn.start() - before.end(), precision(before, turn));
    if [before, turn].iter().all(|turn| turn.content == Content::A(nfc_a::Command::SensReq)) {
        let rule = (Rule::SenseGuardTime, "NFCIP-1 11.2.1.4");
        report.time(
            rule,
            "the time between two SENS_REQ",
            turn.start() - before.start(),
            precision,
            SENSE_GUARD as f64..=NO_UPPER_LIMIT,
        );
    }
    if before.is_reply() == turn.is_reply() || before.heard.frame.active || turn.heard.frame.active {
        return;
    }
    let at_106 = [before, turn].iter().all(|turn| turn.heard.frame.rate == BitRate::Kbps106);
    let (clause, least) = match (turn.tech(), turn.is_reply(), &before.content) {
        (Tech::A, true, _) if at_106 => return frame_response_time(before, turn, report),
        (Tech::A, false, _) if at_106 => ("NFCIP-1 11.2.1.3", 1172.0),
        // ATTRIB may shorten TR0, so only the replies before it are held to this.
        (Tech::B, true, Content::B(nfc_b::Command::Poll { .. } | nfc_b::Command::SlotMarker { .. })) => {
            ("ISO 14443-2 9.2.5", 1024.0)
        }
        (Tech::F, true, Content::F(nfc_f::Packet::SensfReq { .. })) => ("NFCIP-1 11.2.2.3", 512.0 * 64.0),
        (Tech::F, ..) => ("NFCIP-1 11.2.2.1", 8.0 * 64.0),
        (Tech::V, true, _) => ("ISO 15693-3 9.1.1", 4320.0),
        (Tech::V, false, _) => ("ISO 15693-3 9.1.3", 4192.0),
        _ => return,
    };
    let delay = delay - Cycles((idle_chips(&before.heard.frame) + idle_chips(&turn.heard.frame)) as f64);
    report.time(
        (Rule::FrameDelay, clause),
        format!("the delay before {}", turn.name()),
        delay,
        precision,
        least..=NO_UPPER_LIMIT,
    );
}

/// NFCIP-1 table 6: (n × 128 + 84) cycles after a one and (n × 128 + 20) after a zero.
fn frame_response_time(command: &Turn, reply: &Turn, report: &mut Reporter) {
    let delay = reply.start() - command.end();
    // The last bit is parity, which a MIFARE Classic session enciphers.
    let is_known = command.heard.status == Status::Ok;
    let earliest = 9.0 * 128.0 + if is_known && ends_in_one(&command.heard.frame) { 84.0 } else { 20.0 };
    // Any later, and the reply may be to a second try that was missed.
    let is_prompt = delay < (command.end() - command.start()) + Cycles(2.0 * earliest);
    let limits = match &command.content {
        Content::A(asked) if *asked != nfc_a::Command::SlpReq && is_prompt => earliest..=earliest,
        _ if is_known && is_prompt && delay.0 > earliest => {
            let on_the_grid = earliest + ((delay.0 - earliest) / 128.0).round() * 128.0;
            on_the_grid..=on_the_grid
        }
        _ => earliest..=NO_UPPER_LIMIT,
    };
    let subject = format!("the delay before {}", reply.name());
    report.time((Rule::FrameDelay, "NFCIP-1 11.2.1.2"), subject, delay, precision(command, reply), limits);
}
