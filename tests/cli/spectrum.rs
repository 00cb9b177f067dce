//! `nfcscope spectrum`, and the same advice after `decode`.

use crate::session::{Folder, POLL};

#[test]
fn a_good_capture_is_measured_and_needs_no_change() {
    let folder = Folder::new();
    folder.ok(&format!("synth {POLL} --offset -1.2M --cnr 35 --rate 10M -o a.cs16"));
    let text = folder.ok("spectrum a.cs16 --rate 10M").stdout;
    let carrier =
        text.lines().find_map(|line| line.strip_prefix("carrier    -1.2 MHz from centre, -6.0 dBFS, "));
    let cnr: f32 =
        carrier.and_then(|rest| rest.split(' ').next()?.parse().ok()).unwrap_or_else(|| panic!("{text}"));
    assert!((cnr - 35.0).abs() < 1.5, "{text}");
    for expected in ["clipping   0.00 %", "±848 kHz subcarrier", "from both sides", "nothing to change"] {
        assert!(text.contains(expected), "{text}");
    }
    // The tallest bar stands 1.2 MHz left of the middle of 71 columns, which follow 6 of margin.
    let second_row = text.lines().nth(2).unwrap();
    assert_eq!(second_row.chars().position(|c| c == '█'), Some(6 + 26), "{text}");
    assert!(!folder.ok("decode a.cs16 --rate 10M").stderr.contains("hint"));
}

/// Checks that both commands give this advice for a cf32 capture, after `change` has altered each value.
#[track_caller]
fn advises(synth: &str, rate: &str, change: fn(f32) -> f32, advice: &str) {
    let folder = Folder::new();
    folder.ok(&format!("synth --rate 4M -o a.cf32 {synth}"));
    let bytes = folder.read("a.cf32");
    folder.write(
        "a.cf32",
        bytes
            .as_chunks()
            .0
            .iter()
            .flat_map(|&value| change(f32::from_le_bytes(value)).to_le_bytes())
            .collect::<Vec<_>>(),
    );
    let (spectrum, summary) = (
        folder.ok(&format!("spectrum a.cf32 --rate {rate}")).stdout,
        folder.ok(&format!("decode a.cf32 --rate {rate}")).stderr,
    );
    // `decode` goes further, and finds the rate.
    let hint = if rate == "4M" { advice } else { "try --rate 4M" };
    assert!(spectrum.contains(advice) && summary.contains(hint), "{spectrum}\n{summary}");
}

#[test]
fn each_cause_of_silence_gets_its_remedy() {
    let same = |value| value;
    advises("REQA --cnr -50", "4M", same, "no carrier");
    advises("REQA", "4M", |_| 0.1, "DC spike");
    advises("REQA --offset 90k --cnr 40", "4M", same, "no reply is visible");
    advises("RATS INVENTORY SENSF_REQ --offset 90k --cnr 60", "4M", same, "no reply is visible");
    advises("REQA --offset 90k --cnr 40", "4M", |value| (3.0 * value).clamp(-1.0, 1.0), "lower the gain");
    advises("REQA --offset 90k --cnr 15", "4M", |value| value / 100.0, "raise the gain");
    advises("REQA --offset 90k --cnr 15", "4M", same, "move the coil closer");
    advises("REQA --offset 1.7M --cnr 40", "4M", same, "one sideband is out of band");
    advises("SENSF_REQ SENSF_REQ SENSF_REQ --offset 90k --cnr 40", "5.5M", same, "check --rate");
    advises("REQA --offset 90k --cnr 40", "1M", same, "too slow");
    advises("EOF:index=0.01 --offset 90k --cnr 30", "4M", same, "not modulated");
}

#[test]
#[cfg(not(feature = "radio"))]
fn a_build_without_radios_lists_their_commands_and_says_how_to_get_them() {
    let folder = Folder::new();
    let help = folder.ok("--help").stdout;
    for command in ["devices", "sniff", "spectrum", "transmit"] {
        assert!(help.contains(command));
        let frame = if command == "transmit" { "REQA" } else { "" };
        folder.refuses(
            &format!("{command} {frame} --device driver=hackrf"),
            1,
            &["libsoapysdr-dev", "--features radio"],
        );
    }
}
