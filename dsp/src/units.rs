//! Time, frequency and sample rate, kept apart by type.

use std::fmt;
use std::str::FromStr;

/// A time or a duration in seconds.
#[derive(Debug, Clone, Copy, Default, PartialEq, PartialOrd)]
pub struct Seconds(pub f64);

/// A frequency in hertz. It is negative below the centre of a complex band.
#[derive(Debug, Clone, Copy, Default, PartialEq, PartialOrd)]
pub struct Hertz(pub f64);

/// Samples per second, between [`SampleRate::MIN`] and [`SampleRate::MAX`].
#[derive(Debug, Clone, Copy, PartialEq, PartialOrd)]
pub struct SampleRate(f64);

/// Why a number is not a usable frequency or sample rate.
#[derive(Debug, Clone, PartialEq, thiserror::Error)]
#[non_exhaustive]
pub enum UnitError {
    /// The text is not a finite number.
    #[error("{0:?} is not a number of hertz; write it like 10000000, 10e6, 10M or 2400k")]
    Malformed(String),
    /// The sample rate, in hertz, is outside the supported range.
    #[error(
        "a sample rate of {0} Hz is outside the usable range, {min} to {max}",
        min = SampleRate::MIN,
        max = SampleRate::MAX
    )]
    RateOutOfRange(f64),
}

impl SampleRate {
    /// The lowest rate, 250 kS/s.
    pub const MIN: Self = Self(250e3);
    /// The highest rate, 2 GS/s. It bounds the size of filters and blocks.
    pub const MAX: Self = Self(2e9);

    /// Checks a rate given in hertz.
    pub const fn new(hz: f64) -> Result<Self, UnitError> {
        if hz >= Self::MIN.0 && hz <= Self::MAX.0 { Ok(Self(hz)) } else { Err(UnitError::RateOutOfRange(hz)) }
    }

    /// The rate in hertz.
    pub const fn hz(self) -> f64 {
        self.0
    }

    /// How long `samples` samples last.
    pub fn duration_of(self, samples: u64) -> Seconds {
        Seconds(samples as f64 / self.0)
    }
}

impl fmt::Display for Hertz {
    /// To the nearest hertz, as in `13.56 MHz`. `{:+}` shows the sign.
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let hz = self.0.round() + 0.0;
        let units = [(1e9, "GHz"), (1e6, "MHz"), (1e3, "kHz")];
        let (size, unit) = units.into_iter().find(|(size, _)| hz.abs() >= *size).unwrap_or((1.0, "Hz"));
        write!(f, "{}{} {unit}", if f.sign_plus() && hz > 0.0 { "+" } else { "" }, hz / size)
    }
}

impl fmt::Display for SampleRate {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self.0.round() {
            hz if hz >= 1e9 => write!(f, "{} GS/s", hz / 1e9),
            hz if hz >= 1e6 => write!(f, "{} MS/s", hz / 1e6),
            hz => write!(f, "{} kS/s", hz / 1e3),
        }
    }
}

impl FromStr for Hertz {
    type Err = UnitError;

    /// Reads `10000000`, `10e6`, `10M` or `2400k`, in any case, with or without `Hz`, `S/s` or `sps`.
    fn from_str(text: &str) -> Result<Self, UnitError> {
        let lower = text.trim().to_ascii_lowercase();
        let bare = ["hz", "s/s", "sps"].iter().find_map(|unit| lower.strip_suffix(unit)).unwrap_or(&lower);
        // An exponent, unlike a multiplication, keeps 2.048M exact.
        let number = [('k', "e3"), ('m', "e6"), ('g', "e9")]
            .iter()
            .find_map(|(prefix, exponent)| Some(format!("{}{exponent}", bare.strip_suffix(*prefix)?.trim())))
            .unwrap_or_else(|| bare.trim().to_owned());
        match number.parse::<f64>() {
            Ok(hz) if hz.is_finite() => Ok(Self(hz)),
            _ => Err(UnitError::Malformed(text.to_owned())),
        }
    }
}

impl FromStr for SampleRate {
    type Err = UnitError;

    /// Reads the same forms as [`Hertz`].
    fn from_str(text: &str) -> Result<Self, UnitError> {
        Self::new(text.parse::<Hertz>()?.0)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn every_spelling_gives_the_same_rate() {
        for text in ["2048000", "2.048e6", "2.048M", "2048k", "2.048 MS/s", "2.048MHz", " 2.048msps"] {
            assert_eq!(text.parse(), Ok(SampleRate(2_048_000.0)), "{text}");
        }
        assert_eq!("-37k".parse(), Ok(Hertz(-37e3)));
    }

    #[test]
    fn impossible_rates_are_refused() {
        for text in ["0", "-10M", "48000", "3G"] {
            assert!(matches!(text.parse::<SampleRate>(), Err(UnitError::RateOutOfRange(_))), "{text}");
        }
        for text in ["", "fast", "nan", "inf", "M", "1,5M"] {
            assert!(matches!(text.parse::<SampleRate>(), Err(UnitError::Malformed(_))), "{text}");
        }
    }
}
