//! `sniff --record`

use std::io::BufReader;

use serde_json::Value;

use crate::bench::{Bench, MOCK_RADIO, read_until};
use crate::session::{POLL, POLL_FRAMES, Run};

fn metadata(bench: &Bench) -> Value {
    serde_json::from_slice(&bench.read("a.sigmf-meta")).unwrap()
}

/// Checks that two runs heard the same good frames at the same times.
#[track_caller]
fn assert_same_frames(a: &Run, b: &Run) {
    let good = |run: &Run| {
        run.records("frame").into_iter().filter(|frame| frame["status"] != "damaged").collect::<Vec<_>>()
    };
    assert!(!good(a).is_empty() && good(a).len() == good(b).len(), "{}\n{}", a.stdout, b.stdout);
    for (a, b) in good(a).iter().zip(good(b)) {
        assert_eq!([&a["data"], &a["status"]], [&b["data"], &b["status"]]);
        assert!((a["start_s"].as_f64().unwrap() - b["start_s"].as_f64().unwrap()).abs() < 1e-6, "{a} {b}");
    }
}

#[test]
fn every_format_decodes_to_the_same_frames_even_after_a_gap() {
    let bench = Bench::new(POLL);
    for name in ["a.sigmf-meta", "a.wav", "a.cs16", "a.cs8", "a.cf32"] {
        let live = bench.ok(&format!("sniff --duration 0.05 --format jsonl --record {name} {MOCK_RADIO},overflow_at=30000,overflow_len=5000"));
        assert_eq!(live.frames(), POLL_FRAMES);
        let replayed = bench.ok(&format!("decode {name} --rate 4M --format jsonl"));
        assert_same_frames(&live, &replayed);
        assert!(name != "a.sigmf-meta" || replayed.stdout == live.stdout, "SigMF keeps the gap as well");
    }
    let metadata = metadata(&bench);
    assert_eq!(
        [&metadata["global"]["core:datatype"], &metadata["captures"][1]["core:global_index"]],
        [&Value::from("ci16_le"), &35_000.into()]
    );
    assert_eq!(metadata["captures"][0]["core:frequency"], 13.41e6);
    let annotations = metadata["annotations"].as_array().unwrap();
    assert_eq!(
        annotations.iter().map(|note| &note["core:comment"]).collect::<Vec<_>>(),
        ["26 ok", "4400 ok", "05000071FF ok"]
    );
    let starts = [21_004, 42_762 - 5000];
    assert!(
        [0, 2].iter().zip(starts).all(|(&n, start)| annotations[n]["core:sample_start"]
            .as_u64()
            .unwrap()
            .abs_diff(start)
            < 4),
        "{metadata}"
    );
}

const SPARSE: &str =
    "A:6004:delay=50ms A:listener:01020304:nocrc A:1122334455667788:nocrc:delay=400ms SENSF_REQ:delay=0.3s";

fn record_activity(bench: &Bench) -> Run {
    bench.ok(&format!("sniff --duration 1 --format jsonl --record a.sigmf-meta --activity-only {MOCK_RADIO}"))
}

#[test]
fn activity_only_keeps_the_frames_and_their_true_times() {
    let bench = Bench::new(SPARSE);
    let live = record_activity(&bench);
    assert!(live.stderr.contains("4 frames (3 ok, 1 encrypted"), "{}", live.stderr);
    let replayed = bench.ok("decode a.sigmf-data --format jsonl");
    assert_same_frames(&live, &replayed);
    assert_eq!((replayed.records("gap").len(), replayed.records("field").len()), (0, 2));
    assert!(bench.read("a.sigmf-data").len() < 16_000_000 / 30);
    assert_eq!(metadata(&bench)["annotations"].as_array().unwrap().len(), 4);
    bench.refuses(&format!("sniff --record b.wav --activity-only {MOCK_RADIO}"), 2, &["SigMF"]);
}

#[test]
#[ignore = "needs Python's sigmf; .ci/run runs it"]
fn the_reference_library_accepts_our_sigmf() {
    let bench = Bench::new(SPARSE);
    record_activity(&bench);
    let check = "import sigmf; f = sigmf.sigmffile.fromfile('a.sigmf-meta'); f.validate(); print(len(f.get_annotations()), len(f.read_samples()))";
    let run = Run::from(bench.program("python3").args(["-c", check]).output().unwrap());
    assert_eq!(run.stdout, format!("4 {}\n", bench.read("a.sigmf-data").len() / 4), "{}", run.stderr);
}

#[test]
fn nothing_is_overwritten_unless_asked() {
    let bench = Bench::new(POLL);
    for (existing, name) in
        [("a.wav", "a.wav"), ("b.sigmf-data", "b.sigmf-meta"), ("c.sigmf-meta", "c.sigmf-data")]
    {
        bench.write(existing, "precious");
        let arguments = format!("sniff --duration 0.02 --record {name} {MOCK_RADIO}");
        let run = bench.run(&arguments);
        assert!(run.status == Some(1) && run.stderr.contains("--overwrite"), "{}", run.stderr);
        assert_eq!(bench.read(existing), b"precious");
        bench.ok(&format!("{arguments} --overwrite"));
        assert_eq!(bench.frames(name), POLL_FRAMES);
    }
}

/// A limit on the size of files stands in for a full disk. It is in blocks of 512 bytes.
fn with_room(bench: &Bench, blocks: u32, arguments: &str) -> Run {
    let run = bench.run_in_shell(&format!(r#"trap '' XFSZ; ulimit -f {blocks}; exec "$@""#), arguments);
    assert!(run.status == Some(1) && run.stderr.contains("free some space"), "{}", run.stderr);
    run
}

#[test]
fn a_full_disk_leaves_every_file_valid() {
    let bench = Bench::new(POLL);
    for name in ["a.wav", "a.sigmf-meta"] {
        let live = with_room(&bench, 1001, &format!("sniff --format jsonl --record {name} {MOCK_RADIO}"));
        let replayed = bench.ok(&format!("decode {name} --format jsonl"));
        assert_eq!([live.frames(), replayed.frames()], [POLL_FRAMES; 2]);
        assert!(!replayed.stderr.contains("warning"), "{}", replayed.stderr);
    }
    assert_eq!(metadata(&bench)["annotations"].as_array().unwrap().len(), 3);

    with_room(&bench, 9, &format!("sniff -o out.jsonl {MOCK_RADIO},loop=1"));
    let written = Run {
        status: None,
        stdout: String::from_utf8(bench.read("out.jsonl")).unwrap(),
        stderr: String::new(),
    };
    assert!(written.frames().len() > 10 && written.stdout.ends_with("}\n"));
}

#[test]
fn a_closed_pipe_ends_the_run_and_completes_the_recording() {
    let bench = Bench::new(POLL);
    let mut child =
        bench.command(&format!("sniff --record a.sigmf-meta {MOCK_RADIO},loop=1")).spawn().unwrap();
    read_until(&mut BufReader::new(child.stdout.take().unwrap()), "05 00 00 71 FF");
    let run = Run::from(child.wait_with_output().unwrap());
    assert!(run.status == Some(0) && !run.stderr.contains("error"), "{}", run.stderr);
    let frames = bench.frames("a.sigmf-meta");
    assert_eq!(
        (&frames[..3], frames.len()),
        (&POLL_FRAMES.map(String::from)[..], metadata(&bench)["annotations"].as_array().unwrap().len())
    );
    assert_eq!(bench.log().last().unwrap(), "rx off");
}
