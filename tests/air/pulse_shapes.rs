//! The modulator's waveform, measured against NFCIP-1 clauses 9 and 11.

use nfcscope::{Frame, Transmission};

use crate::bench::{FC, frame, modulate, script};

/// A waveform's magnitude, with times in seconds.
struct Trace {
    hz: f64,
    levels: Vec<f32>,
}

impl Trace {
    fn of(frames: impl IntoIterator<Item = impl Into<Transmission>>, hz: f64) -> Self {
        Self { hz, levels: modulate(script(frames), hz).iter().map(|sample| sample.norm()).collect() }
    }

    /// When the trace passes `level` in the given direction.
    fn crossings(&self, level: f32, rising: bool) -> Vec<f64> {
        let pairs = self.levels.windows(2).enumerate();
        let crossing = pairs.filter(|(_, pair)| (pair[0] < level) == rising && (pair[1] < level) != rising);
        crossing
            .map(|(n, pair)| (n as f64 + f64::from((level - pair[0]) / (pair[1] - pair[0]))) / self.hz)
            .collect()
    }

    /// The falling or the rising edges of the modulation, without the field's own.
    fn edges(&self, level: f32, rising: bool) -> Vec<f64> {
        let mut edges = self.crossings(level, rising);
        edges.remove(if rising { 0 } else { edges.len() - 1 });
        edges
    }

    /// The lowest and the highest level from `from` to `to`.
    fn range(&self, from: f64, to: f64) -> (f32, f32) {
        let part = &self.levels[(from * self.hz) as usize..(to * self.hz) as usize];
        part.iter().fold((f32::MAX, f32::MIN), |(low, high), &level| (low.min(level), high.max(level)))
    }
}

#[track_caller]
fn assert_within(name: &str, from: &[f64], to: &[f64], micros: std::ops::RangeInclusive<f64>) {
    assert!(!from.is_empty() && from.len() == to.len(), "{name}: {} and {} edges", from.len(), to.len());
    for measured in from.iter().zip(to).map(|(from, to)| (to - from) * 1e6) {
        assert!(micros.contains(&measured), "{name} is {measured} µs");
    }
}

const RATES: [f64; 3] = [10e6, 20e6, 56e6];

#[test]
fn pauses_at_106_kbps_meet_table_2() {
    for hz in RATES {
        let trace = Trace::of([frame("A poller 106 9320")], hz);
        let [fall_90, fall_5] = [0.9, 0.05].map(|level| trace.edges(level, false));
        let [rise_5, rise_60, rise_90] = [0.05, 0.6, 0.9].map(|level| trace.edges(level, true));
        assert_within("t1", &fall_90, &rise_5, 2.0..=3.0);
        assert_within("t2", &fall_5, &rise_5, 0.7..=3.0);
        assert_within("t3", &rise_5, &rise_90, 0.0..=1.5);
        assert_within("t4", &rise_5, &rise_60, 0.0..=0.4);
        assert!(trace.range(fall_90[0], rise_90[rise_90.len() - 1] + 5e-6).1 <= 1.1);
    }
}

#[test]
fn ask_meets_table_3_and_nfc_b_s_narrower_index() {
    let cases = [
        ("F poller 212 0600FFFF0000+", 2.0, 0.30),
        ("F poller 424 0600FFFF0000+", 1.0, 0.30),
        ("B poller 106 050000+", 2.0, 0.14),
    ];
    for ((text, longest_edge, highest_index), hz) in
        cases.into_iter().flat_map(|case| RATES.map(|hz| (case, hz)))
    {
        let trace = Trace::of([frame(text)], hz);
        let (first_fall, first_rise) = (trace.edges(0.9, false)[0], trace.edges(0.9, true)[0]);
        let at = |time: f64| trace.levels[(time * hz) as usize];
        let (a, b) = (at(first_fall - 20e-6), at(0.5 * (first_fall + first_rise)));
        assert!((0.08..=highest_index).contains(&((a - b) / (a + b))), "{text}");
        let y = 0.1 * (a - b);
        assert_within("tf", &trace.edges(a - y, false), &trace.edges(b + y, false), 0.0..=longest_edge);
        assert_within("tr", &trace.edges(b + y, true), &trace.edges(a - y, true), 0.0..=longest_edge);
        let (low, high) = trace.range(first_fall, first_fall + 300e-6);
        assert!(low >= b - y && high <= a + y, "{text} overshoots to {low} and {high}");
    }
}

#[test]
fn a_reply_starts_loaded_on_fc_16_at_the_depth_asked_for() {
    let mut reply = Transmission::from(frame("A listener 106 0400"));
    reply.strength.reply_depth = 0.04;
    let trace = Trace::of([reply], 56e6);
    let (falls, rises) = (trace.edges(0.98, false), trace.edges(0.98, true));
    let period = 16e6 / FC;
    assert_within("the period", &falls[..3], &falls[1..4], period - 0.01..=period + 0.01);
    assert_within("the loaded half", &falls, &rises, period / 2.0 - 0.02..=period / 2.0 + 0.02);
    assert!((trace.levels[(0.5 * (falls[0] + rises[0]) * 56e6) as usize] - 0.96).abs() < 0.002);
}

/// The cycles between the last edge of one frame and the first edge of the next.
fn gaps(trace: &Trace) -> Vec<f64> {
    let (rises, falls) = (trace.crossings(0.95, true), trace.crossings(0.95, false));
    rises.iter().zip(falls).map(|(rise, fall)| (fall - rise) * FC).filter(|&cycles| cycles > 400.0).collect()
}

#[test]
fn passive_delays_at_106_kbps_meet_11_1_1_and_11_2_1() {
    let frames = [
        "A poller 106 26",
        "A poller 106 26",
        "A listener 106 0400",
        "A poller 106 52",
        "A listener 106 0400",
    ];
    let [guard, repeat, after_zero, to_poller, after_one, _] = gaps(&Trace::of(frames.map(frame), 20e6))[..]
    else {
        panic!()
    };
    assert!(guard / FC > 5e-3 && repeat >= 7000.0 && to_poller >= 1172.0);
    assert!(
        (after_zero - 1172.0).abs() < 4.0 && (after_one - 1236.0).abs() < 4.0,
        "{after_zero} {after_one}"
    );
}

#[test]
fn passive_delays_at_212_kbps_meet_11_2_2() {
    let frames = ["F poller 212 0600FFFF0000+", "F listener 212 0301FE+", "F poller 212 0204+"];
    let [guard, first_slot, to_poller, _] = gaps(&Trace::of(frames.map(frame), 20e6))[..] else { panic!() };
    assert!(guard / FC > 5e-3 && to_poller >= 8.0 * 64.0);
    assert!((first_slot - 512.0 * 64.0).abs() < 4.0, "{first_slot}");
}

#[test]
fn active_delays_meet_11_1_2() {
    let frames = ["F poller 424 03D400+", "F listener 424 03D501+", "F poller 424 03D406+"].map(|text| {
        let mut frame: Frame = frame(text);
        frame.active = true;
        frame
    });
    let trace = Trace::of(frames, 20e6);
    let (ons, offs) = (trace.crossings(0.3, true), trace.crossings(0.3, false));
    assert_within("T_ADT", &offs[..2], &ons[1..], 768e6 / FC..=2559e6 / FC);
    for on in &ons[1..] {
        let (low, high) = trace.range(on + 2e-6, on + 1024.0 / FC);
        assert!(high - low < 0.01, "modulation within T_ARFG");
    }
}
