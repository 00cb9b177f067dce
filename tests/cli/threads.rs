//! Long files and several files.

use crate::session::{Folder, POLL, POLL_FRAMES};

/// Traffic whose state reaches across any cut: a MIFARE Classic session, a long frame, and a field that comes and goes.
fn long_capture(folder: &Folder, options: &str) -> Vec<u8> {
    let block = "A5".repeat(300);
    let frames = format!(
        "{POLL} SENSF_REQ INVENTORY V:listener:00{block} REQA A:6004 A:listener:01020304:nocrc \
        A:1122334455667788:nocrc:delay=150ms A:listener:11223344:nocrc A:99887766:nocrc:delay=40ms"
    );
    folder.ok(&format!("synth {frames} --rate 2400k --cnr 27 {options}"));
    folder.read(options.rsplit(' ').next().unwrap())
}

#[test]
fn any_number_of_threads_gives_the_same_output() {
    let folder = Folder::new();
    let mut floats = long_capture(&folder, "--offset 100k -o a.cf32").repeat(4);
    floats.as_chunks_mut().0.iter_mut().step_by(70_001).for_each(|value| *value = f32::NAN.to_le_bytes());
    floats.pop();
    folder.write("a.cf32", floats);
    let wav = long_capture(&folder, "--envelope -o a.wav");
    folder.write("a.wav", [&wav[..40], &[0; 4], &wav[44..].repeat(4)].concat());
    folder.ok("synth REQA:delay=600ms --rate 2400k --cnr 30 -o lonely.cs8");

    for (file, least) in [("a.cf32", 40), ("a.wav", 40), ("lonely.cs8", 1)] {
        let [one, two, five] = [1, 2, 5].map(|count| {
            folder.ok(&format!("decode {file} --rate 2400k --findings --format jsonl --threads {count}"))
        });
        assert!(
            one.frames().len() >= least && (least == 1 || one.stdout.contains("encrypted")),
            "{}",
            one.stderr
        );
        assert!(one.stdout == two.stdout && one.stdout == five.stdout, "{file}");
        assert_eq!([&two.stderr, &five.stderr], [&one.stderr; 2]);
    }
}

#[test]
fn several_files_are_told_apart_and_a_bad_one_costs_only_itself() {
    let folder = Folder::new();
    folder.ok(&format!("synth {POLL} --rate 4M -o a.wav"));
    folder.ok("synth WUPA --rate 2M -o b.sigmf-meta");
    let run = folder.run("decode a.wav missing.wav b.sigmf-meta --format jsonl");
    assert!(run.status == Some(1) && run.stderr.contains("error: missing.wav"), "{}", run.stderr);
    assert_eq!(run.frames(), [&POLL_FRAMES[..], &["A poller 106 52 ok"]].concat());
    assert_eq!(
        run.records("frame").iter().map(|frame| &frame["file"]).collect::<Vec<_>>(),
        ["a.wav", "a.wav", "a.wav", "b.sigmf-meta"]
    );
    assert!(!folder.ok("decode a.wav --format jsonl").stdout.contains("\"file\""));

    assert!(folder.ok("decode a.wav b.sigmf-meta").stdout.contains("==> b.sigmf-meta <=="));
    let table = folder.ok("decode a.wav b.sigmf-meta --format csv").stdout;
    assert_eq!((table.matches("start_s").count(), table.matches("\nfile,").count()), (1, 2));
    assert_eq!(folder.run("decode a.wav b.sigmf-meta -o c.html").status, Some(2));
    assert_eq!(folder.run("decode a.wav b.sigmf-meta --format text -o b.sigmf-data").status, Some(2));
    assert!(!folder.path("c.html").exists() && folder.frames("b.sigmf-meta").len() == 1);
}

#[test]
fn repairs_are_shown_in_every_format_unless_turned_off() {
    let folder = Folder::new();
    folder.ok(&format!(
        "synth {} --cnr 15.5 --rate 10M -o a.wav",
        "A:3004 A:listener:00112233445566778899AABBCCDDEEFF ".repeat(30)
    ));
    let run = folder.ok("decode a.wav --format jsonl");
    let repaired = run
        .records("frame")
        .iter()
        .filter(|frame| frame["repaired_bits"].as_u64() > Some(0) && frame["status"] == "ok")
        .count();
    assert!(repaired > 1 && run.stderr.contains(&format!("{repaired} frames repaired")), "{}", run.stderr);
    for (format, mark) in [("text", " repaired)"), ("csv", "repaired_bits="), ("html", "repaired_bits")] {
        assert_eq!(
            folder.ok(&format!("decode a.wav --format {format}")).stdout.matches(mark).count(),
            repaired,
            "{format}"
        );
    }
    folder.ok("decode a.wav -o a.pcapng");
    assert_eq!(folder.ok("decode a.pcapng --format jsonl").stdout.matches("repaired_bits").count(), repaired);
    assert!(!folder.ok("decode a.wav --no-repair --format jsonl").stdout.contains("repaired"));

    // A mistake that was sent is no noise, and stays.
    folder.ok("synth A:3004:badparity B:050000:badcrc --cnr 30 --rate 10M -o b.wav");
    assert!(folder.frames("b.wav").iter().all(|frame| frame.ends_with("damaged")));
}
