//! The cheap detector that sees every sample and says where something happens.

use std::collections::VecDeque;

use nfcscope_dsp::Correlator;

use super::noise::{Bands, Floor, MEMORY_SPANS, Noise};
use super::signal::{Signal, Tone};
use crate::phy::cycles::Cycles;
use crate::phy::vector::{Sidebands, Vector};

/// The stretch that one look covers, 18.9 µs.
pub const SPAN: Cycles = Cycles(256.0);

/// Power over the floor that noise alone reaches about once in 10^5 spans: in a tone of an envelope,
/// in a tone of I/Q, and in the step. They differ because these have two, four and one components.
const ENVELOPE_TONE_ALARM: f32 = 12.0;
const IQ_TONE_ALARM: f32 = 7.5;
const STEP_ALARM: f32 = 22.0;

/// After this many loud spans in a row, only a further rise in power by this factor is an alarm.
const LASTING: usize = 8;
const RISE: f32 = 6.0;

/// The floor is never taken to be lower than this share of the carrier's amplitude. It keeps the
/// rounding errors of a noiseless signal from counting as activity.
const DYNAMIC_RANGE: f32 = 2e-4;

/// What one look found.
#[derive(Debug, Clone, Copy)]
pub struct Look {
    pub at: Cycles,
    /// The carrier's mean amplitude.
    pub level: f32,
    /// Whether some band stands out from its floor.
    pub alarm: bool,
}

#[derive(Clone, Copy)]
struct Measurement {
    level: f32,
    tones: [Sidebands; 3],
}

/// Measures the level and three tones in each span, against a tracked floor.
pub struct Watch {
    correlator: Correlator<7>,
    at: Cycles,
    previous: Option<Measurement>,
    floor: Floor,
    /// The power in each of the spans for which the alarm has been ringing, up to `LASTING` of them.
    ringing: VecDeque<Bands>,
}

impl Default for Watch {
    fn default() -> Self {
        let correlator = Correlator::new(32, |n| {
            let [a, b, c] = [Tone::Fc16, Tone::Fc32, Tone::Fc64].map(|tone| tone.wave(1, n));
            [a[0], a[1], b[0], b[1], c[0], c[1], 1.0]
        });
        Self {
            correlator,
            at: Cycles(0.0),
            previous: None,
            floor: Floor::default(),
            ringing: VecDeque::new(),
        }
    }
}

impl Watch {
    /// Where the next look starts.
    pub fn position(&self) -> Cycles {
        self.at
    }

    /// Learns the floor from the start of the stream ahead of time, so that a frame there is heard.
    pub fn prime(&mut self, signal: &Signal) {
        while self.at + SPAN <= signal.end().min(SPAN * MEMORY_SPANS as f64) {
            self.look(signal);
        }
        self.skip_to(Cycles(0.0));
    }

    /// Continues from `at`, leaving what lies before it out of the floor.
    pub fn skip_to(&mut self, at: Cycles) {
        (self.at, self.previous) = (at, None);
        self.ringing.clear();
    }

    /// Looks at the next span.
    pub fn look(&mut self, signal: &Signal) -> Look {
        let at = self.at;
        let [i, q] = signal.correlate(&self.correlator, at, SPAN).unwrap_or_default();
        let now =
            Measurement { level: i[6], tones: [0, 2, 4].map(|n| Vector([i[n], i[n + 1], q[n], q[n + 1]])) };
        let before = self.previous.replace(now).unwrap_or(now);
        let step = (now.level - before.level).powi(2);

        let floor = self.floor(now.level).0;
        let threshold = if signal.components() > 1.0 { IQ_TONE_ALARM } else { ENVELOPE_TONE_ALARM };
        // A subcarrier keeps its phase, so two spans together hear 3 dB more than one.
        let tone_alarm =
            (0..3).any(|band| 0.5 * (now.tones[band] + before.tones[band]).power() > threshold * floor[band]);
        let [a, b, c] = now.tones.map(Vector::power);
        let bands = Vector([a, b, c, step]);
        self.floor.learn(bands);
        self.at += SPAN;
        let loud = tone_alarm || step > STEP_ALARM * floor[3];
        if !loud {
            self.ringing.clear();
        }
        Look { at, level: now.level, alarm: loud && self.is_news(bands) }
    }

    /// Whether a loud span may hold a frame's start: it is among the first, or louder than those before.
    fn is_news(&mut self, bands: Bands) -> bool {
        self.ringing.push_back(bands);
        if self.ringing.len() <= LASTING {
            return true;
        }
        self.ringing.pop_front();
        let earlier = self.ringing.iter().take(LASTING / 2).copied().sum::<Bands>() * (2.0 / LASTING as f32);
        bands.0.into_iter().zip(earlier.0).any(|(now, earlier)| now > RISE * earlier)
    }

    /// The noise around the last look.
    pub fn noise(&self, signal: &Signal) -> Noise {
        let [a, b, c, _] = self.floor(self.previous.map_or(0.0, |last| last.level)).0;
        Noise { densities: [a, b, c].map(|power| power * SPAN.0 as f32 / (2.0 * signal.components())) }
    }

    fn floor(&self, level: f32) -> Bands {
        // The constant only keeps digital silence from dividing by zero.
        let least = (DYNAMIC_RANGE * level).powi(2) + 1e-30;
        Vector(self.floor.mean().0.map(|power| power.max(least)))
    }
}
