//! The standards' delays between frames, in carrier cycles.

use super::{BitRate, Coding, Cycles, Frame, Sender, Tech};

/// Active mode: from a frame's last edge to its field falling, which is the end of communication and then t_CMD,OFF (Activity 3.2.1.3).
pub const FIELD_HOLD: i64 = 576;
/// Active mode: both fields are off for T_ADT, 768 to 2559 cycles (NFCIP-1 11.1.2).
pub const T_ADT: i64 = 832;
/// Active mode: a field is up for T_ARFG, more than 1024 cycles, before its frame (NFCIP-1 11.1.2).
pub const T_ARFG: i64 = 1088;

/// One slot of RF collision avoidance (NFCIP-1 11.1.1).
pub const T_RFW: i64 = 512;
/// Active mode: the longest that both fields are off before a reply (Activity table 26).
pub const T_NRF_MAX: i64 = 4607;

/// t_FIELD_OFF, which resets every listener (Activity table 26).
pub const FIELD_OFF: Cycles = Cycles::from_micros(5_100.0);
/// From one SENS_REQ to the next (NFCIP-1 11.2.1.4).
pub const SENSE_GUARD: i64 = 7000;

/// The least that an NFC Forum poller leaves after an NFC-A or NFC-B reply. ISO 14443's own minimum is shorter.
pub const AFTER_REPLY: i64 = 6780;
/// The same after an NFC-F reply.
pub const AFTER_REPLY_F: i64 = 6800;
/// The longest that an NFC-V tag may take over a write.
pub const V_WRITE: i64 = micros(20_000.0);
/// From an NFC-V write with the option flag to its EOF: nearly all of [`V_WRITE`], after which the tag need not wait.
pub const V_WRITE_TO_EOF: i64 = micros(18_000.0);

/// Between two frames from the same side. It exceeds the sense guard time (NFCIP-1 11.2.1.4) and the
/// millisecond in which a listener may object to SLP_REQ.
pub const UNANSWERED: i64 = micros(1_100.0);

const fn micros(micros: f64) -> i64 {
    Cycles::from_micros(micros).0 as i64 + 1
}

/// The unmodulated carrier before a technology's first command: GT (Activity, table 26), which also
/// covers T_IRFG (NFCIP-1 11.1.1).
pub fn guard_time(previous: Option<Tech>, next: Tech) -> i64 {
    match (previous, next) {
        // More than T_IRFG (MSIP-1 11.2.1).
        (_, Tech::Msip) => micros(60.0),
        (Some(Tech::B), Tech::F) => micros(15_300.0),
        (_, Tech::F) => micros(20_400.0),
        _ => micros(5_100.0),
    }
}

/// From the last edge of `previous` to the first of `next`, in Passive mode.
pub fn between(previous: &Frame, next: &Frame) -> i64 {
    if previous.tech != next.tech {
        return guard_time(Some(previous.tech), next.tech);
    }
    if next.tech == Tech::Msip {
        // A response starts after 4 to 50 µs (MSIP-1 9.1).
        return micros(if previous.sender == next.sender { 60.0 } else { 10.0 });
    } else if previous.sender == next.sender {
        return UNANSWERED;
    }
    match (next.tech, next.sender) {
        // The frame response time with n = 9 (NFCIP-1 table 6).
        (Tech::A, Sender::Listener) => 9 * 128 + if ends_in_one(previous) { 84 } else { 20 },
        (Tech::A | Tech::B, Sender::Poller) => AFTER_REPLY,
        // TR0, at least 64 subcarrier periods (ISO 14443-2).
        (Tech::B, Sender::Listener) => 80 * 16,
        // The first time slot, T_d after a polling request (NFCIP-1 11.2.2.3).
        (Tech::F, Sender::Listener) if previous.data.get(1) == Some(&0x00) => {
            512 * 64 + idle_halves(previous, next)
        }
        // At least 8 x 64 (NFCIP-1 11.2.2.1); real devices take several times that.
        (Tech::F, Sender::Listener) => 48 * 64 + idle_halves(previous, next),
        (Tech::F, Sender::Poller) => AFTER_REPLY_F + idle_halves(previous, next),
        // t1, and more than t2 (ISO 15693-3).
        _ => 4352 + idle_chips(previous) + idle_chips(next),
    }
}

/// When the reply to `command` starts as a rule, in the two modes whose standards set that to within a bit.
pub fn reply_due(command: &Frame) -> Option<Cycles> {
    let mut reply = Frame::new(command.tech, Sender::Listener, command.rate, Vec::new());
    match (command.tech, command.sender, command.rate) {
        (Tech::A, Sender::Poller, BitRate::Kbps106) => {}
        (Tech::V, Sender::Poller, _) => {
            // The request's flags ask for two subcarriers and for the high rate. A lone EOF has none.
            let flags = command.data.first().unwrap_or(&0x02);
            reply.coding = if flags & 1 == 0 { Coding::Standard } else { Coding::TwoSubcarriers };
            reply.rate = if flags & 2 == 0 { BitRate::Kbps7 } else { BitRate::Kbps26 };
        }
        _ => return None,
    }
    Some(Cycles(between(command, &reply) as f64))
}

/// Whether the last bit of an NFC-A frame on the air is a one, which decides the frame delay (NFCIP-1 table 6).
pub fn ends_in_one(frame: &Frame) -> bool {
    frame.data.last().is_some_and(|&last| match (frame.bits + frame.skipped_bits()) % 8 {
        0 if frame.is_type1_command() => last >= 0x80,
        // A whole byte is followed by its odd parity.
        0 => last.count_ones() % 2 == 0,
        sent => last >> (sent - 1) & 1 == 1,
    })
}

/// NFC-F counts from bit boundaries, and a frame may start or end with an unmodulated half bit.
fn idle_halves(previous: &Frame, next: &Frame) -> i64 {
    let reverse = |frame: &Frame| frame.coding == Coding::ReversePolarity;
    let ends_in_one = previous.data.last().is_some_and(|byte| byte & 1 == 1);
    let half = |frame: &Frame, idle: bool| if idle { i64::from(frame.rate.cycles() / 2) } else { 0 };
    half(previous, ends_in_one == reverse(previous)) + half(next, reverse(next))
}

/// An NFC-V reply on one subcarrier starts and ends with three unmodulated half bits, which count as part of it.
pub fn idle_chips(frame: &Frame) -> i64 {
    let has_them = (frame.tech, frame.sender, frame.coding) == (Tech::V, Sender::Listener, Coding::Standard);
    if has_them { 3 * i64::from(frame.rate.cycles() / 2) } else { 0 }
}
