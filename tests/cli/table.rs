//! The table as it is read in a terminal, and the filters on time and field.

use crate::session::{BINARY, Folder, Run};

const ROUND: &str = "REQA:delay=5ms B:050000:delay=5ms F:0600FFFF0000:delay=5ms";

fn tap(uid: &str) -> String {
    format!(
        "REQA A<0400 A:9320 A<{uid} A:9370{uid} A<20 A:E080 A<0570808002 A:0200A4040007A0000000031010 A<026A82 A:C2 A<C2"
    )
}

/// A folder with `a.wav`, which holds these frames. `A<00` is short for `A:listener:00`.
pub fn recorded(frames: &str) -> Folder {
    let folder = Folder::new();
    folder.ok(&format!("synth {} --rate 4M -o a.wav", frames.replace('<', ":listener:")));
    folder
}

/// Two cards, with twenty rounds of polling around each.
pub fn two_taps() -> Folder {
    let idle = [ROUND; 20].join(" ");
    recorded(&[&idle[..], &tap("1122334444"), &idle, &tap("A1A2A3A404"), &idle].join(" "))
}

#[test]
fn repeated_polling_folds_and_each_tap_stays_whole() {
    let folder = two_taps();
    let (whole, folded) = (folder.ok("decode a.wav").stdout, folder.ok("decode a.wav --fold").stdout);
    assert_eq!(whole, folder.ok("decode a.wav --fold --no-fold").stdout);
    let runs: Vec<&str> = folded
        .lines()
        .filter_map(|line| Some(line.split_once("polling for ")?.1.split_once(": ")?.1))
        .collect();
    assert!(matches!(runs[..], ["SENS_REQ ×19, SENSB_REQ ×19, SENSF_REQ ×19", _, _]), "{folded}");
    for line in ["SDD_RES (UID)", "6A82", "SEL_REQ"] {
        assert_eq!(folded.matches(line).count(), whole.matches(line).count(), "{line} in {folded}");
    }
    assert!(folded.lines().count() < 65 && whole.lines().count() > 300, "{folded}");
}

#[test]
fn a_card_that_stays_folds_until_it_is_touched_again() {
    let round = "WUPA:delay=5ms A<0400 A:9320 A<1122334444 A:93701122334444 A<08 HLTA";
    let folded =
        recorded(&format!("{0} REQA:delay=1.1s {0}", [round; 5].join(" "))).ok("decode a.wav --fold").stdout;
    assert_eq!(
        (folded.matches("SEL_RES").count(), folded.matches("12 answered as before").count()),
        (2, 2),
        "{folded}"
    );
}

#[test]
fn no_problem_is_folded_away() {
    let idle = ["REQA"; 8].join(" ");
    let frames = format!("{idle} A<0400:badparity {idle} A:3004 A:3004 {idle}");
    let folded = recorded(&frames).ok("decode a.wav --fold").stdout;
    let lines: Vec<&str> = folded.lines().collect();
    assert!(
        lines.windows(2).any(|pair| pair[0].contains("SENS_REQ (REQA)") && pair[1].contains("damaged")),
        "{folded}"
    );
    assert_eq!(folded.matches("unanswered").count(), 2, "{folded}");
}

#[test]
fn the_table_fits_any_width_and_loses_no_byte() {
    let text = "界".repeat(40);
    let record = [&[3, 127, 0xD1, 1, 123, b'T', 2, b'j', b'a'], text.as_bytes(), &[0xFE, 0, 0]].concat();
    let mut folder = recorded(&format!(
        "{} WUPA A:3A0424 A<{} A:E08F A:3004:badcrc",
        tap("1122334444"),
        hex::encode(record)
    ));
    let mut words = |width: &str| {
        folder.set("COLUMNS", width);
        let table = folder.ok("decode a.wav --findings").stdout;
        let widest =
            table.lines().map(|line| line.chars().count() + line.matches('界').count()).max().unwrap();
        assert!(widest <= width.parse().unwrap_or(usize::MAX), "{table}");
        assert!(table.contains("damaged") && table.matches('界').count() == 40, "{table}");
        let is_byte = |word: &&str| {
            word.len() == 2
                && word.contains(['A', 'B', 'C', 'D', 'E', 'F'])
                && u8::from_str_radix(word, 16).is_ok()
        };
        table.split_whitespace().filter(is_byte).map(str::to_owned).collect::<Vec<_>>()
    };
    let all = words("");
    ["60", "80", "100", "112", "132", "200"]
        .into_iter()
        .for_each(|width| assert_eq!(words(width), all, "{width}"));
}

#[test]
fn each_frame_has_its_delay_and_the_summary_their_range() {
    let folder = recorded("A:3004 A<00/4:delay=200us A:3005:delay=1ms A<00/4:delay=300us A:3006:delay=2ms");
    let run = folder.ok("decode a.wav --format jsonl");
    let delays: Vec<f64> =
        run.records("frame").iter().filter_map(|frame| frame["delay_us"].as_f64()).collect();
    assert!(
        delays.len() == 4
            && delays
                .iter()
                .zip([200.0, 1000.0, 300.0, 2000.0])
                .all(|(found, wanted)| (found - wanted).abs() < 1.0),
        "{delays:?}"
    );
    assert!(
        run.stderr.contains("µs to 2.00 ms")
            && run.stderr.contains(&format!("delays {:.1} µs to {:.1} µs", delays[0], delays[2])),
        "{}",
        run.stderr
    );
    assert!(folder.ok("decode a.wav").stdout.contains(" 2.00ms "));
    assert!(folder.ok("decode a.wav --format csv").stdout.contains(&format!(",{:?}\n", delays[0])));
}

#[test]
fn a_report_of_some_time_holds_nothing_from_outside_it() {
    let folder = two_taps();
    let whole = folder.ok("decode a.wav").stderr;
    assert!(
        whole.contains("11223344, probably ISO-DEP card or phone: 6 frames, 0 damaged; seen 0.3"),
        "{whole}"
    );
    for (filter, inside, outside) in
        [("--until 0.5", "11223344", "A1A2A3A4"), ("--since 0.5", "A1A2A3A4", "11223344")]
    {
        let run = folder.ok(&format!("decode a.wav {filter} --format html"));
        [run.stdout, run.stderr]
            .iter()
            .for_each(|text| assert!(text.contains(inside) && !text.contains(outside), "{filter}"));
    }
    assert!(!folder.ok("decode a.wav --since 100").stderr.contains("NFCID1"));
    folder.refuses("decode a.wav --since 2 --until 1", 2, &["--since 2s is after --until 1s"]);
}

#[test]
fn until_stops_reading_a_stream_that_has_no_end() {
    let folder = Folder::new();
    folder.ok("synth REQA REQA:delay=20ms --rate 2M -o a.cs8");
    let line =
        format!("while cat a.cs8; do :; done | {BINARY} decode - --input-format cs8 --rate 2M --until 15ms");
    let run = Run::from(folder.program("sh").args(["-c", &line]).output().unwrap());
    assert!(
        run.status == Some(0) && run.stderr.contains("1 frame (1 ok, 0 encrypted, 0 damaged) in 0.0150 s"),
        "{}",
        run.stderr
    );
}

#[test]
fn changes_of_field_can_be_left_out() {
    let folder = recorded("REQA");
    let count = |option| folder.ok(&format!("decode a.wav --format jsonl {option}")).stdout.lines().count();
    assert_eq!([count(""), count("--no-field")], [3, 1]);
}

#[test]
#[ignore = "needs util-linux's script for a terminal; .ci/run runs it"]
fn a_terminal_gets_a_folded_table_of_its_own_width() {
    let line = format!("stty cols 80 rows 24; NO_COLOR=1 {BINARY} decode a.wav");
    let shown =
        Run::from(two_taps().program("script").args(["-qec", &line, "/dev/null"]).output().unwrap()).stdout;
    assert!(shown.contains("polling for") && shown.lines().all(|line| line.chars().count() <= 80), "{shown}");
}
