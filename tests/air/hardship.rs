//! Conversations through cheap radios and hard places.

use std::f64::consts::TAU;

use nfcscope::{
    Complex32, Details, Frame, Layout, Receiver, Script, Seconds, Sender, Start, Status, Transmission,
};

use crate::bench::{Radio, decode, frame, modulate, rate, receptions};

const NFC_A: [&str; 6] = [
    "A poller 106 26",
    "A listener 106 4400",
    "A poller 106 9320",
    "A listener 106 8804A1B29F",
    "A poller 106 3004+",
    "A listener 106 00FF0102030405060708090A0B0C0D0E+",
];
const OTHERS: [&str; 8] = [
    "A poller 212 0200A40400+",
    "A listener 212 029000+",
    "B poller 106 050000+",
    "B listener 106 5001020304000000000081C1+",
    "F poller 212 0600FFFF0100+",
    "F listener 212 1201012E4CD8A3160001020304050607080F+",
    "V poller 26 260100+",
    "V listener 26 000001020304050607E0+",
];

fn everything() -> Vec<Frame> {
    NFC_A.iter().chain(&OTHERS).map(|text| frame(text)).collect()
}

/// The first frame comes at `start`, and replies have this depth and phase in degrees.
fn conversation(frames: &[Frame], start: Start, depth: f32, degrees: f32) -> Script {
    let mut script = Script::default();
    for (index, frame) in frames.iter().enumerate() {
        let mut sent = Transmission::from(frame.clone());
        sent.start = if index == 0 { start } else { Start::AfterDelay };
        (sent.strength.reply_depth, sent.strength.reply_phase_rad) = (depth, degrees.to_radians());
        script.push(sent).unwrap();
    }
    script
}

fn usual(frames: &[Frame]) -> Script {
    conversation(frames, Start::AfterDelay, 0.05, 40.0)
}

#[track_caller]
fn assert_heard(samples: &[Complex32], hz: f64, sent: &[Frame], about: &str) {
    let heard = receptions(decode(samples, hz, Layout::Iq));
    let summary: Vec<_> = heard.iter().map(|heard| (hex::encode(&heard.frame.data), &heard.status)).collect();
    assert!(heard.iter().map(|heard| &heard.frame).eq(sent), "{about}: {summary:?}");
    assert!(heard.iter().all(|heard| heard.status == Status::Ok), "{about}: {summary:?}");
}

/// Multiplies the samples by a wave whose phase in turns is a function of the time in seconds.
fn turn(samples: &mut [Complex32], hz: f64, turns: impl Fn(f64) -> f64) {
    for (n, sample) in samples.iter_mut().enumerate() {
        *sample *= Complex32::cis((TAU * turns(n as f64 / hz).fract()) as f32);
    }
}

#[test]
fn an_airspy_hf_hears_replies_with_no_subcarrier() {
    let mut sent: Vec<Frame> = NFC_A.map(frame).into();
    sent.extend(["A poller 106 A20401020304+", "A listener 106 0A/4", OTHERS[6], OTHERS[7]].map(frame));
    // The mean load is half of the depth: 4 % in amplitude, and two to four times that in phase.
    for (seed, degrees) in (1..).zip([63.0, 72.0, -76.0, 108.0, -110.0f32]) {
        let radio = Radio { hz: 768e3, offset_hz: 60.0, cnr_db: 30.0, seed, ..Radio::GOOD };
        let script =
            conversation(&sent, Start::At(Seconds(100e-6)), 0.08 / degrees.to_radians().cos().abs(), degrees);
        assert_heard(&radio.record(script), radio.hz, &sent, &format!("{degrees}°"));
    }
}

#[test]
fn a_spur_on_one_sideband_leaves_the_other() {
    // An RTL-SDR's 14.4 MHz is 840 kHz above the carrier. These are up to 17 dB stronger than a sideband.
    for (hz, spur_hz) in [(2.4e6, 840e3), (10e6, -847.5e3), (10e6, 851e3), (4e6, -424e3)] {
        for amplitude in [0.02, 0.12] {
            let is_nfc_v = f64::abs(spur_hz) < 500e3;
            let sent = everything();
            let sent = if is_nfc_v { &sent[12..] } else { &sent[..10] };
            let mut samples = Radio { hz, cnr_db: 35.0, ..Radio::GOOD }.record(usual(sent));
            let mut spur = vec![Complex32::from(amplitude); samples.len()];
            turn(&mut spur, hz, |time| (spur_hz + Radio::GOOD.offset_hz) * time);
            samples.iter_mut().zip(spur).for_each(|(sample, spur)| *sample += spur);
            assert_heard(&samples, hz, sent, &format!("{amplitude} at {spur_hz} Hz"));
        }
    }
}

#[test]
fn a_converter_that_clips() {
    for (offset_hz, limit) in [(2.1e6, 0.8), (-1.37e6, 0.9), (250e3, 0.9), (1300.0, 0.93)] {
        let mut samples = Radio { offset_hz, ..Radio::GOOD }.record(conversation(
            &everything(),
            Start::AfterDelay,
            0.1,
            40.0,
        ));
        let clip = |value: f32| value.clamp(-limit, limit);
        samples.iter_mut().for_each(|sample| *sample = Complex32::new(clip(sample.re), clip(sample.im)));
        assert_heard(&samples, 10e6, &everything(), &format!("{offset_hz} Hz, clipped at {limit}"));
    }
}

#[test]
fn i_and_q_that_differ_in_gain_and_phase() {
    // 1 dB and 5° put an image 23 dB below the carrier, and at two of these offsets on a subcarrier.
    for offset_hz in [1300.0, 37e3, 212e3, -424e3, 2.5e6] {
        let mut samples = Radio { offset_hz, ..Radio::GOOD }.record(usual(&everything()));
        let (sin, cos) = 5f32.to_radians().sin_cos();
        samples.iter_mut().for_each(|sample| sample.im = 1.122 * (sample.im * cos + sample.re * sin));
        assert_heard(&samples, 10e6, &everything(), &format!("{offset_hz} Hz"));
    }
}

#[test]
fn a_carrier_that_drifts() {
    // Far faster than any crystal warms up, and in one case through the centre of the band.
    for (start_hz, hz_per_second) in [(500e3, 2e5), (-8e3, 2e5), (40e3, -1e5)] {
        let mut samples = Radio { offset_hz: start_hz, ..Radio::GOOD }.record(usual(&everything()));
        turn(&mut samples, 10e6, |time| 0.5 * hz_per_second * time * time);
        assert_heard(&samples, 10e6, &everything(), &format!("from {start_hz} Hz"));
    }
}

#[test]
fn two_readers_on_different_frequencies() {
    let sent: Vec<Frame> = NFC_A.map(frame).into();
    for offsets in [[1e6, 1.014e6], [-7e3, 7e3], [300e3, 0.0], [2e6, -1.5e6]] {
        let mut samples: Vec<Complex32> = (offsets.into_iter().zip([1.0, 0.4]))
            .flat_map(|(offset_hz, gain)| {
                let mut samples = modulate(usual(&sent), 10e6);
                turn(&mut samples, 10e6, |time| offset_hz * time);
                samples.into_iter().map(move |sample| sample * gain)
            })
            .collect();
        Radio { offset_hz: 0.0, ..Radio::GOOD }.channel().process(&mut samples);
        assert_heard(&samples, 10e6, &[&sent[..], &sent].concat(), &format!("{offsets:?}"));
    }
}

#[test]
fn a_sample_clock_that_is_100_ppm_off() {
    let mut sent = everything();
    sent.extend(
        ["V poller 26 0223003F+".to_owned(), format!("V listener 26 {}+", "5A00".repeat(128))]
            .map(|text| frame(&text)),
    );
    for clock_ppm in [-100.0, 100.0] {
        let radio = Radio { hz: 2.4e6, clock_ppm, cnr_db: 32.0, ..Radio::GOOD };
        assert_heard(&radio.record(usual(&sent)), radio.hz, &sent, &format!("{clock_ppm} ppm"));
    }
}

#[test]
fn the_frame_delay_finds_a_weak_reply_but_never_invents_one() {
    let polls = |texts: &[&str], count: usize| -> Vec<Frame> {
        texts.iter().cycle().take(count).map(|text| frame(text)).collect()
    };
    // At an Eb/N0 of 8.5 dB an ideal receiver loses one SENS_RES in forty.
    let radio = Radio { cnr_db: 23.7, ..Radio::GOOD };
    let heard = receptions(radio.hear(usual(&polls(&NFC_A[..2], 200))));
    assert!(heard.iter().filter(|heard| heard.frame == frame(NFC_A[1])).count() >= 80);

    for radio in [radio, Radio { hz: 768e3, ..radio }] {
        for (command, count) in [(NFC_A[0], 400), (NFC_A[4], 200), (OTHERS[6], 100)] {
            let heard = receptions(radio.hear(usual(&polls(&[command], count))));
            assert!(
                heard.len() == count && heard.iter().all(|heard| heard.frame.sender == Sender::Poller),
                "{command}"
            );
        }
    }
}

#[test]
fn a_short_command_comes_out_within_ten_milliseconds() {
    for (text, delay) in [NFC_A[0], NFC_A[2]]
        .into_iter()
        .flat_map(|text| (0..8).map(move |n| (text, 5e-3 + f64::from(n) * 3e-6)))
    {
        let mut samples =
            modulate(conversation(&[frame(text)], Start::After(Seconds(delay)), 0.05, 0.0), 2.5e6);
        // The field stays on, and the stream stays open.
        samples.truncate(samples.len() - 1000);
        samples.resize(samples.len() + 24_000, Complex32::ONE);
        assert_eq!(
            receptions(Receiver::new(rate(2.5e6), Layout::Iq).process_iq(&samples)).len(),
            1,
            "{text} at {delay}"
        );
    }
}

#[test]
fn a_repair_is_counted_and_happens_only_if_asked_for() {
    for (pair, cnr_db) in [
        (&NFC_A[4..], 23.7),
        (&OTHERS[..2], 23.5),
        (&OTHERS[2..4], 20.5),
        (&OTHERS[4..6], 22.5),
        (&OTHERS[6..], 18.0),
    ] {
        let (pair, mut details) = ([frame(pair[0]), frame(pair[1])], Details::default());
        let samples = Radio { cnr_db, ..Radio::GOOD }.record(usual(&vec![pair.clone(); 40].concat()));
        let [plain, repaired] = [false, true].map(|repair| {
            details.repair = repair;
            let mut receiver = Receiver::with_details(rate(10e6), Layout::Iq, details);
            let mut heard = receptions([receiver.process_iq(&samples), receiver.finish()].concat());
            heard.retain(|heard| heard.status == Status::Ok);
            assert!(heard.iter().all(|heard| pair.iter().any(|sent| sent.data == heard.frame.data)));
            (heard.len(), heard.iter().filter(|heard| heard.repaired_bits > 0).count())
        });
        assert!(
            plain.1 == 0 && repaired.1 > 0 && repaired.0 > plain.0,
            "{:?}: {plain:?} {repaired:?}",
            pair[1].tech
        );
    }
}
