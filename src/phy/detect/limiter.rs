//! Keeps modulation that never ends, or never makes sense, from being read again and again.

use crate::frame::Cycles;

/// Reading this far ahead is free, since every search for a start does.
const FREE: Cycles = Cycles::from_micros(1_000.0);
/// How much fruitless reading may be saved up, which is what keeps a few misreadings from hiding a frame.
const CREDIT: Cycles = Cycles::from_micros(10_000.0);
/// The signal that must pass for each unit that was read in vain.
const PRICE: f64 = 0.75;

/// One demodulator's account: the time from which it may run again.
#[derive(Debug, Clone, Copy, PartialEq)]
pub struct WorkLimiter(Cycles);

impl Default for WorkLimiter {
    fn default() -> Self {
        Self(Cycles(f64::MIN))
    }
}

impl WorkLimiter {
    pub fn allows(self, now: Cycles) -> bool {
        self.0 <= now
    }

    /// Charges for a reading from `now` to `reached` that gave no good frame.
    pub fn charge(&mut self, now: Cycles, reached: Cycles) {
        if reached - now > FREE {
            self.0 = self.as_of(now).0 + (reached - now - FREE) * PRICE;
        }
    }

    /// The same from `now` on, with nothing older in it.
    pub fn as_of(self, now: Cycles) -> Self {
        Self(self.0.max(now - CREDIT))
    }
}

/// The same for alarms: what each that comes to nothing costs, and how much may be saved up.
const ALARM_PRICE: Cycles = Cycles::from_micros(1_000.0);
const ALARM_CREDIT: Cycles = Cycles::from_micros(50_000.0);

/// How far the first alarms after lulls may overdraw the account.
const OVERDRAFT: Cycles = Cycles::from_micros(8_000.0);

/// In a storm of false alarms, lets through only a few, and those that are louder than the storm. The first after
/// a lull, which has no `power`, takes precedence.
#[derive(Debug, Clone, Copy, Default, PartialEq)]
pub struct AlarmLimiter {
    account: WorkLimiter,
    /// The power of the loudest of late, once the account is empty.
    storm: f32,
}

impl AlarmLimiter {
    pub fn allows(self, now: Cycles, power: Option<f32>) -> bool {
        self.account.allows(now)
            || power.map_or(self.account.allows(now + OVERDRAFT), |power| power > 2.0 * self.storm)
    }

    pub fn charge(&mut self, now: Cycles, power: Option<f32>) {
        let Self { account, storm } = self.as_of(now);
        let most = now + if power.is_some() { ALARM_PRICE } else { OVERDRAFT + ALARM_PRICE };
        let account = WorkLimiter((account.0 + ALARM_PRICE).min(most.max(account.0)));
        *self = Self {
            account,
            storm: if account.allows(now) { 0.0 } else { power.unwrap_or(0.0).max(0.97 * storm) },
        };
    }

    /// The same from `now` on, with nothing older in it.
    pub fn as_of(self, now: Cycles) -> Self {
        let is_rested = self.account.allows(now - ALARM_CREDIT);
        if is_rested { Self { account: WorkLimiter(now - ALARM_CREDIT), storm: 0.0 } } else { self }
    }
}
