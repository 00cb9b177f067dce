//! How each kind of radio reaches 13.56 MHz, and the settings that it starts from.

use std::ops::RangeInclusive;

use super::{Route, Settings};
use crate::{Band, Hertz, SampleRate};

/// The widest sidebands, of BPSK at 424 kbps, reach about this far from the carrier.
const SIDEBANDS: f64 = 1.4e6;
/// The share of the sample rate, to each side, that a radio's filters leave flat.
const FLAT: f64 = 0.375;

/// A driver's defaults.
#[derive(Debug, Clone, Copy)]
pub struct Profile {
    /// The sample rate to get nearest to, in hertz.
    pub rate_hz: f64,
    /// The sample rate for MSIP-1, in hertz.
    pub msip_rate_hz: f64,
    /// Receive gains in dB: low, since a coil beside a reader picks up a lot.
    pub gains: &'static [(&'static str, f64)],
    /// The setting that powers the antenna port.
    pub bias_tee: &'static str,
    /// For a driver whose switched amplifier follows only the overall gain: the least overall gain in dB that
    /// switches it on, to receive and to transmit.
    pub amplifier_from_db: Option<[f64; 2]>,
}

impl Profile {
    /// `driver` is a SoapySDR driver's name in lower case.
    pub fn of(driver: &str) -> Self {
        let generic = Self {
            rate_hz: 10e6,
            msip_rate_hz: 25e6,
            gains: &[],
            bias_tee: "biastee",
            amplifier_from_db: None,
        };
        match driver {
            "hackrf" => Self {
                gains: &[("LNA", 16.0), ("VGA", 16.0)],
                bias_tee: "bias_tx",
                // It goes no faster.
                msip_rate_hz: 20e6,
                // The top of the driver's range will not do: it asks for a VGA gain that libhackrf refuses.
                amplifier_from_db: Some([52.0, 24.0]),
                ..generic
            },
            "airspy" => Self { gains: &[("LNA", 8.0), ("MIX", 8.0), ("VGA", 8.0)], ..generic },
            // Above 2.4 MS/s it drops samples without saying so.
            "rtlsdr" => Self { rate_hz: 2.4e6, gains: &[("TUNER", 20.0)], ..generic },
            _ => generic,
        }
    }

    /// `settings` with their band's defaults. MSIP-1 has its carrier in the middle of a band as wide as it needs.
    pub fn completed(&self, settings: &Settings) -> Settings {
        match settings.band {
            Band::Nfc => settings.clone(),
            Band::Msip => Settings {
                rate: settings.rate.or(SampleRate::new(self.msip_rate_hz).ok()),
                frequency: settings.frequency.or(Some(Band::Msip.carrier())),
                offset: settings.offset.or(Some(Hertz(0.0))),
                ..settings.clone()
            },
        }
    }
}

impl Route {
    /// The best route for a receiver that tunes over `ranges`, in hertz.
    pub fn find(driver: &str, label: &str, ranges: &[RangeInclusive<f64>]) -> Self {
        if driver == "rtlsdr" {
            // A Blog V4 has an upconverter of its own, though the driver does not report its range.
            return if label.contains("V4") { Self::Direct } else { Self::DirectSampling };
        }
        // A reader drives its coil with a square wave, whose harmonics are the odd ones.
        let routes = [Self::Direct].into_iter().chain([3, 5, 7, 9].map(Self::Harmonic));
        routes
            .into_iter()
            .find(|route| ranges.iter().any(|range| range.contains(&route.frequency().0)))
            .unwrap_or(Self::Converter)
    }
}

/// The value within `ranges` that is nearest to `wanted`, or `wanted` if there are none.
pub fn nearest(wanted: f64, ranges: &[RangeInclusive<f64>]) -> f64 {
    let candidates = ranges.iter().map(|range| wanted.max(*range.start()).min(*range.end()));
    candidates.min_by(|a, b| (a - wanted).abs().total_cmp(&(b - wanted).abs())).unwrap_or(wanted)
}

/// Where to put the carrier in the band. If there is room, the DC spike stays outside all the
/// sidebands. Otherwise it goes between those of the 106 and 212 kbps codes.
pub fn carrier_offset(rate: SampleRate) -> Hertz {
    let room = FLAT * rate.hz() - SIDEBANDS;
    Hertz(if room > SIDEBANDS { room.min(2e6) } else { f64::min(150e3, 0.04 * rate.hz()) })
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn each_radio_has_its_route() {
        assert_eq!(Route::find("hackrf", "", &[0.0..=7.25e9]), Route::Direct);
        assert_eq!(Route::find("uhd", "N200 with LFRX", &[-80e6..=80e6]), Route::Direct);
        assert_eq!(Route::find("uhd", "B200", &[70e6..=6e9]), Route::Harmonic(7));
        assert_eq!(Route::find("airspy", "", &[24e6..=1.8e9]), Route::Harmonic(3));
        assert_eq!(Route::find("rtlsdr", "Generic RTL2832U", &[24e6..=1.7e9]), Route::DirectSampling);
        assert_eq!(Route::find("rtlsdr", "Blog V4", &[24e6..=1.7e9]), Route::Direct);
        assert_eq!(Route::find("plutosdr", "", &[325e6..=3.8e9]), Route::Converter);
    }

    #[test]
    fn the_nearest_rate_is_chosen_among_fixed_ones() {
        assert_eq!(nearest(10e6, &[3e6..=3e6, 6e6..=6e6]), 6e6);
        assert_eq!(nearest(10e6, &[1e6..=20e6]), 10e6);
    }

    #[test]
    fn the_spike_is_clear_of_the_carrier_and_of_the_subcarriers() {
        for hz in [768e3, 2e6, 2.4e6, 6e6, 8e6, 10e6, 20e6] {
            let offset = carrier_offset(SampleRate::new(hz).unwrap()).0;
            assert!(offset > 20e3 && !(300e3..1.3e6).contains(&offset), "{hz}: {offset}");
            assert!(hz < 2e6 || offset + 847.5e3 < hz / 2.0, "{hz}: {offset}");
        }
    }
}
