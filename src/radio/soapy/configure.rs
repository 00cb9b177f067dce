//! Applies settings, and reads back what the radio made of them.

use std::ops::RangeInclusive;

use super::gains::Port;
use super::{Backend, failed, logger};
use crate::radio::plan::{carrier_offset, choose_rate, outside};
use crate::radio::profile::{Profile, Tuner};
use crate::radio::stages::Stages;
use crate::radio::{Direction, GainControl, RadioError, Route, Settings, Setup};
use crate::{Band, Hertz, SampleRate};

/// The RTL-SDR's setting that bypasses its tuner, and the value for the Q branch, which is the one that dongles wire up.
const DIRECT_SAMPLING: (&str, &str) = ("direct_samp", "2");
/// A radio that is further than this many hertz from where it was told to tune has refused.
const MISTUNED: f64 = 1e6;

/// One channel in one direction while it is being set up.
struct Chain<'a> {
    port: Port,
    profile: &'a Profile,
    settings: &'a Settings,
    receives: bool,
    summary: Vec<String>,
    warnings: Vec<String>,
}

impl Backend {
    pub fn configure(&self, direction: Direction, settings: &Settings) -> Result<Setup, RadioError> {
        let (channel, profile, receives) = (settings.channel, &self.profile, direction == Direction::Receive);
        match (self.channels(direction), receives) {
            (0, true) => return Err(RadioError::NoReceiver),
            (0, false) => return Err(cannot("transmit", "use one that can, such as a HackRF or a USRP")),
            (count, _) if channel >= count => {
                return Err(RadioError::Channel { asked: channel, last: count - 1 });
            }
            _ => self.check_library()?,
        }
        let settings = &profile.completed(settings);
        let automatic = receives && settings.frequency.is_none() && settings.upconverter.is_none();
        let route = if automatic { self.route(channel) } else { Route::Direct };
        logger::take_error();
        let (port, summary, warnings) = (self.port(direction, channel), Vec::new(), Vec::new());
        let mut chain = Chain { port, profile, settings, receives, summary, warnings };
        let rate = chain.set_rate(&self.rates(direction, channel))?;

        // A transmitter's own leakage is best left at the carrier, inside the band that NFC may use.
        let offset = settings.offset.unwrap_or(if receives { carrier_offset(rate) } else { Hertz(0.0) });
        let carrier = settings.frequency.unwrap_or(route.frequency());
        let shift = settings.upconverter.unwrap_or_default().0;
        let tuned = carrier.0 + shift - offset.0;
        let samples_directly = chain.set_extras(tuned)?;
        let centre = Hertz(chain.tune(tuned, &self.frequencies(direction, channel))? - shift);
        let offset = Hertz(carrier.0 - centre.0);
        if offset.0.abs() >= 0.5 * rate.hz() {
            return Err(RadioError::OutOfBand { carrier, centre, rate });
        }
        chain.summary.push(format!(
            "{} at {offset:+}",
            if carrier == Band::Nfc.carrier() { "carrier".to_owned() } else { carrier.to_string() }
        ));

        let antenna = chain.set_antenna(tuned)?;
        chain.set_bandwidth(tuned, rate)?;
        chain.keep_dc()?;
        let (stages, gain_control) = chain.set_gains(samples_directly)?;
        if let Some(message) = logger::take_error() {
            return Err(RadioError::Driver("take its settings", message));
        }
        Ok(Setup {
            knob: Default::default(),
            direction,
            settings: settings.clone(),
            rate,
            centre,
            offset,
            summary: format!("{}: {}", self.label, chain.summary.join(", ")),
            warnings: chain.warnings,
            antenna,
            gain_control,
            stages,
        })
    }
}

pub fn cannot(action: impl Into<String>, remedy: impl Into<String>) -> RadioError {
    RadioError::Cannot(action.into(), remedy.into())
}

fn too_low(hz: f64, start: f64) -> RadioError {
    let remedy =
        format!("as sold it starts at {}, so use an upconverter that reaches beyond that", Hertz(start));
    cannot(format!("tune to {}", Hertz(hz)), remedy)
}

impl Chain<'_> {
    fn compare(&mut self, name: &str, asked: impl ToString, took: impl ToString) {
        let (asked, took) = (asked.to_string(), took.to_string());
        if !asked.eq_ignore_ascii_case(&took) {
            let took = if took.is_empty() { "nothing" } else { &took };
            self.warnings.push(format!("asked for {name} {asked}, but the radio reports {took}"));
        }
    }

    /// The one of a receiver's and a transmitter's that applies.
    fn own<T: Copy>(&self, [receiving, transmitting]: [T; 2]) -> T {
        if self.receives { receiving } else { transmitting }
    }

    fn set_rate(&mut self, listed: &[RangeInclusive<f64>]) -> Result<SampleRate, RadioError> {
        let Port { ref device, direction, channel } = self.port;
        let (hz, warning) = choose_rate(self.profile, self.settings.rate, listed)?;
        device.set_sample_rate(direction, channel, hz).map_err(failed("set its sample rate"))?;
        let took = device.sample_rate(direction, channel).map_err(failed("report its sample rate"))?;
        let rate = SampleRate::new(took)
            .map_err(|error| RadioError::Driver("set its sample rate", error.to_string()))?;
        self.warnings.extend(warning);
        self.compare("a rate of", self.settings.rate.unwrap_or(rate), rate);
        self.summary.push(rate.to_string());
        Ok(rate)
    }

    /// Applies the driver's own settings for tuning to `hz`, then the user's. Returns whether the tuner is bypassed.
    fn set_extras(&mut self, hz: f64) -> Result<bool, RadioError> {
        let given = self.settings.extra.iter().map(|(key, value)| (key.as_str(), value.as_str()));
        let mode = match (self.profile.tuner, given.clone().rfind(|&(key, _)| key == DIRECT_SAMPLING.0)) {
            (_, Some((_, mode))) => Some(mode),
            (Tuner::BypassedBelow(lowest), None) if hz < lowest => Some(DIRECT_SAMPLING.1),
            // An earlier setup of the same radio may have left it on.
            (Tuner::BypassedBelow(_), None) => {
                self.port.device.read_setting(DIRECT_SAMPLING.0).is_ok_and(|mode| mode != "0").then_some("0")
            }
            _ => None,
        };
        let own = [
            mode.map(|mode| (DIRECT_SAMPLING.0, mode)),
            self.settings.bias_tee.then_some((self.own(self.profile.bias_tee), "true")),
        ];
        for (key, value) in
            own.into_iter().flatten().chain(given.filter(|&(key, _)| key != DIRECT_SAMPLING.0))
        {
            self.port.device.write_setting(key, value).map_err(failed("take a setting"))?;
            let took = self.port.device.read_setting(key).unwrap_or_default();
            self.compare(key, value, &took);
            self.summary.push(format!("{key}={took}"));
        }
        let samples_directly = mode.is_some_and(|mode| mode != "0");
        if matches!(self.profile.tuner, Tuner::BypassedBelow(lowest) if hz < lowest) && !samples_directly {
            self.warnings.push(format!(
                "the tuner does not reach {}, and without direct sampling it may hear nothing",
                Hertz(hz)
            ));
        }
        Ok(samples_directly)
    }

    fn tune(&mut self, hz: f64, reported: &[RangeInclusive<f64>]) -> Result<f64, RadioError> {
        let Port { ref device, direction, channel } = self.port;
        let reaches_lower =
            matches!(self.profile.tuner, Tuner::BypassedBelow(_) | Tuner::NeedsLibraryWith(_));
        match (outside(hz, reported), self.profile.tuner) {
            (Some([lowest, _]), _) if reaches_lower && (0.0..lowest.0).contains(&hz) => {}
            (Some([_, highest]), Tuner::SpecifiedFrom(lowest)) => {
                return Err(RadioError::Frequency { asked: Hertz(hz), lowest: Hertz(lowest), highest });
            }
            (Some([lowest, _]), Tuner::MayStartAt(start)) if hz < lowest.0 => return Err(too_low(hz, start)),
            (Some([lowest, highest]), _) => {
                return Err(RadioError::Frequency { asked: Hertz(hz), lowest, highest });
            }
            (None, Tuner::SpecifiedFrom(lowest)) if hz < lowest => {
                self.warnings.push(format!(
                    "the radio is specified only from {}, and may hear little below",
                    Hertz(lowest)
                ));
            }
            (None, _) => {}
        }
        device.set_frequency(direction, channel, hz, ()).map_err(failed("tune"))?;
        let took = device.frequency(direction, channel).map_err(failed("report its frequency"))?;
        if (took - hz).abs() > MISTUNED {
            if let Tuner::MayStartAt(start) = self.profile.tuner {
                return Err(too_low(hz, start));
            }
            let action = format!("tune to {}, and is at {}", Hertz(hz), Hertz(took));
            return Err(cannot(action, "use a converter, or a harmonic that it does reach"));
        }
        self.summary.push(format!("tuned to {}", Hertz(took)));
        Ok(took)
    }

    /// Returns the port that the radio then reports.
    fn set_antenna(&mut self, hz: f64) -> Result<String, RadioError> {
        let Port { ref device, direction, channel } = self.port;
        let antennas = device.antennas(direction, channel).unwrap_or_default();
        let has = |name: &&str| antennas.iter().any(|antenna| antenna == name);
        let usual = self.own(self.profile.antennas).iter().copied().find(has).filter(|_| hz < 1e9);
        let wanted = self.settings.antenna.as_deref().or(usual);
        if let Some(name) = wanted {
            if !has(&name) {
                let remedy = match antennas.join(", ") {
                    none if none.is_empty() => format!(
                        "it has no choice of port, but a USRP takes the side of its board as a device argument, such as {}_subdev=A:A",
                        self.own(["rx", "tx"])
                    ),
                    names => format!("it has {names}"),
                };
                return Err(cannot(format!("use antenna {name}"), remedy));
            }
            device.set_antenna(direction, channel, name).map_err(failed("select the antenna"))?;
        }
        let antenna = device.antenna(direction, channel).unwrap_or_default();
        self.compare("antenna", wanted.unwrap_or(&antenna), &antenna);
        self.summary.extend((!antenna.is_empty()).then(|| format!("antenna {antenna}")));
        Ok(antenna)
    }

    fn set_bandwidth(&mut self, hz: f64, rate: SampleRate) -> Result<(), RadioError> {
        let Port { ref device, direction, channel } = self.port;
        let needed = match self.profile.tuner {
            Tuner::DigitalBelow(oscillator) if hz < oscillator => {
                Some(Hertz(2.0 * (oscillator - hz) + rate.hz()))
            }
            _ => None,
        };
        if let Some(bandwidth) = self.settings.bandwidth.or(needed) {
            device.set_bandwidth(direction, channel, bandwidth.0).map_err(failed("set its bandwidth"))?;
        }
        let bandwidth = Hertz(device.bandwidth(direction, channel).unwrap_or_default());
        self.compare("a bandwidth of", self.settings.bandwidth.unwrap_or(bandwidth), bandwidth);
        self.summary.extend((bandwidth.0 > 0.0).then(|| format!("bandwidth {bandwidth}")));
        Ok(())
    }

    /// A radio's DC removal would take a carrier near the centre away, and then its slow modulation too.
    fn keep_dc(&self) -> Result<(), RadioError> {
        let Port { ref device, direction, channel } = self.port;
        if self.receives && device.has_dc_offset_mode(direction, channel).unwrap_or(false) {
            device.set_dc_offset_mode(direction, channel, false).map_err(failed("switch DC removal off"))?;
        }
        Ok(())
    }

    /// Every stage takes its starting value, then what the user asks.
    fn set_gains(&mut self, samples_directly: bool) -> Result<(Stages, GainControl), RadioError> {
        let asked = &self.settings.gains;
        let mut stages = self.port.stages(self.own([self.profile.stages, self.profile.transmit_stages]))?;
        if samples_directly {
            self.warnings
                .extend((!asked.is_empty()).then(|| "the gain has no effect in direct sampling".to_owned()));
            self.summary.push("no gain".into());
            return Ok((Stages::default(), GainControl::Absent));
        }
        for (name, value) in asked {
            stages.ask(name.as_deref(), *value)?;
        }
        if let Some(on_db) = self.profile.amplifier_from_db {
            self.port.switch_amplifier(&stages, self.own(on_db))?;
        }
        self.port.set_all(&mut stages)?;
        // A stage that is named later takes over part of an overall gain.
        for (_, (name, value)) in
            asked.iter().enumerate().filter(|(index, (name, _))| name.is_some() || index + 1 == asked.len())
        {
            let (took, unit) = (stages.taken(name.as_deref()), stages.unit(name.as_deref()));
            self.compare(
                name.as_deref().unwrap_or("gain"),
                format!("{value:.1}{unit}"),
                format!("{took:.1}{unit}"),
            );
        }
        self.summary.extend(stages.0.iter().map(ToString::to_string));
        let control = match (stages.can_move(), self.receives && asked.is_empty()) {
            (false, _) => GainControl::Absent,
            (true, false) => GainControl::Manual,
            (true, true) => GainControl::Automatic,
        };
        self.summary.extend((control == GainControl::Automatic).then(|| "automatic gain".to_owned()));
        Ok((stages, control))
    }
}
