//! Each refusal is one line that names the cause and the remedy.

use crate::session::Folder;

#[test]
fn decode_refuses_what_it_cannot_read() {
    let folder = Folder::new();
    folder.ok("synth REQA --rate 2M -o a.wav");
    let wav = folder.read("a.wav");
    let patched = |at: usize, bytes: &[u8]| [&wav[..at], bytes, &wav[at + bytes.len()..]].concat();
    folder.write("audio.wav", patched(24, &48_000u32.to_le_bytes()));
    folder.write("five.wav", patched(22, &[5]));
    folder.write("deep.wav", patched(34, &[4]));
    folder.write("header.wav", &wav[..30]);
    folder.write("empty.wav", "");
    for name in ["a.cs8", "a.bin", "text.wav"] {
        folder.write(name, "not a recording, whatever its name");
    }
    folder.refuses("decode missing.wav", 1, &["missing.wav", "check the path"]);
    folder.refuses("decode a.bin --rate 2M", 2, &["a.bin", "--input-format"]);
    folder.refuses("decode a.cs8 --input-format mp3", 2, &["mp3", "cs16"]);
    folder.refuses("decode a.cs8", 2, &["--rate"]);
    for rate in ["0", "-2M", "10", "1e30"] {
        folder.refuses(&format!("decode a.cs8 --rate {rate}"), 2, &["--rate", "250 kS/s to 2 GS/s"]);
    }
    folder.refuses("decode a.cs8 --rate fast", 2, &["--rate", "10M"]);
    folder.refuses("decode audio.wav", 1, &["48000", "--rate"]);
    folder.refuses("decode five.wav", 1, &["5 channels", "two"]);
    folder.refuses("decode deep.wav", 1, &["4-bit", "16-bit"]);
    folder.refuses("decode header.wav", 1, &["inside its header"]);
    folder.refuses("decode text.wav", 1, &["WAV", "--input-format"]);
    folder.refuses("decode empty.wav", 1, &["is empty"]);
    folder.refuses("decode -", 1, &["standard input", "is empty"]);
    folder.refuses("decode a.wav --tech x", 2, &["A, B, F or V"]);
    folder.refuses("decode a.wav --format xml", 2, &["jsonl"]);
    assert_eq!(folder.frames("audio.wav --rate 2M"), ["A poller 106 26 ok"]);
}

#[test]
fn decode_never_writes_over_a_capture_by_mistake() {
    let folder = Folder::new();
    folder.ok("synth REQA --rate 2M -o a.wav");
    folder.ok("synth REQA --rate 2M -o b.wav");
    folder.refuses("decode a.wav --format text -o ./a.wav", 2, &["also the input"]);
    folder.refuses("decode a.wav -o b.wav", 2, &["unknown output format"]);
    folder.refuses("decode a.wav -o nowhere/out.txt", 1, &["nowhere/out.txt", "check the path"]);
    assert!(folder.read("a.wav").starts_with(b"RIFF") && folder.read("b.wav").starts_with(b"RIFF"));
}

#[test]
#[cfg(target_os = "linux")]
fn a_full_disk_is_a_failure() {
    let folder = Folder::new();
    folder.ok("synth REQA --rate 2M -o a.wav");
    folder.refuses("decode a.wav -o /dev/full", 1, &["free some space"]);
    folder.refuses("synth REQA --rate 2M --output-format wav -o /dev/full", 1, &["free some space"]);
}

#[test]
fn synth_refuses_what_cannot_be_sent_and_writes_nothing() {
    let folder = Folder::new();
    folder.refuses("synth REQA -o a.wav", 2, &["--rate"]);
    folder.refuses("synth REQA --rate 4M -o a.mp3", 2, &[".wav"]);
    folder.refuses("synth REQA --rate 4M -o -", 2, &["--output-format"]);
    let cases: [(&str, &[&str]); 9] = [
        ("", &["no frames"]),
        ("A:2G", &["A:2G", "hex"]),
        ("F106:0200", &["212 or 424"]),
        ("A:9320/30", &["bits"]),
        ("A:932435/20", &["outside its 20 bits"]),
        ("B:05:dual", &["NFC-V"]),
        ("REQB --active", &["Active mode"]),
        ("REQA --offset 2M", &["--offset"]),
        ("REQA --reply-depth 0", &["percentage"]),
    ];
    for (arguments, words) in cases {
        folder.refuses(&format!("synth {arguments} --rate 4M -o a.wav"), 2, words);
    }
    assert!(!folder.path("a.wav").exists());
}

#[test]
fn a_bad_record_is_reported_with_its_line_and_without_its_escapes() {
    let folder = Folder::new();
    let good = r#"{"tech":"A","from":"poller","kbps":106,"data":"26","start_s":0.01}"#;
    let cases = [
        ("26".to_owned(), "not a JSON object"),
        (good.replace(r#""kbps":106,"#, ""), "kbps"),
        (good.replace("106", "105"), "bit rate"),
        (good.replace("poller", r"\u001b[2J"), "sender"),
        (good.replace("0.01", "0.001"), "out of order"),
        (good.replace("0.01", "1e300"), "out of range"),
        (good.replace(r#""26""#, r#""""#), "0 bytes"),
        (good.replace('}', r#","coding":"\u001b[2J"}"#), "two_subcarriers"),
    ];
    for (line, cause) in cases {
        folder.write("f.jsonl", format!("{good}\n\n{line}\n"));
        let arguments = "synth --frames f.jsonl --rate 4M -o a.wav";
        folder.refuses(arguments, 1, &["f.jsonl: line 3: ", cause]);
        assert!(!folder.run(arguments).stderr.contains('\x1b'));
    }
}
