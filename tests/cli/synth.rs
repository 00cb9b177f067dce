//! `nfcscope synth`: scripts and options.

use nfcscope::Complex32;
use serde_json::Value;

use crate::session::{Folder, POLL, POLL_FRAMES};

#[test]
fn decoded_records_synthesise_to_the_same_frames_at_the_same_times() {
    let folder = Folder::new();
    let frames = "A:932405/20 A:listener:1022334440/36 B848:listener:0102 F424:0204:reverse V:listener:00:dual EOF \
                  A:F003D406:active A:listener:F003D507:active";
    folder.ok(&format!("synth {frames} --rate 10M -o first.wav"));
    let first = folder.ok("decode first.wav --format jsonl");
    folder.write("frames.jsonl", &first.stdout);
    folder.ok("synth --frames frames.jsonl --rate 8M -o second.wav");
    let (first, second) =
        (first.records("frame"), folder.ok("decode second.wav --format jsonl").records("frame"));
    assert_eq!((first.len(), second.len()), (8, 8));
    for (first, second) in first.iter().zip(&second) {
        for key in ["tech", "from", "kbps", "data", "bits", "status", "coding", "active"] {
            assert_eq!(first[key], second[key], "{first}");
        }
        let start = |record: &Value| record["start_s"].as_f64().unwrap();
        assert!((start(first) - start(second)).abs() < 3e-6, "{first} {second}");
    }
}

#[test]
fn records_need_four_keys_are_sent_as_given_and_may_come_from_windows() {
    let folder = Folder::new();
    let text = "\u{FEFF}{\"tech\":\"A\",\"from\":\"poller\",\"kbps\":106,\"data\":\"52\"}\r\n\r\n\
                {\"tech\":\"b\",\"from\":\"poller\",\"kbps\":106,\"data\":\"05 00 0a\"}\r\n";
    for bytes in [text.as_bytes().to_vec(), text.encode_utf16().flat_map(u16::to_le_bytes).collect()] {
        folder.write("f.jsonl", bytes);
        folder.ok("synth --frames f.jsonl --rate 4M -o a.wav");
        assert_eq!(folder.frames("a.wav"), ["A poller 106 52 ok", "B poller 106 05000A damaged"]);
    }
}

/// The samples that `synth` writes to standard output at 10 MS/s, relative to the carrier.
fn samples(folder: &Folder, arguments: &str) -> Vec<Complex32> {
    let bytes = folder
        .command(&format!("synth {arguments} --rate 10M --output-format cf32 -o -"))
        .output()
        .unwrap()
        .stdout;
    let values: Vec<f32> = bytes.as_chunks().0.iter().map(|&value| 2.0 * f32::from_le_bytes(value)).collect();
    values.chunks(2).map(|pair| Complex32::new(pair[0], pair[1])).collect()
}

#[test]
fn options_set_noise_offset_index_and_the_reply() {
    let folder = Folder::new();
    // The guard time is bare carrier, and the first frame starts at sample 52 510.
    let idle = 10_000..50_000;
    let noisy = samples(&folder, "REQA --cnr 20");
    let noise =
        noisy[idle.clone()].iter().map(|sample| (sample - 1.0).norm_sqr()).sum::<f32>() / idle.len() as f32;
    assert!((noise - 0.01).abs() < 3e-4, "{noise}");
    assert_eq!(noisy, samples(&folder, "REQA --cnr 20 --seed 1"));
    assert_ne!(noisy, samples(&folder, "REQA --cnr 20 --seed 2"));

    let shifted = samples(&folder, "REQA --offset -1.25M");
    assert!(((shifted[20_001] / shifted[20_000]).arg().to_degrees() + 45.0).abs() < 0.01);
    assert!((samples(&folder, "INVENTORY --index 10")[52_550] - 0.9 / 1.1).norm() < 0.002);
    let reply = samples(&folder, "F:listener:0201 --reply-depth 4 --reply-phase 90")[205_522];
    assert!((reply - Complex32::new(1.0, -0.04)).norm() < 0.002, "{reply}");
}

#[test]
fn any_rate_will_do() {
    let folder = Folder::new();
    for rate in ["2048000", "3.333333M", "13.56M", "61.44M"] {
        folder.ok(&format!("synth {POLL} --rate {rate} -o a.wav"));
        assert_eq!(folder.frames("a.wav"), POLL_FRAMES, "{rate}");
    }
}

#[test]
fn frames_can_be_wrong_on_purpose() {
    let folder = Folder::new();
    folder.ok("synth RATS:badcrc RATS:badparity=3 A:listener:00:badparity:delay=300us --rate 10M -o a.wav");
    let frames = folder.ok("decode a.wav --format jsonl").records("frame");
    let errors: Vec<String> = frames.iter().map(|frame| frame["errors"].to_string()).collect();
    assert_eq!(errors, [r#"["crc"]"#, r#"["parity"]"#, r#"["parity"]"#]);
    assert!(
        (frames[2]["start_s"].as_f64().unwrap() - frames[1]["end_s"].as_f64().unwrap() - 300e-6).abs() < 1e-6
    );

    let pause = &samples(&folder, "REQA:pause=4us:index=50")[52_490..52_590];
    assert!(pause.iter().filter(|sample| sample.norm() < 2.0 / 3.0).count().abs_diff(40) <= 1);
    assert!((pause[40].norm() - 1.0 / 3.0).abs() < 0.005);
    for (frame, word) in
        [("REQA:badparity", "no parity bit"), ("REQB:pause=2us", "pauses"), ("REQA:delay=5", "unit")]
    {
        folder.refuses(&format!("synth {frame} --rate 4M -o b.wav"), 2, &[word]);
    }
}
