//! MSIP-1's initiator and targets.

use std::collections::BTreeSet;

use nfcscope::activity::{Access, Error};

use crate::field::{lossy, run, scenario};
use crate::session::Folder;

const TARGET: &str = "listen = ['msip']";

/// Runs the shipped scenario with these changes, and holds the sniffer's account against the initiator's.
fn conduct(changes: &[(&str, &str)]) {
    let (folder, text) = (Folder::new(), include_str!("../../scenarios/memory-spot.toml").to_owned());
    folder.write("a.toml", changes.iter().fold(text, |text, (old, new)| text.replace(old, new)));
    let report = folder.ok("simulate --scenario a.toml --rate 25M -o a.cs16 --format jsonl");
    assert_eq!(report.records("card").len(), 10);
    let results: Vec<String> = report
        .records("direct")
        .iter()
        .map(|access| access["received"].as_str().unwrap().to_owned())
        .collect();
    assert_eq!(
        (results[..9].join(","), results[9].len()),
        (",,C0FFEE,,FFFFFF,01020304,,FFFFFFFF,".to_owned(), 40)
    );

    let decoded = folder.ok("decode a.cs16 --rate 25M --tech msip --findings --format jsonl");
    let (frames, exchange) = (decoded.records("frame"), &report.records("exchange")[0]);
    assert!(decoded.records("finding").is_empty(), "{:?}", decoded.records("finding"));
    for pair in frames.windows(2) {
        let may_collide = ["RESET_ID", "REPORT_ID"].contains(&pair[0]["name"].as_str().unwrap_or_default())
            && pair[1]["from"] == "listener";
        assert!(pair[1]["name"].is_string() || may_collide, "{} after {}", pair[1], pair[0]);
    }
    let messages = decoded.records("message");
    assert!(
        exchange["sent"] == exchange["received"]
            && messages.len() == 2
            && messages.iter().all(|message| message["data"] == exchange["sent"])
    );
}

#[test]
fn ten_targets_are_isolated_and_one_is_used() {
    conduct(&[]);
    conduct(&[
        ("poll_msip = true", "poll_msip = true\nmsip_active = true\natr = '00000010'"),
        ("100_000", "3000"),
    ]);
}

#[test]
#[ignore = "slow; .ci/run runs it"]
fn a_mebibyte_crosses_the_transport_protocol() {
    conduct(&[("100_000", "1_048_576")]);
}

#[test]
fn keys_cannot_be_read_back_or_guessed() {
    run(&scenario("poll_msip = true", &[TARGET]), 1, |poller| {
        poller.discover().unwrap();
        poller.access(0, &Access::Write { address: 0x200, data: vec![7; 30] }).unwrap();
        assert_eq!(poller.access(0, &Access::Read { address: 0x18, len: 2 }).unwrap(), [0x46, 0x01]);
        assert_eq!(poller.access(0, &Access::Authenticate { key: 0, secret: [7; 30] }).unwrap().len(), 20);
        for refused in [
            Access::Read { address: 0x200, len: 1 },
            Access::Read { address: 0x1FF, len: 600 },
            Access::Read { address: u32::MAX, len: 2 },
            Access::Write { address: 0x10, data: vec![0] },
            Access::PageErase { address: 0x200 },
            Access::Authenticate { key: 1, secret: [7; 30] },
        ] {
            assert!(matches!(poller.access(0, &refused), Err(Error::Refused(_))), "{refused:?}");
        }
    });
}

#[test]
fn targets_are_found_again_after_deactivation_despite_errors() {
    for (seed, active) in [(1, false), (2, false), (3, true), (4, true)] {
        run(
            &lossy(&format!("poll_msip = true, msip_active = {active}, atr = '00000000'"), &[TARGET; 3]),
            seed,
            |poller| {
                assert_eq!(poller.discover().unwrap().len(), 3, "seed {seed}");
                for (device, releases) in [(0, false), (1, true), (0, true), (1, false)] {
                    assert_eq!(poller.exchange(device, &[seed as u8; 700]).unwrap(), [seed as u8; 700]);
                    if releases { poller.release(device) } else { poller.deselect(device) }.unwrap();
                }
            },
        );
    }
}

#[test]
fn nobody_raises_a_field_over_another() {
    let occupied = scenario("poll_msip = true", &[TARGET]) + "field = {other_field_ms = 3}";
    assert!(matches!(run(&occupied, 1, |poller| poller.discover()).0, Err(Error::ExternalField)));

    // Active targets draw their slots, and all but the soonest give way, so most replies are one target's alone.
    let folder = Folder::new();
    folder.write("a.toml", scenario("poll_msip = true, msip_active = true", &[TARGET; 4]));
    assert_eq!(
        folder.ok("simulate --scenario a.toml --rate 25M -o a.wav --format jsonl").records("card").len(),
        4
    );
    let heard = folder.ok("decode a.wav --tech msip --findings --format jsonl");
    let fields = heard.records("field");
    let waits = fields[1..]
        .as_chunks()
        .0
        .iter()
        .map(|[off, on]| on["start_s"].as_f64().unwrap() - off["start_s"].as_f64().unwrap());
    let slots: BTreeSet<i64> =
        waits.map(|wait| ((wait - 61e-6) / 24e-6).round() as i64).filter(|&slot| slot < 4).collect();
    assert!(slots.len() > 1 && heard.records("finding").is_empty(), "{slots:?}");
}

#[test]
fn an_active_target_must_raise_its_field_in_time() {
    let folder = Folder::new();
    for (wait, is_late) in [(100e-6, false), (400e-6, true)] {
        folder.ok("synth RESET_ID:active MSIP:listener:FE3123:active --rate 25M -o a.cs8");
        let mut samples = folder.read("a.cs8");
        let fields = folder.ok("decode a.cs8 --rate 25M --tech msip --format jsonl").records("field");
        let off = fields[1]["start_s"].as_f64().unwrap() + 20e-6;
        let at = 2 * (off * 25e6) as usize;
        samples.splice(at..at, vec![0; 2 * (wait * 25e6) as usize]);
        folder.write("b.cs8", samples);
        let checked = folder.run("check b.cs8 --rate 25M --tech msip");
        assert_eq!(checked.stdout.contains("active-delay"), is_late, "{}", checked.stdout);
    }
}

#[test]
fn csv_and_html_reports_hold_the_frames() {
    let folder = Folder::new();
    folder.ok("synth RESET_ID MSIP:listener:FE3123 --rate 25M -o a.wav");
    let table = folder.ok("decode a.wav --tech msip --format csv").stdout;
    let rows: Vec<&str> = table.lines().filter(|row| row.contains("MSIP")).collect();
    assert!(rows.len() == 2 && rows[0].contains("RESET_ID") && rows[1].contains("FE3123"), "{table}");
    let page = folder.ok("decode a.wav --tech msip --format html").stdout;
    // The outline, and a waveform for each frame.
    assert_eq!(page.matches("\"span\":").count(), 3);
}

#[test]
fn typed_frames_and_what_is_refused() {
    let folder = Folder::new();
    folder.ok("synth RESET_ID MSIP:listener:FE3123:clock=-15 MSIP:312301000004000001AA:reverse MSIP:listener:06:delay=55us --rate 40M -o a.wav");
    assert_eq!(folder.frames("a.wav --tech msip")[3], "MSIP listener 10000 06A26909D1 ok");
    let checked = folder.run("check a.wav --tech msip");
    assert!(checked.status == Some(3) && checked.stdout.contains("MSIP-1 9.1"), "{}", checked.stdout);
    for file in ["a.jsonl", "a.pcapng"] {
        folder.ok(&format!("decode a.wav --tech msip -o {file}"));
        assert_eq!(folder.frames(file), folder.frames("a.wav --tech msip"));
    }
    for (frames, rule) in
        [("RESET_ID:delay=15us", "guard-time"), ("MSIP:F000FF000001000002", "reserved-bits")]
    {
        folder.ok(&format!("synth {frames} --rate 40M -o b.wav"));
        assert!(folder.run("check b.wav --tech msip").stdout.contains(rule), "{rule}");
    }
    folder.refuses("synth RESET_ID --rate 10M -o c.wav", 2, &["20 MS/s"]);
    folder.refuses("simulate --listener msip --rate 10M -o c.wav", 2, &["20 MS/s"]);
    folder.refuses("decode a.wav --tech msip --rate 10M", 2, &["20 MS/s"]);
    folder.refuses("decode a.wav --tech msip,a", 2, &["2 442 MHz"]);
    folder.refuses("synth REQA RESET_ID --rate 40M -o c.wav", 2, &["2 442 MHz"]);
    folder.refuses("simulate --listener msip --listener a --rate 40M -o c.wav", 2, &["2 442 MHz"]);
    assert!(!folder.path("c.wav").exists());
    assert!(
        folder
            .ok("simulate --listener msip=0102030405060708 --rate 20M -o c.wav")
            .stdout
            .contains("0102030405060708")
    );
}
