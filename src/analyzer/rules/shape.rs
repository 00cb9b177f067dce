//! The limits on a frame's modulation.

use std::ops::RangeInclusive;

use super::{NO_LOWER_LIMIT, NO_UPPER_LIMIT, Reporter};
use crate::analyzer::Rule;
use crate::analyzer::turn::Turn;
use crate::{BitRate, Measurement, Quantity, Reception, Tech};

/// The index of a pause that leaves 5 % of the field.
const FULL_INDEX: f64 = 90.5;

/// Below this share of its highest level, a card's load has pulled the field down and shapes the pulses itself.
const LOADED: f32 = 0.8;

#[derive(Debug, Default)]
pub struct Shapes {
    /// The highest level before a frame since the field or the gain last changed.
    unloaded: f32,
}

impl Shapes {
    pub fn forget_level(&mut self) {
        self.unloaded = 0.0;
    }

    pub fn frame(&mut self, turn: &Turn, report: &mut Reporter) {
        self.unloaded = self.unloaded.max(turn.heard.level.unwrap_or(0.0));
        // NFC-V's lone EOF is one pulse, which any click can imitate.
        if turn.heard.level.is_none_or(|level| level >= LOADED * self.unloaded)
            && !turn.heard.frame.data.is_empty()
        {
            check(turn, report);
        }
    }
}

fn check(turn: &Turn, report: &mut Reporter) {
    for &Measurement { quantity, value, uncertainty, .. } in &turn.heard.shape {
        let rule = match quantity {
            Quantity::T1 | Quantity::T2 => Rule::PauseWidth,
            Quantity::Index => Rule::ModulationIndex,
            Quantity::Overshoot => Rule::Overshoot,
            _ => Rule::EdgeTime,
        };
        if let Some((clause, limits)) = limits(&turn.heard, quantity, value.into()) {
            let subject = format_args!("the {quantity} of {} at this probe", turn.name());
            report.limit(
                (rule, clause),
                subject,
                [value, uncertainty].map(f64::from),
                limits,
                quantity.unit(),
            );
        }
    }
}

fn is_short_pause(measured: &Measurement) -> bool {
    measured.quantity == Quantity::T1 && measured.value + measured.uncertainty <= 2.5
}

/// The clause and the limits that apply to a frame's measurement.
pub fn limits(
    heard: &Reception,
    quantity: Quantity,
    value: f64,
) -> Option<(&'static str, RangeInclusive<f64>)> {
    let (tech, rate, at_most) = (heard.frame.tech, heard.frame.rate, |most: f64| NO_LOWER_LIMIT..=most);
    let clause = match (tech, rate) {
        (Tech::A, BitRate::Kbps106) => "NFCIP-1 9.2.1.2",
        (Tech::B, BitRate::Kbps106) => "ISO 14443-2 9.1.2",
        (Tech::F, _) => "NFCIP-1 9.2.2.2",
        (Tech::V, _) => "ISO 15693-2 clause 7",
        (Tech::Msip, _) => "MSIP-1 8.2.1.1",
        _ => return None,
    };
    let limits = match (tech, quantity) {
        (Tech::A, Quantity::T1) => 2.0..=3.0,
        (Tech::A, Quantity::T2) if heard.shape.iter().any(is_short_pause) => 0.7..=NO_UPPER_LIMIT,
        (Tech::A, Quantity::T2) => 0.5..=NO_UPPER_LIMIT,
        (Tech::A, Quantity::T3) => at_most(1.5),
        (Tech::A, Quantity::T4) => at_most(0.4),
        (Tech::A, Quantity::Index) => FULL_INDEX..=100.0,
        (Tech::B, Quantity::Index) => 8.0..=14.0,
        (Tech::F, Quantity::Index) => 8.0..=30.0,
        (Tech::B | Tech::F, Quantity::FallTime | Quantity::RiseTime) => {
            at_most(if rate == BitRate::Kbps424 { 1.0 } else { 2.0 })
        }
        (Tech::V, Quantity::T1) => 6.0..=9.44,
        // There are two depths, and the nearer one applies.
        (Tech::V, Quantity::Index) if value > 60.0 => FULL_INDEX..=100.0,
        (Tech::V, Quantity::Index) => 10.0..=30.0,
        // P_max and P_min are 2.6 to 4.6 dB apart (table 6).
        (Tech::Msip, Quantity::Index) => 14.9..=25.9,
        (_, Quantity::Overshoot) => at_most(10.0),
        _ => return None,
    };
    Some((clause, limits))
}
