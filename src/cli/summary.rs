//! The lines that follow an input's records.

use nfcscope::analyzer::Summary;
use nfcscope::pipeline::{Conclusion, Counts, ShapeRange};
use nfcscope::report::{describe_devices, describe_transactions};

use super::console::{say, say_wrapped, warn};
use super::hints::Hinted;
use super::output::Show;
use super::{count, keys};

/// The most transactions that are told. More would push the rest off the screen.
const MOST_TRANSACTIONS: usize = 50;

pub fn print(
    Conclusion { counts, devices, key_checks, signal, advice, .. }: &Conclusion,
    show: Show,
    rules: usize,
) {
    if let Some(values @ 1..) = signal.as_ref().map(|signal| signal.unusable_values) {
        warn(&format!(
            "replaced {values} values that were NaN, infinite or huge; if that is many, check --input-format"
        ));
    }
    if let Some(form) = signal.as_ref().and_then(|signal| signal.envelope_form) {
        say(&format!("note: {form}"));
    }
    let &Counts { ok, encrypted, damaged, repaired, gaps, lost_samples, .. } = counts;
    let frames = match counts.frames() {
        0 => "no frames".to_owned(),
        total => format!("{} ({ok} ok, {encrypted} encrypted, {damaged} damaged)", count(total, "frame")),
    };
    let interferers = signal.iter().flat_map(|signal| &signal.diagnosis.interferers);
    let signal = signal.as_ref().map(|signal| format!(" in {:.4} s of signal", signal.duration.0));
    let lost = (gaps > 0).then(|| format!("; {lost_samples} samples lost in {}", count(gaps, "gap")));
    say(&format!("{frames}{}{}", signal.unwrap_or_default(), lost.unwrap_or_default()));
    if repaired > 0 {
        say(&format!("  {} repaired by the CRC; --no-repair shows what was heard", count(repaired, "frame")));
    }
    if counts.unanswered + counts.retries > 0 {
        let retries =
            if counts.retries == 1 { "1 retry".to_owned() } else { format!("{} retries", counts.retries) };
        say(&format!("  {} unanswered, as far as was heard; {retries}", count(counts.unanswered, "command")));
    }
    describe_devices(devices).iter().for_each(|line| say_wrapped(&format!("  {line}")));
    print_transactions(devices);
    if let Some(checks) = key_checks {
        keys::sum_up(*checks, counts.deciphered);
    }
    if show == Show::Findings {
        print_shapes(counts.shapes.clone());
    }
    interferers.for_each(|interferer| say(&format!("interferer: {interferer}")));
    advice.iter().for_each(|advice| say_wrapped(&format!("hint: {}", advice.hinted())));
    if show != Show::Conversation {
        print_verdict(counts, rules);
    }
}

fn print_transactions(summary: &Summary) {
    let lines = describe_transactions(summary);
    lines.iter().take(MOST_TRANSACTIONS).for_each(|line| say_wrapped(&format!("  transaction {line}")));
    if let more @ 1.. = lines.len().saturating_sub(MOST_TRANSACTIONS) + summary.further_transactions {
        say(&format!("  and {}", count(more, "more transaction")));
    }
}

/// `rules` is the number that were in force.
fn print_verdict(counts: &Counts, rules: usize) {
    let readable = counts.ok + counts.encrypted;
    if readable == 0 && counts.violations == 0 {
        return say("nothing was checked, since no frame could be read");
    }
    say(&format!("checked {} against {}", count(readable, "frame"), count(rules, "rule")));
    if counts.warnings > 0 {
        say(&format!("{}, likely but not proven", count(counts.warnings, "warning")));
    }
    say(&if counts.violations == 0 {
        "no violations".to_owned()
    } else {
        count(counts.violations, "violation")
    });
}

fn print_shapes(mut ranges: Vec<ShapeRange>) {
    let mode = |range: &ShapeRange| format!("{} {} {}", range.tech.name(), range.sender, range.rate);
    ranges.sort_by_key(|range| (mode(range), range.lowest.quantity));
    for range @ ShapeRange { lowest, highest, .. } in &ranges {
        let (quantity, uncertainty) = (lowest.quantity, lowest.uncertainty.max(highest.uncertainty));
        say(&format!(
            "  {:18} {quantity:16} {:6.2} to {:6.2} ± {uncertainty:5.2} {}",
            mode(range),
            lowest.value,
            highest.value,
            quantity.unit()
        ));
    }
}
