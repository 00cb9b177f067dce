//! MSIP-1's own times (9.1 and 11.2). Its transport protocol is held to the rules that it shares with NFCIP-1.

use super::{NO_UPPER_LIMIT, Reporter, precision};
use crate::analyzer::Rule;
use crate::analyzer::turn::{Content, Context, Turn};
use crate::frame::Cycles;
use crate::{FieldChange, Seconds};

/// A field's ramp takes up to 5 µs.
const PRECISION: Option<Seconds> = Some(Seconds(3e-6));

fn micros(micros: f64) -> f64 {
    Cycles::from_micros(micros).0
}

/// The last two changes of field since the last frame.
#[derive(Debug, Default)]
pub struct Timing([Option<FieldChange>; 2]);

impl Timing {
    pub fn change(&mut self, change: FieldChange) {
        self.0 = [self.0[1], Some(change)];
    }

    pub(super) fn frame(&mut self, turn: &Turn, context: &Context, report: &mut Reporter) {
        let ([off, on], subject) = (
            std::mem::take(&mut self.0).map(|change| change.map(|change| Cycles::from(change.at))),
            turn.name(),
        );
        if turn.is_damaged() {
            return;
        }
        if let Some(on) = on {
            let rule = (Rule::GuardTime, "MSIP-1 11.2");
            report.time(
                rule,
                format!("the carrier before {subject}"),
                turn.start() - on,
                PRECISION,
                micros(25.0)..=NO_UPPER_LIMIT,
            );
        }
        let Some(before) =
            context.previous.filter(|before| before.tech() == turn.tech() && !before.is_damaged())
        else {
            return;
        };
        if let Some((off, on)) = off.zip(on).filter(|_| turn.heard.frame.active) {
            // Only a target has a deadline: T_ADT and three slots of T_RFW.
            let latest = if turn.is_reply() { micros(200.0 + 3.0 * 24.0) } else { NO_UPPER_LIMIT };
            report.time(
                (Rule::ActiveDelay, "MSIP-1 11.2.2"),
                "the time with both fields off",
                on - off,
                PRECISION,
                micros(50.0)..=latest,
            );
        } else if turn.is_reply() && !before.is_reply() && !turn.heard.frame.active {
            // A late reply may be to a second try that was missed, unless that could not have fitted.
            let second_try = (before.end() - before.start()).0 + micros(54.0);
            let is_direct =
                matches!(before.content, Content::Msip(_)) && (turn.start() - before.end()).0 < second_try;
            let limits = micros(4.0)..=if is_direct { micros(50.0) } else { NO_UPPER_LIMIT };
            report.time(
                (Rule::FrameDelay, "MSIP-1 9.1"),
                format!("the delay before {subject}"),
                turn.start() - before.end(),
                precision(before, turn),
                limits,
            );
        }
    }
}
