//! Waveforms that our modulator never makes: the edges of the tolerances, and what real antennas do.

use nfcscope::{Complex32, Fault, Frame, Layout, Script, Status, Transmission};

use crate::bench::{FC, Radio, decode, frame, modulate, receptions, script};

/// An envelope with one sample per carrier cycle, drawn from left to right.
struct Drawing(Vec<f32>);

impl Drawing {
    fn new() -> Self {
        Self(vec![1.0; 20_000])
    }

    fn hold(&mut self, level: f32, cycles: f64) {
        self.0.extend(std::iter::repeat_n(level, cycles.round() as usize));
    }

    /// An fc/16 subcarrier whose phase refers to the start of the drawing.
    fn subcarrier(&mut self, one: bool, cycles: f64) {
        let start = self.0.len();
        self.0.extend(
            (start..start + cycles.round() as usize).map(|n| if (n % 16 < 8) == one { 0.9 } else { 1.0 }),
        );
    }

    fn hear(mut self) -> Vec<(Frame, Status)> {
        self.hold(1.0, 20_000.0);
        hear(self.0.into_iter().map(Complex32::from).collect())
    }
}

fn hear(mut samples: Vec<Complex32>) -> Vec<(Frame, Status)> {
    Radio { hz: FC, ..Radio::GOOD }.channel().process(&mut samples);
    receptions(decode(&samples, FC, Layout::Iq))
        .into_iter()
        .map(|heard| (heard.frame, heard.status))
        .collect()
}

/// An NFC-B frame as levels and their lengths in etu.
fn nfc_b_runs(data: &[u8], [sof_zero, sof_one, guard, eof]: [f64; 4]) -> Vec<(bool, f64)> {
    let mut runs = vec![(false, sof_zero), (true, sof_one)];
    for byte in data {
        runs.push((false, 1.0));
        runs.extend((0..8).map(|bit| (byte >> bit & 1 == 1, 1.0)));
        runs.push((true, 1.0 + guard));
    }
    runs.push((false, eof));
    runs
}

#[test]
fn an_nfc_b_reply_without_sof_may_start_with_any_byte() {
    let hear = |data: &[u8], guard: f64| {
        let mut drawing = Drawing::new();
        drawing.subcarrier(true, 1280.0);
        let runs = nfc_b_runs(data, [0.0, 0.0, guard, 0.0]);
        runs.into_iter().for_each(|(one, etu)| drawing.subcarrier(one, etu * 128.0));
        drawing.hear()
    };
    // Those with at most one bit set pass for an SOF, and the rest of them for one at a higher rate.
    for first in (0..8).map(|bit| 1u8 << bit).chain([0x00, 0x03, 0x06, 0x0C, 0x18, 0x30, 0xFF]) {
        for (second, guard) in [(0x01, 0.0), (0x00, 1.0), (0xFF, 2.0)] {
            let mut sent = frame(&format!("B listener 106 {first:02X}{second:02X}+"));
            assert_eq!(hear(&sent.data, guard), [(sent.clone(), Status::Ok)], "{guard}");
            sent.data[3] ^= 0x10;
            assert_eq!(hear(&sent.data, guard), [(sent, Status::Damaged(vec![Fault::Crc]))], "{guard}");
        }
    }
}

/// The NFC Forum's least gap is 384 cycles after a one, and is shorter than what ends any other frame.
#[test]
fn the_bytes_of_a_type_1_command_may_come_at_any_pace() {
    let sent = Transmission::parse("A:53FF80358F9300:type1", None).unwrap().frame;
    for gap in [320.0, 384.0, 417.0, 700.0, 2000.0, 12_000.0] {
        let mut drawing = Drawing::new();
        for (index, byte) in sent.data.iter().enumerate() {
            let data = (0..if index == 0 { 7 } else { 8 }).map(|bit| byte >> bit & 1 == 1);
            let bits: Vec<bool> = [false, false].into_iter().chain(data).chain([false]).collect();
            let chips: Vec<bool> = bits.windows(2).flat_map(|pair| [!pair[0] && !pair[1], pair[1]]).collect();
            for &paused in &chips[..=chips.iter().rposition(|&paused| paused).unwrap()] {
                drawing.hold(f32::from(!paused), 36.0);
                drawing.hold(1.0, 28.0);
            }
            drawing.hold(1.0, gap - 28.0);
        }
        assert_eq!(drawing.hear(), [(sent.clone(), Status::Ok)], "{gap}");
    }
}

#[test]
fn nfc_a_pauses_may_be_as_shallow_as_the_standard_allows() {
    let mut random = fastrand::Rng::with_seed(1356);
    // The share of the field that may remain (ISO 14443-2).
    for (kbps, remains) in [(106, 0.05), (212, 0.18), (424, 0.38), (848, 0.6)] {
        // Alternating bits have the fewest pauses.
        let payloads = [0x5555_5555, 0xAAAA_AAAA, 0].into_iter().chain((0..20).map(|_| random.u32(..)));
        let sent: Vec<Frame> =
            payloads.map(|payload| frame(&format!("A poller {kbps} {payload:08X}+"))).collect();
        let shallow = sent.iter().map(|frame| {
            let mut entry = Transmission::from(frame.clone());
            entry.strength.index = Some((1.0 - remains) / (1.0 + remains));
            entry
        });
        for hz in [8e6, 10e6, 20e6] {
            let heard = receptions(Radio { hz, ..Radio::GOOD }.hear(script(shallow.clone())));
            let heard: Vec<Frame> = heard.into_iter().map(|heard| heard.frame).collect();
            assert!(heard == sent, "{kbps} kbps at {hz}: {heard:02X?}");
        }
    }
}

#[test]
fn nfc_b_commands_across_the_tolerances() {
    for (kbps, etu) in [(106, 128.0), (212, 64.0), (424, 32.0), (848, 16.0)] {
        let sent = frame(&format!("B poller {kbps} 1D00FF55AA000801+"));
        let longest_guard = 57e-6 * FC / etu;
        for spacing in [
            [10.0, 2.0, 0.0, 10.0],
            [11.0, 3.0, longest_guard, 11.0],
            [10.5, 2.5, 0.4, 10.5],
            [11.0, 2.0, 2.7, 10.0],
        ] {
            for index in [0.08, 0.14] {
                let mut drawing = Drawing::new();
                for (one, len) in nfc_b_runs(&sent.data, spacing) {
                    drawing.hold(if one { 1.0 } else { (1.0 - index) / (1.0 + index) }, len * etu);
                }
                assert_eq!(drawing.hear(), [(sent.clone(), Status::Ok)], "{spacing:?} at {index}");
            }
        }
    }
}

#[test]
fn nfc_b_replies_across_the_tolerances() {
    for (kbps, etu) in [(106, 128.0), (212, 64.0), (424, 32.0), (848, 16.0)] {
        let sent = frame(&format!("B listener {kbps} 5000FF55AA0081+"));
        let mut cases = vec![
            (80.0, [10.0, 2.0, 0.0, 10.0], 0.0),
            (200.0, [11.0, 3.0, 2.0, 11.0], 2.0),
            (16.0, [10.5, 2.5, 0.5, 10.5], 1.0),
        ];
        if kbps == 106 {
            cases.push((80.0, [0.0; 4], 1.0));
        }
        for (tr1, spacing, tail) in cases {
            let mut drawing = Drawing::new();
            drawing.subcarrier(true, tr1 * 16.0);
            nfc_b_runs(&sent.data, spacing)
                .into_iter()
                .for_each(|(one, len)| drawing.subcarrier(one, len * etu));
            drawing.subcarrier(true, tail * etu);
            assert_eq!(drawing.hear(), [(sent.clone(), Status::Ok)], "TR1 {tr1}, {spacing:?}");
        }
    }
}

/// Modified Miller code from its sequences X, Y and Z.
fn miller(sequences: &str, bit: f64, pause: f64, residue: f32) -> Drawing {
    let mut drawing = Drawing::new();
    for sequence in sequences.chars().filter(|c| *c != ' ') {
        for paused in [sequence == 'Z', sequence == 'X'] {
            drawing.hold(if paused { residue } else { 1.0 }, pause);
            drawing.hold(1.0, bit / 2.0 - pause);
        }
    }
    drawing
}

const SLP_REQ: &str = "Z ZZZZXYXYX YZZZZZZZX XXXYXYXYZ XYXXYZXXY Z";

#[test]
fn nfc_a_pauses_across_the_tolerances() {
    let cases = [
        (106, 128.0, [27.0, 41.0], 0.05),
        (212, 64.0, [16.0, 20.0], 0.2),
        (424, 32.0, [8.0, 10.0], 0.4),
        (848, 16.0, [4.0, 5.0], 0.4),
    ];
    for (kbps, bit, pauses, residue) in cases {
        for pause in pauses {
            let sent = frame(&format!("A poller {kbps} 500057CD"));
            assert_eq!(miller(SLP_REQ, bit, pause, residue).hear(), [(sent, Status::Ok)], "{pause} cycles");
        }
    }
}

#[test]
fn a_wrong_parity_bit_damages_a_frame_whose_crc_is_right() {
    let heard = miller(&SLP_REQ.replace("XYX YZ", "XYZ ZZ"), 128.0, 34.0, 0.0).hear();
    assert_eq!(heard, [(frame("A poller 106 500057CD"), Status::Damaged(vec![Fault::Parity]))]);
}

#[test]
fn nfc_v_pauses_may_be_as_short_as_6_microseconds() {
    let inventory =
        [0, 5, 13, 19, 29, 33, 43, 49, 57, 65, 73, 81, 89, 97, 109, 115, 127, 135, 141, 149, 153, 161, 170];
    for (slots, sent) in [(&inventory[..], "V poller 26 260100F60A"), (&[0], "V poller 26 ")] {
        let mut drawing = Drawing::new();
        for slot in 0..=170 {
            drawing.hold(if slots.contains(&slot) { 0.0 } else { 1.0 }, 82.0);
            drawing.hold(1.0, 46.0);
        }
        assert_eq!(drawing.hear(), [(frame(sent), Status::Ok)]);
    }
}

/// Hears a frame after `change(share, sample)` has altered each sample, where `share` runs from 0 to 1 over the frame.
fn hear_changed(sent: &Frame, mut change: impl FnMut(f32, Complex32) -> Complex32) -> Vec<(Frame, Status)> {
    let mut script = Script::default();
    let span = script.push(Transmission::from(sent.clone())).unwrap();
    let share = |n: usize| ((n as f64 / FC - span.start.0) / (span.end.0 - span.start.0)) as f32;
    let samples = modulate(script, FC);
    let lit = 3000..samples.len() - 3000;
    hear(lit.map(|n| change(share(n), samples[n])).collect())
}

const REPLIES: [&str; 5] = [
    "A listener 106 000102030405060708090A0B0C0D0E0F+",
    "A listener 212 000102030405060708090A0B0C0D0E0F+",
    "B listener 106 000102030405060708090A0B0C0D0E0F+",
    "F listener 212 1007000102030405060708090A0B0C0D+",
    "V listener 26 000102030405060708090A0B0C0D0E0F+",
];

#[test]
fn a_reply_may_turn_right_round_and_change_its_strength() {
    for sent in REPLIES.map(frame) {
        let turn = |share: f32| Complex32::from_polar(1.0 + 0.6 * (6.0 * share).sin(), 3.2 * share);
        assert_eq!(
            hear_changed(&sent, |share, sample| 1.0 + (sample - 1.0) * turn(share)),
            [(sent, Status::Ok)]
        );
    }
}

#[test]
fn the_level_may_step_just_before_and_after_a_frame() {
    for sent in REPLIES.into_iter().chain(["A poller 424 0A0000A4040009+", "B poller 106 050000+"]).map(frame)
    {
        for outside in [0.6, 1.6] {
            let level = |share: f32| if (-0.15..1.05).contains(&share) { 1.0 } else { outside };
            assert_eq!(
                hear_changed(&sent, |share, sample| sample * level(share)),
                [(sent.clone(), Status::Ok)]
            );
        }
    }
}

#[test]
fn edges_may_ring() {
    for sent in REPLIES
        .into_iter()
        .chain(["A poller 106 26", "F poller 424 0600FFFF0000+", "V poller 26 260100+"])
        .map(frame)
    {
        // A resonance at 1.5 MHz that overshoots by half.
        let (mut level, mut speed) = (Complex32::ONE, Complex32::ZERO);
        let ring = |_, sample: Complex32| {
            speed += (sample - level) * 0.45 - speed * 0.25;
            level += speed;
            level
        };
        assert_eq!(hear_changed(&sent, ring), [(sent, Status::Ok)]);
    }
}
