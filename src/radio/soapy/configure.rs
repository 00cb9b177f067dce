//! Applies settings, and reads back what the radio made of them.

use std::ops::RangeInclusive;

use soapysdr::Device;

use super::{Backend, failed, logger};
use crate::radio::plan::{Profile, carrier_offset, nearest};
use crate::radio::{Direction, RadioError, Route, Settings, Setup};
use crate::{Band, Hertz, SampleRate};

/// The HackRF's switched amplifier. It is on only when asked for by name: it is what a strong input
/// destroys, and an overall gain would switch it on unannounced.
const AMPLIFIER: &str = "AMP";

/// One channel in one direction while it is being set up.
struct Chain<'a> {
    device: &'a Device,
    direction: soapysdr::Direction,
    channel: usize,
    summary: Vec<String>,
    warnings: Vec<String>,
}

impl Backend {
    pub fn configure(&self, direction: Direction, settings: &Settings) -> Result<Setup, RadioError> {
        let (channel, profile, receives) =
            (settings.channel, Profile::of(&self.driver), direction == Direction::Receive);
        match (self.channels(direction), receives) {
            (0, true) => return Err(RadioError::NoReceiver),
            (0, false) => return Err(cannot("transmit", "use one that can, such as a HackRF or a USRP")),
            (count, _) if channel >= count => {
                return Err(RadioError::Channel { asked: channel, last: count - 1 });
            }
            _ => {}
        }
        let settings = &profile.completed(settings);
        logger::take_error();
        let mut chain = Chain {
            device: &self.device,
            direction: direction.into(),
            channel,
            summary: Vec::new(),
            warnings: Vec::new(),
        };
        let rate = chain.set_rate(settings.rate, profile.rate_hz, &self.rates(direction, channel))?;

        let automatic = receives && settings.frequency.is_none() && settings.upconverter.is_none();
        let route = if automatic { self.route(channel) } else { Route::Direct };
        let defaults = [
            (route == Route::DirectSampling).then_some(("direct_samp", "2")),
            settings.bias_tee.then_some((profile.bias_tee, "true")),
        ];
        let extra = settings.extra.iter().map(|(key, value)| (key.as_str(), value.as_str()));
        defaults
            .into_iter()
            .flatten()
            .chain(extra)
            .try_for_each(|(key, value)| chain.set_extra(key, value))?;

        // A transmitter's own leakage is best left at the carrier, inside the band that NFC may use.
        let offset = settings.offset.unwrap_or(if receives { carrier_offset(rate) } else { Hertz(0.0) });
        let carrier = settings.frequency.unwrap_or(route.frequency());
        let shift = settings.upconverter.unwrap_or_default().0;
        // An RTL-SDR reports its tuner's range even when that is bypassed.
        let ranges = if self.driver == "rtlsdr" { Vec::new() } else { self.frequencies(direction, channel) };
        let centre = Hertz(chain.tune(carrier.0 + shift - offset.0, &ranges)? - shift);
        let offset = Hertz(carrier.0 - centre.0);
        if offset.0.abs() >= 0.5 * rate.hz() {
            return Err(RadioError::OutOfBand { carrier, centre, rate });
        }
        chain.summary.push(format!(
            "{} at {offset:+}",
            if carrier == Band::Nfc.carrier() { "carrier".to_owned() } else { carrier.to_string() }
        ));

        chain.set_port(settings)?;
        if let Some([receiving, transmitting]) = profile.amplifier_from_db {
            chain.switch_amplifier(if receives { receiving } else { transmitting }, &settings.gains)?;
        }
        chain.set_gains(if receives { profile.gains } else { &[] }, &settings.gains)?;
        if let Some(message) = logger::take_error() {
            return Err(RadioError::Driver("take its settings", message));
        }
        Ok(Setup {
            direction,
            settings: settings.clone(),
            rate,
            centre,
            offset,
            summary: format!("{}: {}", self.label, chain.summary.join(", ")),
            warnings: chain.warnings,
        })
    }
}

fn cannot(action: impl Into<String>, remedy: impl Into<String>) -> RadioError {
    RadioError::Cannot(action.into(), remedy.into())
}

/// The lowest and highest of `ranges`, if `value` lies beyond them.
fn outside(value: f64, ranges: &[RangeInclusive<f64>]) -> Option<[Hertz; 2]> {
    let low = ranges.iter().map(|range| *range.start()).reduce(f64::min)?;
    let high = ranges.iter().map(|range| *range.end()).reduce(f64::max)?;
    (!(low..=high).contains(&value)).then_some([Hertz(low), Hertz(high)])
}

impl Chain<'_> {
    fn compare(&mut self, name: &str, asked: impl ToString, took: impl ToString) {
        let (asked, took) = (asked.to_string(), took.to_string());
        if !asked.eq_ignore_ascii_case(&took) {
            let took = if took.is_empty() { "nothing" } else { &took };
            self.warnings.push(format!("asked for {name} {asked}, but the radio reports {took}"));
        }
    }

    fn set_rate(
        &mut self,
        asked: Option<SampleRate>,
        usual_hz: f64,
        ranges: &[RangeInclusive<f64>],
    ) -> Result<SampleRate, RadioError> {
        let hz = asked.map_or_else(|| nearest(usual_hz, ranges), SampleRate::hz);
        if let Some([lowest, highest]) = outside(hz, ranges) {
            return Err(RadioError::Rate { asked: Hertz(hz), lowest, highest });
        }
        self.device
            .set_sample_rate(self.direction, self.channel, hz)
            .map_err(failed("set its sample rate"))?;
        let took = self
            .device
            .sample_rate(self.direction, self.channel)
            .map_err(failed("report its sample rate"))?;
        let rate = SampleRate::new(took)
            .map_err(|error| RadioError::Driver("set its sample rate", error.to_string()))?;
        self.compare("a rate of", asked.unwrap_or(rate), rate);
        self.summary.push(rate.to_string());
        Ok(rate)
    }

    fn tune(&mut self, hz: f64, ranges: &[RangeInclusive<f64>]) -> Result<f64, RadioError> {
        if let Some([lowest, highest]) = outside(hz, ranges) {
            return Err(RadioError::Frequency { asked: Hertz(hz), lowest, highest });
        }
        self.device.set_frequency(self.direction, self.channel, hz, ()).map_err(failed("tune"))?;
        let took =
            self.device.frequency(self.direction, self.channel).map_err(failed("report its frequency"))?;
        self.summary.push(format!("tuned to {}", Hertz(took)));
        Ok(took)
    }

    fn set_extra(&mut self, key: &str, value: &str) -> Result<(), RadioError> {
        self.device.write_setting(key, value).map_err(failed("take a setting"))?;
        let took = self.device.read_setting(key).unwrap_or_default();
        self.compare(key, value, &took);
        self.summary.push(format!("{key}={took}"));
        Ok(())
    }

    fn set_port(&mut self, settings: &Settings) -> Result<(), RadioError> {
        let &mut Self { device, direction, channel, .. } = self;
        if let Some(antenna) = &settings.antenna {
            let antennas = device.antennas(direction, channel).unwrap_or_default();
            if !antennas.contains(antenna) {
                return Err(cannot(
                    format!("use antenna {antenna}"),
                    format!("it has {}", antennas.join(", ")),
                ));
            }
            device.set_antenna(direction, channel, antenna.as_str()).map_err(failed("select the antenna"))?;
        }
        if let Some(bandwidth) = settings.bandwidth {
            device.set_bandwidth(direction, channel, bandwidth.0).map_err(failed("set its bandwidth"))?;
        }
        let antenna = device.antenna(direction, channel).unwrap_or_default();
        let bandwidth = Hertz(device.bandwidth(direction, channel).unwrap_or_default());
        self.compare("antenna", settings.antenna.as_ref().unwrap_or(&antenna), &antenna);
        self.compare("a bandwidth of", settings.bandwidth.unwrap_or(bandwidth), bandwidth);
        self.summary.extend((!antenna.is_empty()).then(|| format!("antenna {antenna}")));
        self.summary.extend((bandwidth.0 > 0.0).then(|| format!("bandwidth {bandwidth}")));
        Ok(())
    }

    /// Switches the amplifier through the overall gain, which is `on_db` for on. Debian's HackRF driver only notes
    /// that stage's own gain. The other stages are set afterwards.
    fn switch_amplifier(&self, on_db: f64, asked: &[(Option<String>, f64)]) -> Result<(), RadioError> {
        let is_wanted = asked.iter().any(|(stage, db)| {
            *db > 0.0 && stage.as_ref().is_some_and(|stage| stage.eq_ignore_ascii_case(AMPLIFIER))
        });
        let db = if is_wanted { on_db } else { 0.0 };
        self.device.set_gain(self.direction, self.channel, db).map_err(failed("set a gain"))
    }

    /// Every stage starts at its lowest, then takes its default, then what the user asks.
    fn set_gains(
        &mut self,
        defaults: &[(&str, f64)],
        asked: &[(Option<String>, f64)],
    ) -> Result<(), RadioError> {
        let &mut Self { device, direction, channel, .. } = self;
        if device.has_gain_mode(direction, channel).unwrap_or(false) {
            // Automatic gain would follow the modulation and flatten it.
            device.set_gain_mode(direction, channel, false).map_err(failed("switch automatic gain off"))?;
        }
        let names = device.list_gains(direction, channel).map_err(failed("list its gains"))?;
        let range =
            |name: &str| device.gain_element_range(direction, channel, name).map_err(failed("report a gain"));
        let get = |name: &str| device.gain_element(direction, channel, name).map_err(failed("report a gain"));
        let set = |name: &str, db: f64| {
            device.set_gain_element(direction, channel, name, db).map_err(failed("set a gain"))
        };
        for name in &names {
            let default = defaults.iter().find(|(stage, _)| stage == name).map(|&(_, db)| db);
            set(name, default.unwrap_or(range(name)?.minimum))?;
        }
        for (stage, db) in asked {
            let chosen = |name: &&String| {
                stage.as_ref().map_or(*name != AMPLIFIER, |stage| name.eq_ignore_ascii_case(stage))
            };
            let stages: Vec<&String> = names.iter().filter(chosen).collect();
            let ranges = stages.iter().map(|name| range(name)).collect::<Result<Vec<_>, _>>()?;
            let (low, high) = ranges
                .iter()
                .fold((0.0, 0.0), |(low, high), range| (low + range.minimum, high + range.maximum));
            let what = stage.as_deref().unwrap_or("gain");
            if stages.is_empty() {
                let remedy = if names.is_empty() {
                    "it has no gain stages".to_owned()
                } else {
                    format!("its stages are {}", names.join(", "))
                };
                return Err(cannot(format!("set {what}"), remedy));
            } else if !(low..=high).contains(db) {
                return Err(cannot(format!("set {what} to {db} dB"), format!("give {low} to {high}")));
            }
            // Each stage takes an equal share of what is left, in whole steps.
            let mut left = *db;
            for (index, (name, range)) in stages.iter().zip(&ranges).enumerate() {
                let later: f64 = ranges[index + 1..].iter().map(|range| range.maximum).sum();
                let share = (left / (stages.len() - index) as f64)
                    .max(left - later)
                    .max(range.minimum)
                    .min(range.maximum);
                let steps = ((share - range.minimum) / range.step).floor();
                set(name, if range.step > 0.0 { range.minimum + steps * range.step } else { share })?;
                left -= get(name)?;
            }
            self.compare(what, format!("{db:.1} dB"), format!("{:.1} dB", db - left));
        }
        for name in &names {
            self.summary.push(format!("{name} {} dB", get(name)?));
        }
        Ok(())
    }
}
