//! `cut`

use nfcscope::capture::{Description, Format, Writer};
use nfcscope::{Complex32, Skip};

use crate::table::{recorded, two_taps};

#[test]
fn a_cut_holds_exactly_the_samples_of_its_time() {
    let folder = recorded("REQA");
    folder.ok("cut a.wav --since 0 -o whole.cs16");
    let whole = folder.read("whole.cs16");
    assert!(folder.read("a.wav").ends_with(&whole) && whole.len() + 100 > folder.read("a.wav").len());
    let told = folder.ok("cut a.wav --since 1ms --until 3ms -o part.cs16").stderr;
    assert!(told.contains("wrote 0.0020 s") && told.contains("--rate 4000000"), "{told}");
    assert!(folder.read("part.cs16") == whole[4 * 4000..4 * 12_000]);
    let piped = folder
        .command("cut - --since 1ms --until 3ms -o piped.cs16")
        .stdin(std::fs::File::open(folder.path("a.wav")).unwrap())
        .output();
    assert!(piped.unwrap().status.success() && folder.read("piped.cs16") == folder.read("part.cs16"));
}

#[test]
fn a_transaction_decodes_to_the_same_frames_in_every_format() {
    let folder = two_taps();
    let all = folder.frames("a.wav");
    let first = all.iter().position(|frame| frame.contains("A1A2A3A4")).unwrap() - 3;
    for name in ["b.wav", "b.sigmf-meta", "b.cs8", "b.cu8", "b.cs16", "b.cf32"] {
        folder.ok(&format!("cut a.wav --transaction 2 -o {name}"));
        assert_eq!(folder.frames(&format!("{name} --rate 4M")), all[first..first + 12], "{name}");
    }
    folder.refuses("cut a.wav --transaction 3 -o c.wav", 1, &["2 transactions"]);
}

#[test]
fn an_envelope_stays_one_or_becomes_i() {
    let folder = recorded("REQA");
    folder.ok("synth REQA A:listener:4400 --rate 8M --envelope -o envelope.wav");
    for name in ["b.wav", "b.sigmf-meta"] {
        folder.ok(&format!("cut envelope.wav --since 2ms -o {name}"));
        assert_eq!(folder.frames(name), folder.frames("envelope.wav"), "{name}");
    }
    assert_eq!(hound::WavReader::open(folder.path("b.wav")).unwrap().spec().channels, 1);
}

#[test]
fn gaps_steps_of_gain_and_the_tuning_inside_it_are_kept() {
    let folder = recorded("REQA");
    let mut description = Description::new("1M".parse().unwrap());
    description.centre = Some("13.3M".parse().unwrap());
    let mut writer = Writer::create(&folder.path("a.sigmf-meta"), Format::Sigmf, &description).unwrap();
    for start in [0, 3000, 6000] {
        writer.write(&[Complex32::new(0.5, 0.0); 1000]).unwrap();
        writer.annotate_gain(start + 600..start + 700, -6).unwrap();
        writer.skip(Skip::Lost(2000)).unwrap();
    }
    let told = folder.ok("cut a.sigmf-meta --since 2ms --until 6.5ms -o b.sigmf-meta").stderr;
    assert!(told.contains("0.0035 s of signal") && told.contains("from 0.0030000 s"), "{told}");
    let run = folder.ok("decode b.sigmf-meta --format jsonl");
    assert_eq!((run.numbers("gap", "samples"), run.numbers("gain", "start_s")), (vec![2000.0], vec![0.0006]));
    assert!(String::from_utf8(folder.read("b.sigmf-meta")).unwrap().contains("13300000"));
}

#[test]
fn mistakes_are_refused_and_no_file_is_lost_or_left() {
    let folder = recorded("REQA");
    folder.ok("decode a.wav -o a.jsonl");
    folder.write("kept.wav", "kept");
    folder.refuses("cut a.wav --since 0 -o kept.wav", 1, &["--overwrite"]);
    folder.refuses("cut a.wav --since 0 -o a.wav --overwrite", 2, &["also the input"]);
    folder.refuses("cut a.wav --since 2 --until 1 -o b.wav", 2, &["--since"]);
    folder.refuses("cut a.wav --since 9 -o b.wav", 1, &["no samples", "it holds 0.0"]);
    folder.refuses("cut a.wav --since 0 -o b.txt", 2, &[".wav"]);
    folder.refuses("cut a.jsonl --since 0 -o b.wav", 2, &["decode"]);
    assert!(folder.read("kept.wav") == b"kept" && !folder.path("b.wav").exists());
    folder.ok("cut a.wav --since 0 -o kept.wav --overwrite");
}
