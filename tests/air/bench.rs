//! The test bench: frames from hex, a radio between transmitter and receiver, and seeded runs.

use nfcscope::report::parse_hex;
use nfcscope::{
    Channel, Complex32, Event, Frame, Hertz, Impairments, Layout, Receiver, Reception, SampleRate, Script,
    Sender, Tech, Transmission, Transmitter,
};
use proptest::test_runner::{Config, RngSeed};

pub const FC: f64 = 13.56e6;

/// `PROPTEST_CASES` and `PROPTEST_RNG_SEED` widen the search.
pub fn seeded(cases: u32) -> Config {
    let from_environment = Config::default();
    let is_set = |name: &str| std::env::var_os(name).is_some();
    Config {
        cases: if is_set("PROPTEST_CASES") { from_environment.cases } else { cases },
        rng_seed: if is_set("PROPTEST_RNG_SEED") { from_environment.rng_seed } else { RngSeed::Fixed(1356) },
        failure_persistence: None,
        max_shrink_iters: 50,
        ..from_environment
    }
}

pub fn rate(hz: f64) -> SampleRate {
    SampleRate::new(hz).unwrap()
}

/// A frame from text such as `A poller 106 9320`. A trailing `+` appends the CRC, and `/20` sets the bits.
pub fn frame(text: &str) -> Frame {
    let [tech, sender, kbps, hex] = text.splitn(4, ' ').collect::<Vec<_>>()[..] else {
        panic!("bad frame {text}")
    };
    let (tech, sender): (Tech, Sender) = (tech.parse().unwrap(), sender.parse().unwrap());
    let (hex, bits) = hex.split_once('/').map_or((hex, None), |(hex, bits)| (hex, bits.parse().ok()));
    let mut data = parse_hex(hex.trim_end_matches('+')).unwrap();
    if hex.ends_with('+') {
        data.extend(tech.crc(&data));
    }
    let mut frame = Frame::new(tech, sender, kbps.parse().unwrap(), data);
    frame.bits = bits.unwrap_or(frame.bits);
    frame
}

pub fn script(entries: impl IntoIterator<Item = impl Into<Transmission>>) -> Script {
    let mut script = Script::default();
    for entry in entries {
        script.push(entry.into()).unwrap();
    }
    script
}

pub fn modulate(script: Script, hz: f64) -> Vec<Complex32> {
    Transmitter::new(script, rate(hz)).flatten().collect()
}

/// A radio's faults, relative to a carrier of amplitude 1.
#[derive(Debug, Clone, Copy)]
pub struct Radio {
    pub hz: f64,
    pub offset_hz: f64,
    pub dc: f32,
    /// Carrier over the noise in 10 MHz.
    pub cnr_db: f32,
    /// How much faster the samples really come than the receiver is told.
    pub clock_ppm: f64,
    pub seed: u64,
}

impl Radio {
    pub const GOOD: Self =
        Self { hz: 10e6, offset_hz: 1300.0, dc: 0.0, cnr_db: 40.0, clock_ppm: 0.0, seed: 1 };

    pub fn channel(&self) -> Channel {
        let mut impairments = Impairments::default();
        (impairments.offset, impairments.seed) = (Hertz(self.offset_hz), self.seed);
        impairments.phase_rad = (self.seed % 628) as f64 / 100.0;
        impairments.dc = Complex32::from_polar(self.dc, 0.7);
        impairments.noise_rms = 10f32.powf(-self.cnr_db / 20.0) * (self.hz / 10e6).sqrt() as f32;
        Channel::new(rate(self.hz), impairments)
    }

    pub fn record(&self, script: Script) -> Vec<Complex32> {
        let mut samples = modulate(script, self.hz * (1.0 + self.clock_ppm * 1e-6));
        self.channel().process(&mut samples);
        samples
    }

    pub fn hear(&self, script: Script) -> Vec<Event> {
        decode(&self.record(script), self.hz, Layout::Iq)
    }
}

pub fn decode(samples: &[Complex32], hz: f64, layout: Layout) -> Vec<Event> {
    let mut receiver = Receiver::new(rate(hz), layout);
    let mut events = receiver.process_iq(samples);
    events.extend(receiver.finish());
    events
}

pub fn receptions(events: Vec<Event>) -> Vec<Reception> {
    events
        .into_iter()
        .filter_map(|event| if let Event::Frame(heard) = event { Some(heard) } else { None })
        .collect()
}
