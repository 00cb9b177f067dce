//! `sniff`, `devices` and `spectrum` on the mock USRP.

use std::io::{BufReader, Read};
use std::time::Duration;

use nfcscope::{Emitter, Hertz};

use crate::bench::{Bench, MOCK_RADIO, assert_holds, press_ctrl_c, read_until};
use crate::session::{POLL, POLL_FRAMES, Run};

fn sniff(bench: &Bench, radio: &str) -> Run {
    bench.ok(&format!("sniff --duration 0.1 --format jsonl {MOCK_RADIO}{radio}"))
}

#[test]
fn partial_reads_and_timeouts_change_nothing() {
    let bench = Bench::new(POLL);
    let plain = sniff(&bench, "");
    assert_eq!(plain.frames(), POLL_FRAMES);
    assert!(plain.stderr.contains("in 0.1000 s of signal"), "{}", plain.stderr);
    for faults in [",partial=1", ",timeouts=1", ",partial=1,timeouts=1,clock=0"] {
        assert_eq!(sniff(&bench, faults).stdout, plain.stdout, "{faults}");
    }
    assert_eq!(bench.log().last().unwrap(), "rx off");
}

#[test]
fn a_clock_and_a_charger_are_named_and_cost_no_frame() {
    let bench = Bench::new(POLL);
    let others = [Emitter::line(Hertz(-1.56e6), 0.3), Emitter::comb(Hertz(-930e3), Hertz(125e3), 16, 0.01)];
    // They go on for the whole run, after the reader has gone off.
    let mut air = bench.read("air.cf32");
    air.resize(400_000 * size_of::<[f32; 2]>(), 0);
    bench.write("air.cf32", air);
    bench.interfere("air.cf32", 4e6, Hertz(0.0), &others);
    let run = sniff(&bench, ",partial=1");
    assert_eq!(run.frames(), POLL_FRAMES);
    assert!(run.stderr.contains("at 12 MHz") && run.stderr.contains("125 kHz apart"), "{}", run.stderr);
}

/// The gap takes the middle out of a frame of repeating bytes, so that joining its ends would look right.
#[test]
fn an_overflow_is_a_gap_that_no_frame_crosses() {
    let bench = Bench::new(&format!("A:{} REQB", "55".repeat(40)));
    let whole = sniff(&bench, "").records("frame");
    for faults in ["", ",quiet=1", ",clock=0"] {
        let run = sniff(&bench, &format!(",overflow_at=26000,overflow_len=3398{faults}"));
        let [gap] = &run.records("gap")[..] else { panic!("{}", run.stdout) };
        let (start, end) = (gap["start_s"].as_f64().unwrap(), gap["end_s"].as_f64().unwrap());
        assert_eq!((start, &gap["estimated"]), (0.0065, &(faults == ",clock=0").into()));
        let frames = run.records("frame");
        let [cut @ .., last] = &frames[..] else { panic!() };
        assert!(cut.iter().all(|frame| frame["status"] == "damaged"), "{}", run.stdout);
        assert!(frames.iter().all(|frame| frame["end_s"].as_f64().unwrap() < start + 1e-5
            || frame["start_s"].as_f64().unwrap() >= end));
        assert_eq!(last["data"], whole[1]["data"]);
        if faults != ",clock=0" {
            assert_eq!(gap["samples"], 3398);
            assert!((last["start_s"].as_f64().unwrap() - whole[1]["start_s"].as_f64().unwrap()).abs() < 1e-6);
        }
        assert!(run.stderr.contains("samples lost in 1 gap"), "{}", run.stderr);
    }
}

#[test]
fn a_silent_radio_ends_the_run_and_loses_nothing() {
    let bench = Bench::new(POLL);
    // The second driver never even returns, and must not be waited for.
    for faults in ["silent_at=47000", "silent_at=60000,hang=1"] {
        let run =
            bench.run_in_shell(r#"timeout 30 "$@""#, &format!("sniff --format jsonl {MOCK_RADIO},{faults}"));
        assert_eq!(
            (run.status, run.frames()),
            (Some(1), POLL_FRAMES.map(String::from).to_vec()),
            "{}",
            run.stderr
        );
        assert!(run.stderr.contains("error: the radio has gone silent"), "{}", run.stderr);
    }
}

#[test]
fn frames_come_while_it_runs_and_ctrl_c_ends_it_cleanly() {
    let bench = Bench::new(POLL);
    let mut child =
        bench.command(&format!("sniff --format jsonl --record a.wav {MOCK_RADIO}")).spawn().unwrap();
    let mut stdout = BufReader::new(child.stdout.take().unwrap());
    let mut text = read_until(&mut stdout, "05000071FF");
    press_ctrl_c(&child);
    stdout.read_to_string(&mut text).unwrap();
    let run = Run { stdout: text, ..child.wait_with_output().unwrap().into() };
    assert!(run.status == Some(0) && run.stderr.contains("3 frames (3 ok"), "{}", run.stderr);
    assert_eq!(bench.ok("decode a.wav --format jsonl").stdout, run.stdout);
    assert_eq!(
        hound::WavReader::open(bench.path("a.wav")).unwrap().len() as usize * 2 + 80,
        bench.read("a.wav").len()
    );
    assert_eq!(bench.log().last().unwrap(), "rx off");
}

#[test]
#[ignore = "needs tshark; .ci/run runs it"]
fn wireshark_shows_frames_while_it_runs() {
    let bench = Bench::new(POLL);
    let mut sniff = bench.command(&format!("sniff --format pcapng {MOCK_RADIO}")).spawn().unwrap();
    let mut tshark = bench.program("tshark");
    let mut tshark =
        tshark.args(["-n", "-l", "-r", "-"]).stdin(sniff.stdout.take().unwrap()).spawn().unwrap();
    let mut packets = BufReader::new(tshark.stdout.take().unwrap());
    assert!(read_until(&mut packets, "REQB").contains("ATQA"));
    press_ctrl_c(&sniff);
    assert!(sniff.wait().unwrap().success() && tshark.wait().unwrap().success());
}

#[test]
fn msip_1_is_sent_and_heard_at_its_own_frequency() {
    let bench = Bench::new("");
    bench.ok("transmit RESET_ID --device driver=mock,highest=6e9,sent=air.cf32,log=log");
    let run = bench.ok("sniff --tech msip --duration 0.06 --format jsonl --device driver=mock,highest=6e9,air=air.cf32,heard_at=2442e6,log=log");
    assert_eq!(run.records("frame").iter().map(|frame| &frame["name"]).collect::<Vec<_>>(), ["RESET_ID"]);
    assert_holds(
        &bench.log(),
        &["tx rate 25000000", "tx frequency 2442000000", "rx rate 25000000", "rx frequency 2442000000"],
    );
    // The band is shared, so a carrier anywhere in the channel keeps ours off.
    bench.ok("synth RESET_ID --offset 3M --rate 25M -o other.cf32");
    let run =
        bench.run("transmit RESET_ID --device driver=mock,highest=6e9,air=other.cf32,loop=1,heard_at=2442e6");
    assert!(run.status == Some(1) && run.stderr.contains("another field is on"), "{}", run.stderr);
}

#[test]
fn a_stalled_disk_costs_samples_but_never_holds_up_the_radio() {
    let bench = Bench::new("");
    assert!(bench.program("mkfifo").arg("slow.cs16").status().unwrap().success());
    let child = bench
        .command(
            "sniff --duration 2.5 --rate 20M --format jsonl --record slow.cs16 --device driver=mock,log=log",
        )
        .spawn()
        .unwrap();
    let mut disk = std::fs::File::open(bench.path("slow.cs16")).unwrap();
    std::thread::sleep(Duration::from_millis(1600));
    let bytes = std::io::copy(&mut disk, &mut std::io::sink()).unwrap();
    let run = Run::from(child.wait_with_output().unwrap());
    assert!(run.status == Some(0) && !run.records("gap").is_empty(), "{}", run.stderr);
    assert!(bytes >= 200_000_000, "zeros stand in for what was lost");
    assert!(!bench.log().contains(&"rx not read in time".to_owned()));
}

#[test]
fn a_terminal_gets_a_status_line() {
    let bench = Bench::new(POLL);
    let run = bench
        .run_in_shell(r#"script -qec "$*" /dev/null"#, &format!("sniff --duration 0.6 {MOCK_RADIO},loop=1"));
    assert!(["| carrier -6 dBFS, ", " dB over noise | "].iter().all(|part| run.stdout.contains(part)));
    assert!(run.stdout.contains(" frames | clipping 0.0 % | 0 lost"));
    assert!(!sniff(&bench, "").stderr.contains('\x1b'));
}

#[test]
fn options_reach_the_radio_and_what_it_took_is_reported() {
    let bench = Bench::new(POLL);
    let options = "--upconverter 120M --offset 300k --gain pga=12 --antenna B --channel 1 --bandwidth 3M --bias-tee \
                   --setting dither=off --setting colour=red";
    let run = sniff(&bench, &format!(",heard_at=133560000,level=-12 {options}"));
    assert_eq!(run.frames(), POLL_FRAMES);
    let settings = [
        "setting biastee true",
        "setting dither off",
        "rx frequency 133260000",
        "rx antenna B",
        "rx bandwidth 3000000",
        "rx gain 12",
        "rx channel 1",
    ];
    assert_holds(&bench.log(), &settings);
    assert!(
        run.stderr
            .contains("tuned to 133.26 MHz, carrier at +300 kHz, antenna B, bandwidth 3 MHz, PGA 12 dB"),
        "{}",
        run.stderr
    );
    assert!(
        run.stderr.contains("warning: asked for colour red, but the radio reports nothing"),
        "{}",
        run.stderr
    );
    let odd_rate = bench.ok("sniff --duration 1ms --rate 8M --device mock").stderr;
    assert!(
        odd_rate.contains("asked for a rate of 8 MS/s, but the radio reports 7.692308 MS/s"),
        "{odd_rate}"
    );
}

#[test]
fn a_radio_that_starts_too_high_listens_to_a_harmonic() {
    let bench = Bench::new(POLL);
    assert_eq!(sniff(&bench, ",lowest=24e6,heard_at=40680000").frames(), POLL_FRAMES);
    let listing = bench.ok("devices --device driver=mock,lowest=24e6").stdout;
    assert!(
        listing.contains("Mock USRP\n  --device driver=mock,serial=1\n  receives:  harmonic 3 at 40.68 MHz"),
        "{listing}"
    );
    assert!(
        bench
            .ok("devices --device driver=mock")
            .stdout
            .contains("transmits: 13.56 MHz directly, full duplex")
    );
}

#[test]
fn impossible_settings_are_refused_with_what_is_possible() {
    let bench = Bench::new("");
    let cases: [(&str, &[&str]); 6] = [
        ("driver=mock --rate 90M", &["250 kHz to 50 MHz"]),
        ("driver=mock,lowest=70e6 --frequency 13.56M", &["70 MHz", "--upconverter"]),
        ("driver=mock --gain LNA=3", &["its stages are PGA"]),
        ("driver=mock --gain 31", &["0 to 30"]),
        ("driver=mock --antenna RX2", &["A, B"]),
        ("driver=mock --channel 2", &["0 to 1"]),
    ];
    for (arguments, words) in cases {
        bench.refuses(&format!("sniff --duration 1ms --device {arguments}"), 1, words);
    }
    let run = bench.run("sniff --duration 1ms --device driver=mock,deaf=1");
    assert!(run.status == Some(1) && run.stderr.contains("did not lock"), "{}", run.stderr);
}

/// This computer has no radio on USB, and no test installs the LimeSDR's module.
#[test]
#[cfg(target_os = "linux")]
fn what_is_missing_is_said_when_no_radio_is_found_or_none_opens() {
    let bench = Bench::new("");
    for command in ["devices", "sniff"] {
        let run = bench.run(&format!("{command} --device driver=nothing"));
        assert_eq!(run.status, Some(i32::from(command == "sniff")));
        assert!(
            run.stderr.contains("no radio found") && run.stderr.contains("hint: no such driver"),
            "{}",
            run.stderr
        );
        let run = bench.run(&format!("{command} --device driver=lime"));
        assert!(
            run.stderr.contains("no module for the LimeSDR; install soapysdr-module-lms7"),
            "{}",
            run.stderr
        );
    }
    let busy = bench.ok("devices --device driver=mock,busy=1");
    assert!(busy.stdout.contains("Unable to open") && busy.stderr.is_empty(), "{}", busy.stderr);
}

#[test]
fn a_radio_that_is_not_at_the_rate_that_it_claims_is_found_out() {
    let bench = Bench::new(POLL);
    for (radio, is_wrong) in
        [("true_rate=2500000", true), ("true_rate=6000000,clock=0", true), ("partial=1", false)]
    {
        let stderr = bench.ok(&format!("sniff --duration 2 {MOCK_RADIO},{radio}")).stderr;
        for kind in ["warning", "hint"] {
            let said = format!("{kind}: the radio claims 4 MS/s, but its samples arrive at about ");
            assert_eq!(stderr.matches(&said).count(), usize::from(is_wrong), "{stderr}");
        }
    }
}

#[test]
fn spectrum_and_the_summary_explain_a_radio_that_hears_too_little() {
    let bench = Bench::new("REQA");
    let spectrum = bench.ok(&format!("spectrum --duration 0.05 {MOCK_RADIO},loop=1")).stdout;
    assert!(spectrum.contains("carrier    +150 kHz from centre, -6.0 dBFS"), "{spectrum}");
    assert!(
        spectrum.contains("no reply is visible")
            && sniff(&bench, "").stderr.contains("hint: no reply is visible")
    );
    assert!(sniff(&bench, ",heard_at=27120000").stderr.contains("hint: no carrier"));
}
