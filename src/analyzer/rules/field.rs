//! When the field may switch, and how soon and in what order a poller may use it.

use super::{NO_UPPER_LIMIT, Reporter, precision};
use crate::analyzer::Rule;
use crate::analyzer::turn::{Content, Context, Turn};
use crate::frame::Cycles;
use crate::frame::delays::{self, FIELD_OFF};
use crate::protocol::nfc_dep::Packet;
use crate::{FieldChange, Seconds, Sender, Tech};

/// T_IRFG (NFCIP-1 11.1.1).
const T_IRFG: Cycles = Cycles::from_micros(5_000.0);
/// In cycles: T_IDT, T_AD at its least and most, T_RFW, T_ARFG and T_NRF,MAX (Activity table 26).
const T_IDT: f64 = 4096.0;
const T_AD: [f64; 2] = [768.0, 2559.0];
const T_RFW: f64 = delays::T_RFW as f64;
const T_ARFG: f64 = 1025.0;
const T_NRF_MAX: f64 = delays::T_NRF_MAX as f64;
/// A field takes a few microseconds to build up and to die away.
const PRECISION: Option<Seconds> = Some(Seconds(3e-6));

const ORDER: [Tech; 4] = [Tech::A, Tech::B, Tech::F, Tech::V];

#[derive(Debug, Default)]
pub struct FieldRules {
    /// The last change.
    last: Option<FieldChange>,
    /// If the field has come on and no frame has followed yet, how long it had been off.
    fresh: Option<Option<Cycles>>,
    /// Whether the field's last fall came after an NFC-DEP frame, or one that may have been.
    may_be_active: bool,
    /// The technologies polled since the field came on, while nobody has answered.
    polled: Vec<Tech>,
    answered: bool,
}

fn guard_time(before: Option<Tech>, tech: Tech) -> Cycles {
    Cycles(delays::guard_time(before, tech) as f64)
}

fn may_be_active(turn: &Turn) -> bool {
    matches!(turn.content, Content::Dep(_)) || turn.is_damaged() && matches!(turn.tech(), Tech::A | Tech::F)
}

impl FieldRules {
    /// Returns whether this change ends the listeners' state.
    pub(super) fn change(
        &mut self,
        change: FieldChange,
        previous: Option<&Turn>,
        report: &mut Reporter,
    ) -> bool {
        let (at, before) = (Cycles::from(change.at), self.last.replace(change));
        if change.on {
            let off_for = before.map(|before| at - before.at.into());
            (self.fresh, self.answered) = (Some(off_for), false);
            self.polled.clear();
            return off_for.is_none_or(|time| !self.may_be_active || time > FIELD_OFF);
        }
        match (self.fresh.take(), previous) {
            (Some(off_for), _) => {
                // No frame came to show whether this was Active mode. If it was, that frame was missed.
                report.at = before.map_or(change.at, |before| before.at);
                off_for
                    .into_iter()
                    .filter(|time| !self.may_be_active && time.0 > 2.0 * T_NRF_MAX)
                    .for_each(|time| check_reset(time, report));
            }
            (None, Some(turn)) => {
                self.may_be_active = may_be_active(turn);
                if turn.heard.frame.active && !turn.is_damaged() {
                    report.sender = Sender::Listener;
                    check_hold(turn, at, report);
                }
            }
            (None, None) => self.may_be_active = false,
        }
        false
    }

    pub(super) fn frame(&mut self, turn: &Turn, context: &Context, report: &mut Reporter) {
        match (self.fresh.take(), self.last) {
            _ if turn.is_damaged() => {}
            (Some(off_for), Some(on)) => self.first_frame(turn, context, on.at.into(), off_for, report),
            (None, Some(_))
                if turn.heard.frame.active && context.previous.is_some_and(|before| !before.is_reply()) =>
            {
                let rule = (Rule::RfCollisionAvoidance, "NFCIP-1 11.1.2");
                report.forbid(
                    rule,
                    "the initiator's field before an Active reply",
                    "still on",
                    "that it is off first",
                );
            }
            _ => self.change_of_technology(turn, context, report),
        }
        self.answered |= turn.is_reply();
        if turn.is_poll_command() && !self.polled.contains(&turn.tech()) {
            self.polled.push(turn.tech());
        }
    }

    /// The first frame after the field came on at `on`.
    fn first_frame(
        &self,
        turn: &Turn,
        context: &Context,
        on: Cycles,
        off_for: Option<Cycles>,
        report: &mut Reporter,
    ) {
        let (guard, precision) = (turn.start() - on, turn.heard.precision.and(PRECISION));
        let subject = format!("the carrier before {}", turn.name());
        let Content::Dep(packet) = &turn.content else {
            off_for.into_iter().filter(|_| !self.may_be_active).for_each(|time| check_reset(time, report));
            if turn.is_poll_command() {
                let least = guard_time(None, turn.tech());
                report.time(
                    (Rule::GuardTime, "Activity 7.1.1.2"),
                    subject,
                    guard,
                    precision,
                    least.0..=NO_UPPER_LIMIT,
                );
            }
            return;
        };
        if matches!(packet, Packet::AtrReq(_))
            && off_for.is_none_or(|time| !self.may_be_active || time > FIELD_OFF)
        {
            off_for.into_iter().for_each(|time| check_idle(time, report));
            return report.time(
                (Rule::GuardTime, "NFCIP-1 11.1.1"),
                subject,
                guard,
                precision,
                T_IRFG.0..=NO_UPPER_LIMIT,
            );
        }
        report.time(
            (Rule::ActiveGuardTime, "Activity 3.4.1.4"),
            subject,
            guard,
            precision,
            T_ARFG..=NO_UPPER_LIMIT,
        );
        let (Some(off_for), Some(before)) = (off_for, context.previous.filter(|_| self.may_be_active)) else {
            return;
        };
        // Only an ATR_RES waits a random number of slots. An initiator that waits long has simply timed out.
        let latest = match packet {
            _ if !turn.is_reply() || off_for.0 > 4.0 * T_NRF_MAX => NO_UPPER_LIMIT,
            Packet::AtrRes(..) => T_AD[1] + 3.0 * T_RFW,
            _ => T_AD[1],
        };
        report.time(
            (Rule::ActiveDelay, "Activity 3.4.1.1"),
            "the time with both fields off",
            off_for,
            precision,
            T_AD[0]..=latest,
        );
        if turn.is_reply() && !before.is_reply() && !before.is_damaged() {
            // Only now is it certain that the command was sent in Active mode.
            let (at, sender) = (report.at, report.sender);
            (report.at, report.sender) = ((on - off_for).into(), Sender::Poller);
            check_hold(before, on - off_for, report);
            (report.at, report.sender) = (at, sender);
        }
    }

    fn change_of_technology(&self, turn: &Turn, context: &Context, report: &mut Reporter) {
        let Some(before) = context
            .previous
            .filter(|before| before.tech() != turn.tech() && !before.is_damaged() && turn.is_poll_command())
        else {
            return;
        };
        let (guard, least) = (turn.start() - before.end(), guard_time(Some(before.tech()), turn.tech()));
        let subject = format!("the carrier before {}", turn.name());
        report.time(
            (Rule::GuardTime, "Activity 7.1.1.2"),
            subject,
            guard,
            precision(before, turn),
            least.0..=NO_UPPER_LIMIT,
        );

        // Going back starts a new round, which begins with the first technology that is polled at all.
        let rank = |tech: Tech| ORDER.iter().position(|&other| other == tech);
        let first = self
            .polled
            .iter()
            .copied()
            .min_by_key(|&tech| rank(tech))
            .filter(|&first| rank(first) < rank(turn.tech()));
        let could_hide_a_poll = guard
            >= guard_time(None, Tech::A) + least.min(guard_time(Some(Tech::B), Tech::F)) + Cycles(1000.0);
        if let Some(first) =
            first.filter(|_| rank(turn.tech()) < rank(before.tech()) && !self.answered && !could_hide_a_poll)
        {
            let measured = format!("NFC-{first}, NFC-{}, then NFC-{}", before.tech(), turn.tech());
            report.forbid(
                (Rule::PollingOrder, "Activity 9.2.3"),
                "the order of polling",
                measured,
                "NFC-A, B, F, then V",
            );
        }
    }
}

fn check_idle(off_for: Cycles, report: &mut Reporter) {
    let rule = (Rule::RfCollisionAvoidance, "NFCIP-1 11.1.1");
    report.time(
        rule,
        "the time with no field before raising one",
        off_for,
        PRECISION,
        T_IDT..=NO_UPPER_LIMIT,
    );
}

fn check_reset(off_for: Cycles, report: &mut Reporter) {
    let sender = std::mem::replace(&mut report.sender, Sender::Poller);
    check_idle(off_for, report);
    report.time(
        (Rule::FieldOffTime, "Activity 7.1.1.1"),
        "the time with the field off",
        off_for,
        PRECISION,
        FIELD_OFF.0..=NO_UPPER_LIMIT,
    );
    report.sender = sender;
}

/// t_CMD,OFF. A frame ends up to 192 cycles after its last edge, which is all that is measured.
fn check_hold(turn: &Turn, off: Cycles, report: &mut Reporter) {
    let limits = if turn.tech() == Tech::A { 350.0 } else { 215.0 }..=2559.0 + 192.0;
    let subject = format!("the time that the field stays on after {}", turn.name());
    report.time(
        (Rule::ActiveFieldOff, "Activity 3.2.1.3"),
        subject,
        off - turn.end(),
        turn.heard.precision.and(PRECISION),
        limits,
    );
}
