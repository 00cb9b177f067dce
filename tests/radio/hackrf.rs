//! Debian's HackRF driver, over a stand-in for libhackrf that plays real recordings.

use std::path::{Path, PathBuf};
use std::sync::LazyLock;

use nfcscope::Encoding;

use crate::bench::{Bench, assert_holds, compile};

static REPLAY: LazyLock<PathBuf> =
    LazyLock::new(|| compile("cc", "../shared/hackrf-replay/replay.c", "replay.so", &["-lpthread", "-lm"]));

/// A HackRF with a real recording on the air, or nothing. Also returns the frames that the file gives.
fn hackrf(recording: Option<&str>) -> (Bench, Vec<String>) {
    let mut bench = Bench::new("");
    bench.set("LD_PRELOAD", &*REPLAY);
    bench.set("REPLAY_LOG", "log");
    bench.set("REPLAY_TX", "sent.cs8");
    let Some(name) = recording else { return (bench, Vec::new()) };
    let path = Path::new(env!("CARGO_MANIFEST_DIR")).join(format!("../shared/recordings/{name}.wav"));
    let envelope: Vec<i16> =
        hound::WavReader::open(&path).unwrap().into_samples().map(Result::unwrap).collect();
    let scale = 0.8 / f32::from(*envelope.iter().max().unwrap());
    let (values, mut air): (Vec<f32>, _) =
        (envelope.iter().flat_map(|&level| [f32::from(level) * scale, 0.0]).collect(), Vec::new());
    Encoding::I8.encode(&values, &mut air);
    bench.write("air.cs8", air);
    bench.set("REPLAY_RX", "air.cs8");
    std::fs::copy(path, bench.path("recording.wav")).unwrap();
    let frames = bench.frames("recording.wav");
    assert!(frames.len() >= 10);
    (bench, frames)
}

#[test]
#[ignore = "needs ../shared; .ci/run runs it"]
fn real_recordings_sniff_to_the_frames_of_their_files() {
    for name in ["NFC-A_106kbps_212kbps_001", "NFC-B_106kbps_002", "NFC-F_212kbps_002", "NFC-V_26kbps_001"] {
        let (bench, frames) = hackrf(Some(name));
        for rate in ["10M", "20M"] {
            let live = bench.ok(&format!("sniff --device driver=hackrf --rate {rate} --duration 0.2 --format jsonl --record {rate}.sigmf-meta"));
            assert_eq!(live.frames(), frames, "{name} at {rate}");
            assert_eq!(bench.ok(&format!("decode {rate}.sigmf-meta --format jsonl")).stdout, live.stdout);
        }
        assert_holds(
            &bench.log(),
            &["rate 10000000", "frequency 11560000", "lna 16", "vga 16", "start_rx 1"],
        );
    }
}

#[test]
#[ignore = "needs ../shared; .ci/run runs it"]
fn a_pulled_cable_loses_nothing() {
    let (mut bench, frames) = hackrf(Some("NFC-A_106kbps_003"));
    bench.set("REPLAY_UNPLUG", "1");
    let live = bench.run("sniff --device driver=hackrf --format jsonl --record a.wav");
    assert!(live.status == Some(1) && live.stderr.contains("gone silent"), "{}", live.stderr);
    assert_eq!([live.frames(), bench.frames("a.wav")], [frames.clone(), frames]);
}

#[test]
#[ignore = "needs ../shared; .ci/run runs it"]
fn one_frame_arrives_whole_at_the_lowest_gain() {
    let (bench, _) = hackrf(None);
    bench.ok("transmit RATS --device driver=hackrf");
    let heard = bench.ok("decode sent.cs8 --rate 10M --format jsonl");
    assert_eq!(heard.frames(), ["A poller 106 E0803173 ok"]);
    assert_eq!(heard.records("field").iter().map(|field| &field["state"]).collect::<Vec<_>>(), ["on", "off"]);
    let log = bench.log();
    assert_holds(&log, &["start_rx 1", "frequency 13560000", "amp 0", "txvga 0", "start_tx 1"]);
    assert!(!log.contains(&"amp 1".to_owned()));
}

#[test]
#[ignore = "needs ../shared; .ci/run runs it"]
fn an_occupied_field_stops_transmit() {
    let (bench, _) = hackrf(Some("POLL_ABF_001"));
    let run = bench.run("transmit REQA --device driver=hackrf");
    assert!(run.status == Some(1) && run.stderr.contains("another field is on"), "{}", run.stderr);
    assert!(!bench.path("sent.cs8").exists());
}

#[test]
#[ignore = "needs ../shared; .ci/run runs it"]
fn the_amplifier_comes_on_only_by_name() {
    let (bench, _) = hackrf(None);
    assert!(
        bench.ok("devices --device hackrf").stdout.contains("transmits: 13.56 MHz directly, half duplex")
    );
    let run = bench.ok("sniff --device driver=hackrf --duration 1ms --gain 100");
    assert!(run.stderr.contains("LNA 40 dB, AMP 0 dB, VGA 60 dB"), "{}", run.stderr);
    bench.ok("transmit REQA --device driver=hackrf --gain 40");
    assert_holds(&bench.log(), &["txvga 40", "start_tx 1"]);
    assert!(!bench.log().contains(&"amp 1".to_owned()));
    bench.ok("sniff --device driver=hackrf --duration 1ms --gain amp=14 --bias-tee");
    assert_holds(&bench.log(), &["bias_tee 1", "amp 1", "lna 16", "vga 16", "start_rx 1"]);
}

#[test]
#[ignore = "needs ../shared; .ci/run runs it"]
fn the_amplifier_leaves_the_transmit_gain_as_asked() {
    let (bench, _) = hackrf(None);
    bench.ok("transmit REQA --device driver=hackrf --no-listen --gain AMP=14,VGA=3");
    let log = bench.log();
    let before_start = log.split(|line| line == "start_tx 1").next().unwrap();
    let last = |setting: &str| before_start.iter().rfind(|line| line.starts_with(setting)).unwrap().as_str();
    assert_eq!([last("amp "), last("txvga ")], ["amp 1", "txvga 3"]);
}
