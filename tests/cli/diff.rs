//! `diff`

use crate::session::Run;
use crate::table::recorded;

const SELECT: &str = "REQA A<0400 A:9320 A<1122334444 A:93701122334444 A<20";
const OTHER: &str = "REQA A<0400 A:9320 A<A1A2A3A404 A:9370A1A2A3A404 A<20";
const RATS: &str = "A:E080 A<0570808002";

/// Compares samples of `first` with a trace of `second`.
fn diff(first: &str, second: &str, options: &str) -> Run {
    let folder = recorded(first);
    folder.ok(&format!("synth {} --rate 5M -o b.cs8", second.replace('<', ":listener:")));
    folder.ok("decode b.cs8 --rate 5M -o b.pcapng");
    folder.run(&format!("diff a.wav b.pcapng {options}"))
}

#[track_caller]
fn assert_agree(first: &str, second: &str, options: &str) {
    let run = diff(first, second, options);
    assert!(run.status == Some(0) && run.stdout.contains("agree in all"), "{}{}", run.stdout, run.stderr);
}

#[track_caller]
fn assert_part(first: &str, second: &str, options: &str, told: &str) {
    let run = diff(first, second, options);
    assert!(run.status == Some(3) && run.stdout.contains(told), "{}{}", run.stdout, run.stderr);
}

#[test]
fn polling_presence_checks_and_chaining_make_no_difference() {
    let first = format!("REQA HLTA REQA B:050000 {SELECT} {RATS} A:0200A4040002A001 A<029000 A:C2 A<C2");
    let second = format!(
        "{SELECT} HLTA {SELECT} {RATS} A:B2 A<A3 A:1200A404 A<A2 A:030002A001 A<039000 A:B2 A<A3 A:C2 A<C2 V:260100"
    );
    assert_agree(&first.replace(SELECT, &format!("{SELECT} HLTA {SELECT} HLTA {SELECT}")), &second, "");
}

#[test]
fn the_first_difference_is_named_and_later_steps_align_again() {
    let with = |middle: &str| format!("{SELECT} {RATS} {middle} A:C2 A<C2");
    let (works, fails) = (
        with("A:0200A4040002A001 A<029000 A:0300B0000002 A<0312349000"),
        with("A:0200A4040002A001 A<026A82"),
    );
    assert_part(
        &works,
        &fails,
        "",
        "step 10: the listener's 9000 success against the listener's 6A82 file or",
    );
    assert_part(&works, &fails, "", "steps: 11 in both, 3 only in the first (-), 1 only in the second (+)");
    let longer = with("A:0200CA010000 A<026A88 A:0300A4040002A001 A<039000 A:0200B0000002 A<0212349000");
    assert_part(&works, &longer, "", "steps: 14 in both, 0 only in the first (-), 2 only in the second (+)");
    assert_part(&works, &works.replace("1234", "1235"), "", "9000 success differs from byte 1");
    assert_part(&works, &works.replace("A<029000", "A<029000:badcrc A:B2 A<029000"), "", "I_BLOCK?, damaged");
}

#[test]
fn identifiers_are_ignored_on_request() {
    let others = "B:050000 B<50@00000000008171 B:1D@00080100 B<00 V:260100 V<0000@000004E0 V:2220@000004E005 V<0001020304";
    let [first, second] = [(SELECT, "11223344"), (OTHER, "A1A2A3A4")]
        .map(|(select, id)| format!("{select} {}", others.replace('@', id)));
    assert_part(&first, &second, "", "SDD_RES (UID) differs from byte 0");
    assert_agree(&first, &second, "--ignore identifiers");
    assert_part(
        &first,
        &second.replace("0001020304", "0001020305"),
        "--ignore identifiers,nonces",
        "READ_SINGLE_BLOCK_RES",
    );
}

#[test]
fn nonces_are_ignored_on_request_and_what_steers_a_transaction_is_not() {
    let payment = "A:0200A4040007A0000000031010 A<026F0BA5099F38069F66049F37049000 A:0380A800000A830827000000@ \
                   A<0377149F2608@@9F3602#9F2701809000";
    let door = "A:02AA01 A<02AF@@@@ A:03AF@@@@@@@@ A<0300@@@@ A:02BD01000000100000 A<0200@@@@@@@@";
    let filled = |frames: &str, nonce: &str| {
        format!("{SELECT} {RATS} {frames}").replace('@', nonce).replace('#', &nonce[..4])
    };
    for (frames, change) in [
        (payment, ["9F270180", "9F270100"]),
        (payment, ["830827", "830826"]),
        (door, ["AA01", "AA02"]),
        (door, ["BD01", "BD02"]),
    ] {
        let [first, second] = ["5A6B7C8D", "E1F20314"].map(|nonce| filled(frames, nonce));
        assert_part(&first, &second, "", "first part");
        assert_agree(&first, &second, "--ignore nonces");
        assert_part(&first, &second.replace(change[0], change[1]), "--ignore nonces", "first part");
    }
}

#[test]
fn timing_is_told_but_is_no_difference() {
    let with = |delay: &str| format!("{SELECT} {RATS} A:0200B0000002 A<029000:delay={delay}");
    let run = diff(&with("1ms"), &with("25ms"), "");
    assert!(
        run.status == Some(0) && run.stdout.contains(" against 25.00 ms before the listener's 9000 success"),
        "{}",
        run.stdout
    );
    assert!(diff(&with("1ms"), &with("1ms"), "").stdout.contains("no delay differs"));
}

#[test]
fn a_rate_is_only_for_the_file_that_lacks_one_and_a_bad_file_is_a_failure() {
    let folder = recorded(SELECT);
    folder.ok(&format!("synth {} --rate 5M -o b.cs8", SELECT.replace('<', ":listener:")));
    folder.ok("diff a.wav b.cs8 --rate 5M");
    folder.refuses("diff a.wav b.cs8", 2, &["b.cs8", "--rate"]);
    folder.refuses("diff a.wav missing.wav", 1, &["missing.wav"]);
    folder.refuses("diff - -", 2, &["once"]);
}
