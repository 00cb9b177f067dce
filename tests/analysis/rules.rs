//! Each rule of `check`, broken and kept.

use std::collections::BTreeSet;

use serde_json::json;

use crate::air::{RATS, SELECT, all_f, attributes, recorded};
use crate::session::Folder;

/// The rules that the file breaks, joined by spaces.
#[track_caller]
fn broken_in(folder: &Folder, file: &str) -> String {
    let run = folder.run(&format!("check {file} --format jsonl"));
    let rules: BTreeSet<String> =
        run.records("finding").iter().map(|found| found["rule"].as_str().unwrap().to_owned()).collect();
    assert_eq!(run.status, Some(if rules.is_empty() { 0 } else { 3 }), "{}", run.stderr);
    assert!(!run.stderr.contains("no frames"), "{}", run.stderr);
    Vec::from_iter(rules).join(" ")
}

fn broken_by(frames: &str) -> String {
    broken_in(&recorded(frames), "a.wav")
}

/// `frames` breaks the rule with `bad` in place of its `?`, and nothing with `good`.
#[track_caller]
fn assert_rule(rule: &str, frames: &str, bad: &str, good: &str) {
    assert_eq!([bad, good].map(|part| broken_by(&frames.replace('?', part))), [rule, ""], "{frames}");
}

/// The same for what the modulator will not get wrong. Each event is a time in µs and `on`, `off` or a frame's record.
#[track_caller]
fn assert_timed_rule(rule: &str, events: impl Fn(f64) -> Vec<(f64, &'static str)>, bad: f64, good: f64) {
    let broken = |time: f64| {
        let line = |(micros, what): (f64, &str)| match what.split(' ').collect::<Vec<_>>()[..] {
            [tech, from, data, ref active @ ..] => json!({
                "start_s": micros * 1e-6, "end_s": (micros + 400.0) * 1e-6, "tech": tech, "from": from,
                "kbps": if tech == "F" { 212 } else { 106 }, "data": data, "status": "ok", "active": active == ["active"],
            }),
            _ => json!({"type": "field", "start_s": micros * 1e-6, "state": what}),
        };
        let folder = Folder::new();
        folder.write(
            "a.jsonl",
            events(time).into_iter().map(|event| format!("{}\n", line(event))).collect::<String>(),
        );
        broken_in(&folder, "a.jsonl")
    };
    assert_eq!([bad, good].map(broken), [rule, ""]);
}

const REQA: &str = "A poller 26";
const DEP_REQ: &str = "F poller 04D40680";
const DEP_RES: &str = "F listener 04D50780 active";

#[test]
fn a_finding_has_its_clause_value_limit_and_time() {
    let folder = recorded("REQA A<4400:delay=70us");
    let [found] = &folder.run("check a.wav --format jsonl").records("finding")[..] else { panic!() };
    let number = |key: &str| found[key].as_f64().unwrap();
    assert_eq!([&found["clause"], &found["from"], &found["unit"]], ["NFCIP-1 11.2.1.2", "listener", "µs"]);
    assert!(
        (number("measured") - 70.0).abs() < number("uncertainty") && number("uncertainty") < 2.0,
        "{found}"
    );
    assert!(number("min") == 86.43 && (number("start_s") - 0.0054).abs() < 1e-4, "{found}");
    assert!(folder.run("check a.wav").stdout.contains("violation by the listener (frame-delay)"));
}

#[test]
fn frame_delay() {
    assert_rule("frame-delay", "REQA A<4400:delay=?us", "96", "86.4");
    assert_rule("frame-delay", "A:3000 A<00/4:delay=?us", "100.5", "600");
    assert_rule("frame-delay", "REQA A<4400 A:9320:delay=?us", "70", "90");
    assert_rule("frame-delay", "REQB B<50A1A2A3A400000000008171:delay=?us", "55", "90");
    assert_rule("frame-delay", "REQC F<120101FE0000000000010000000000000000:delay=?us", "2000", "2500");
    assert_rule("frame-delay", "V:022000 V<0001020304:delay=?us", "300", "378");
}

#[test]
fn guard_times() {
    assert_rule("sense-guard-time", "REQA REQA:delay=?us", "300", "500");
    assert_rule("guard-time", "REQA:delay=?ms", "4", "5.1");
    assert_rule("guard-time", "REQA REQB:delay=?ms", "4", "5.1");
    assert_rule("guard-time", "REQB REQC:delay=?ms", "15", "15.3");
    assert_rule("guard-time", "REQA REQC:delay=?ms", "16", "20.4");
}

#[test]
fn polling_order() {
    assert_rule("polling-order", "REQA ? REQA", "INVENTORY REQB", "REQB INVENTORY");
}

#[test]
fn field_off_time() {
    let reset = |off: f64| vec![(0.0, REQA), (1e3, "off"), (1e3 + off, "on"), (7e3 + off, REQA)];
    assert_timed_rule("field-off-time", reset, 3000.0, 5200.0);
    assert_timed_rule("field-off-time rf-collision-avoidance", reset, 200.0, 5200.0);
}

#[test]
fn active_mode() {
    // The times for which the initiator's field stays, both are off, and the target's is unmodulated.
    let exchange = |hold: f64, off: f64, guard: f64| {
        let (fall, rise) = (10_400.0 + hold, 10_400.0 + hold + off);
        vec![(1e4, DEP_REQ), (fall, "off"), (rise, "on"), (rise + guard, DEP_RES)]
    };
    assert_timed_rule("active-field-off", |hold| exchange(hold, 80.0, 90.0), 260.0, 50.0);
    assert_timed_rule("active-delay", |off| exchange(50.0, off, 90.0), 40.0, 80.0);
    assert_timed_rule("active-delay", |off| exchange(50.0, off, 90.0), 230.0, 180.0);
    assert_timed_rule("active-guard-time", |guard| exchange(50.0, 80.0, guard), 50.0, 90.0);
    let with_changes = |changes: f64| {
        let mut events = exchange(50.0, 80.0, 90.0);
        events.drain(1..3 - changes as usize);
        [vec![(0.0, "on")], events].concat()
    };
    assert_timed_rule("rf-collision-avoidance", with_changes, 0.0, 2.0);
    assert_eq!(broken_by(&(all_f(&format!("{} D406000000 D507000000", attributes(0))) + " --active")), "");
}

#[test]
fn modulation() {
    assert_rule("pause-width", "A:26:pause=?us", "3.8", "2.9");
    assert_rule("pause-width", "V:260100:pause=?us", "5", "9");
    assert_rule("modulation-index", "REQB --index ?", "40", "12");
    assert_rule("modulation-index", "REQC --index ?", "60", "25");
    // This is outside the limits, but not by more than a probe can explain.
    assert_eq!(broken_by("REQB --index 17"), "");
}

/// Passes a poll command through the tuned circuit of an antenna, with this pole.
fn broken_through_an_antenna(radius: f32, angle: f32) -> String {
    let folder = Folder::new();
    folder.ok("synth REQA --rate 10M -o a.cf32");
    let (first, second, mut past) = (2.0 * radius * angle.cos(), -radius * radius, [0.0; 2]);
    let filter = |sample: &[u8; 8]| {
        let input = f32::from_le_bytes(sample[..4].try_into().unwrap());
        past = [(1.0 - first - second) * input + first * past[0] + second * past[1], past[0]];
        [past[0].max(0.0), 0.0].map(f32::to_le_bytes).concat()
    };
    folder.write("b.cf32", folder.read("a.cf32").as_chunks().0.iter().flat_map(filter).collect::<Vec<u8>>());
    broken_in(&folder, "b.cf32 --rate 10M")
}

#[test]
fn edges_and_overshoot() {
    assert_eq!(broken_through_an_antenna(0.3, 0.0), "");
    assert_eq!(broken_through_an_antenna(0.79, 0.0), "edge-time");
    assert_eq!(broken_through_an_antenna(0.86, 0.6), "overshoot");
}

#[test]
fn listener_states() {
    let selected_again = "A<0400 A:93700102030404 A<60";
    assert_rule("listener-state", &format!("{SELECT} HLTA ?:delay=500us {selected_again}"), "REQA", "WUPA");
    assert_rule("listener-state", &format!("{SELECT} HLTA ?"), "A<0A/4", "");
    assert_rule("listener-state", &format!("{RATS} A:C2 A<C2 A:0200 ?"), "A<029000", "");
    assert_rule(
        "listener-state",
        &(all_f(&format!("{} D40A D50B D40680", attributes(0))) + " ?"),
        "F<04D50780",
        "",
    );
    let sensb_res = "B<50A1A2A3A400000000008171";
    assert_rule(
        "listener-state",
        &format!("REQB {sensb_res} B:50A1A2A3A4 B<00 ? {sensb_res}"),
        "REQB",
        "WUPB",
    );
}

#[test]
fn waiting_time() {
    assert_rule("waiting-time", &format!("{RATS} A:0200 ? A<029000:delay=900us"), "", "A<F202 A:F202");
    let peers = all_f(&format!("{} D406000000 D507000000:delay=?us", attributes(0)));
    assert_rule("waiting-time", &peers, "1500", "1100");
}

#[test]
fn frame_sizes() {
    assert_rule("frame-size", &format!("{RATS} A:02?"), &"00".repeat(14), &"00".repeat(13));
    let with_payload = |len: usize| all_f(&format!("{} D40600{}", attributes(0), "00".repeat(len)));
    assert_rule("frame-size", "?", &with_payload(70), &with_payload(60));
    assert_rule("frame-size", "A:F0?D408", "04", "03");
}

#[test]
fn packet_numbers_and_order() {
    let peers = |packets: &str| all_f(&format!("{} {packets}", attributes(0)));
    assert_rule("packet-number", "A:0200 A<?9000", "03", "02");
    assert_rule("packet-number", "?", &peers("D406010000"), &peers("D406000000"));
    assert_rule(
        "packet-number",
        "?",
        &peers("D406000000 D507020000"),
        &peers("D406000000 D507000000 D406010000"),
    );
    assert_rule("device-identifier", "F:04D40801 F<04D509?", "02", "01");
    assert_rule("command-order", "?", &peers("D406000000 D507000000 D404000003"), &peers("D404000003"));
}

#[test]
fn reserved_bits() {
    assert_rule("reserved-bits", "A:E0?", "8F", "8E");
    assert_rule("reserved-bits", "B:0500?", "07", "04");
}

#[test]
fn a_missed_frame_is_nobodys_violation() {
    let activated = attributes(0);
    for frames in [
        // An exchange, an ALL_REQ, and a second try.
        all_f(&format!("{activated} D406010000:delay=3ms D507010000")),
        format!("{SELECT} HLTA A<0400:delay=3ms A:93700102030404 A<60"),
        "REQA A<4400:delay=1200us".to_owned(),
        // The same, where what was missed is heard as a damaged frame.
        all_f(&format!("{activated} D406000000:badcrc D507000000:badcrc D406010000")),
        "A:0200 A<029000:badcrc A:0300:badcrc A<039000".to_owned(),
    ] {
        assert_eq!(broken_by(&frames), "", "{frames}");
    }
}

#[test]
fn a_collision_is_nobodys_violation() {
    assert_eq!(broken_by("REQA A<0400 A<4400:collide A:9320 A<0102030404 A<8802030A83:collide"), "");
}

/// A finding here would be the receiver's own error of measurement.
#[test]
fn what_the_modulator_sends_by_default_breaks_no_rule() {
    let frames = format!(
        "{SELECT} {RATS} A:0200 A<029000 A424:0300 A424<039000 REQB B<50A1A2A3A400000000008171 \
         REQC F<120101FE0000000000010000000000000000 INVENTORY V<0000 V:022000 V<0000:dual V:022000 V7<00"
    );
    let folder = Folder::new();
    for rate in ["2400k", "4M", "10M", "20M"] {
        for channel in ["", "--cnr 30 --offset 100k --reply-phase 70", "--cnr 40 --envelope", "--cnr 22"] {
            folder
                .ok(&format!("synth {} --rate {rate} {channel} -o a.wav", frames.replace('<', ":listener:")));
            let run = folder.run("check a.wav");
            assert_eq!((run.status, run.stdout.as_str()), (Some(0), ""), "{rate} {channel}");
        }
    }
}
