//! Real RF, and tables of it.

use std::fmt::Write;

use crate::saved::{decodes, rf, stored, utf16, values, wav_header};
use crate::session::{Folder, POLL, POLL_FRAMES};

#[test]
fn real_rf_whether_aliased_offset_or_at_an_intermediate_frequency() {
    let folder = Folder::new();
    for (hz, carrier_hz, offset) in [
        (125e6, 13.56e6, 0.0),
        (62.5e6, 13.566e6, 1.5),
        (20e6, 13.56e6, 0.1),
        (10e6, 13.555e6, 0.0),
        (16e6, 4e6, 0.0),
    ] {
        let mut samples: Vec<f32> = rf(&folder, hz, carrier_hz).iter().map(|value| value + offset).collect();
        samples[9000] = f32::NAN;
        let bytes = stored(&samples, 'f', 32, false);
        folder.write("a.wav", [wav_header(1, hz as u32, ('f', 32), 0, None), bytes.clone()].concat());
        folder.write("a.rf32", bytes);
        assert!(decodes(&folder, "a.wav").stderr.contains("real RF"), "{hz}");
        decodes(&folder, &format!("a.rf32 --rate {hz}"));
    }
    // An envelope is one at any rate, even where its subcarrier is at the carrier's alias.
    for hz in ["2400k", "40M"] {
        folder.ok(&format!("synth {POLL} --envelope --reply-depth 60 --rate {hz} -o a.wav"));
        assert!(!decodes(&folder, "a.wav").stderr.contains("real RF"), "{hz}");
    }
    folder.write("a.rf32", stored(&rf(&folder, 27.2e6, 13.56e6), 'f', 32, false));
    folder.refuses("decode a.rf32 --rate 27.2M", 1, &["another rate"]);
}

#[test]
#[ignore = "needs ../shared; .ci/run runs it"]
fn a_real_oscilloscope_s_recording() {
    let (folder, scope) =
        (Folder::new(), concat!(env!("CARGO_MANIFEST_DIR"), "/../shared/rf/nfc-v-scope.sigmf-"));
    let expected = ["V poller 26 260100F60A ok", "V listener 26 000003DDA3B1140104E0B581 ok"];
    assert_eq!(folder.frames(&format!("{scope}meta")), expected);
    // Every 25th sample is what a slower converter would have taken.
    folder.write(
        "a.rs8",
        std::fs::read(format!("{scope}data")).unwrap().into_iter().step_by(25).collect::<Vec<_>>(),
    );
    assert_eq!(folder.frames("a.rs8 --rate 10M"), expected);
}

fn table(title: &str, samples: &[f32], row: impl Fn(f64, f32) -> String) -> String {
    samples.iter().enumerate().fold(title.to_owned(), |mut text, (n, &value)| {
        writeln!(text, "{}", row(n as f64, value)).unwrap();
        text
    })
}

#[test]
fn an_oscilloscope_s_tables() {
    let folder = Folder::new();
    let samples = rf(&folder, 20e6, 13.56e6);
    let time = |n: f64| n * 5e-8 - 4e-4;
    let plain =
        table("x-axis,1\nsecond,Volt\n", &samples, |n, value| format!("{:+.4E},{value:+.3E}", time(n)));
    let german = table("Messung 1\n\nZeit;Kanal A;Kanal B\n(ms);(V);(V)\n\n", &samples, |n, value| {
        format!("{:.6};{};{value:.4}\r", 1e3 * time(n), 5 * u8::from(n > 999.0)).replace('.', ",")
    });
    let tables = [
        plain.clone().into_bytes(),
        utf16(&german),
        ["\u{FEFF}", &german].concat().into_bytes(),
        table("X,CH1,Start,Increment,\nSequence,Volt,-4e-04,5e-08\n", &samples, |n, value| {
            format!("{n},{value:.3},")
        })
        .into_bytes(),
        table("Record Length,2500,,", &samples, |n, value| {
            format!("{}{:.9},{value:.3},", if n > 0.0 { ",,," } else { "" }, time(n))
        })
        .into_bytes(),
        table("Sample Interval\t5e-8\nCH1\n", &samples, |_, value| format!("{value:.3}"))
            .replace('\t', ",")
            .into_bytes(),
        table("t [us]\tU\n", &samples, |n, value| format!("{:.2}\t{value:.3}", 1e6 * time(n))).into_bytes(),
        table("\"Time\",\"CH1\"\n", &samples, |n, value| {
            format!("\"{:.9}\"|\"{value:.3}\"", time(n)).replace('.', ",").replace('|', ",")
        })
        .into_bytes(),
    ];
    for (index, text) in tables.into_iter().enumerate() {
        folder.write(&format!("{index}.CSV"), text);
        decodes(&folder, &format!("{index}.CSV"));
    }
    let iq = values(&folder, 4e6);
    folder.write(
        "iq.csv",
        table("I,Q\n", &iq[..iq.len() / 2], |n, _| {
            format!("{},{}", iq[2 * n as usize], iq[2 * n as usize + 1])
        }),
    );
    folder.refuses("decode iq.csv", 2, &["--rate"]);
    decodes(&folder, "iq.csv --rate 4M");

    // What comes before a mistake is kept.
    for (tail, cause) in [("oops,1\n", "\"oops\" is not a number"), ("1.0,0.1\n", "does not follow evenly")] {
        folder.write("a.csv", [&plain, tail].concat());
        let run = folder.run("decode a.csv --format jsonl");
        assert!(
            run.status == Some(1)
                && run.stderr.contains(&format!("line {}: ", samples.len() + 3))
                && run.stderr.contains(cause),
            "{}",
            run.stderr
        );
        assert_eq!(run.frames(), POLL_FRAMES);
    }
    folder.write("a.csv", "name,age\n");
    folder.refuses("decode a.csv", 1, &["no rows of numbers"]);
    folder.refuses("synth REQA --rate 4M -o a.csv", 2, &["not written"]);
}
