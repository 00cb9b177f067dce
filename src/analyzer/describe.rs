//! Records in words, for every format that people read.

use serde_json::Value;

use super::{Device, Fields, Meaning, Message, Summary, TimeRange, Transaction};
use crate::text::printable;
use crate::{Fault, Layer, Reception, Seconds};

/// What a frame carries, with its own name after that, or else its name and its ISO name. It is safe to print.
pub fn title(heard: &Reception, meaning: Option<&Meaning>) -> Option<String> {
    let Some(meaning) = meaning else { return heard.guess.map(|name| format!("{name}?")) };
    Some(printable(&match (&meaning.payload, meaning.iso_name) {
        (Some(payload), _) => format!("{payload} ({})", meaning.name),
        (None, Some(iso)) => format!("{} ({iso})", meaning.name),
        (None, None) => meaning.name.to_owned(),
    }))
}

/// A message in a word or two, as the name of its last frame.
pub fn payload(message: &Message) -> Option<String> {
    let meaning = message.meaning.as_ref()?;
    Some(match message.protocol {
        "NFC-DEP" => format!("LLCP {}", meaning.name),
        "SNEP" => format!("SNEP {}", meaning.name),
        _ => outcome(meaning),
    })
}

/// A response's status, as a number and in words, or the name of any other message.
pub fn outcome(meaning: &Meaning) -> String {
    let text = |key: &str| meaning.fields.get(key).and_then(Value::as_str);
    // FIDO reports its errors under the status 9000.
    if let Some(status) = text("ctap_status").filter(|&status| status != "00") {
        return format!("CTAP {status} {}", text("ctap_result").unwrap_or("error"));
    }
    match (
        text("sw").or(text("code")).filter(|_| meaning.name == "RESPONSE"),
        text("reason").or(text("result")),
    ) {
        (Some(status), Some(result)) => format!("{status} {result}"),
        (status, _) => status.unwrap_or(meaning.name).to_owned(),
    }
}

/// A short time to about four digits, in the unit that suits it.
pub fn duration(Seconds(time): Seconds) -> String {
    match time.abs() {
        size if size < 0.99995e-3 => format!("{:.1} µs", time * 1e6),
        size if size < 0.099995 => format!("{:.2} ms", time * 1e3),
        size if size < 0.99995 => format!("{:.1} ms", time * 1e3),
        _ => format!("{time:.2} s"),
    }
}

/// Fields as `key=value`, safe to print.
pub fn fields(fields: &Fields) -> String {
    let pair = |(key, value): (&String, &Value)| {
        if *value == true { printable(key) } else { format!("{}={}", printable(key), self::value(value)) }
    };
    fields.iter().map(pair).collect::<Vec<_>>().join(" ")
}

fn value(value: &Value) -> String {
    match value {
        // Quoted and escaped, a tag's text cannot pass for further fields.
        Value::String(text) if text.contains(|c: char| c.is_whitespace() || c == '"') => {
            format!("\"{}\"", printable(&text.replace('\\', "\\\\").replace('"', "\\\"")))
        }
        Value::String(text) => printable(text),
        Value::Array(items) => format!("[{}]", items.iter().map(self::value).collect::<Vec<_>>().join(", ")),
        Value::Object(object) => format!("{{{}}}", fields(object)),
        other => other.to_string(),
    }
}

/// What is unusual about a frame.
pub fn remarks(heard: &Reception, meaning: Option<&Meaning>) -> Vec<String> {
    let Reception { frame, status, repaired_bits, layer, .. } = heard;
    let remarks = [
        (frame.bits % 8 != 0).then(|| format!("{} bits", frame.bits)),
        frame.coding.name().map(|name| name.replace('_', " ")),
        (*repaired_bits > 0)
            .then(|| format!("{repaired_bits} bit{} repaired", if *repaired_bits == 1 { "" } else { "s" })),
        frame.active.then(|| "Active mode".to_owned()),
        (*layer == Layer::Llcp).then(|| "LLCP".to_owned()),
    ];
    let faults = status.faults().iter().map(|fault| match fault {
        Fault::Collision { bit } => format!("collision at bit {bit}"),
        Fault::Uncertain => "too noisy to trust".to_owned(),
        Fault::Crc | Fault::Bcc => format!("bad {}", fault.to_string().to_uppercase()),
        Fault::Parity | Fault::Framing => format!("bad {fault}"),
    });
    remarks
        .into_iter()
        .flatten()
        .chain(faults)
        .chain(heard.guess.map(|_| "name guessed".to_owned()))
        .chain(marks(heard, meaning).map(str::to_owned))
        .collect()
}

/// What the analyzer has made of a frame, beyond its name and fields.
pub fn marks(heard: &Reception, meaning: Option<&Meaning>) -> impl Iterator<Item = &'static str> {
    let marks = [
        (meaning.is_some_and(|meaning| meaning.is_retry), "retry"),
        (meaning.is_some_and(|meaning| meaning.is_unanswered), "unanswered"),
        (!heard.redacted.is_empty(), "redacted"),
    ];
    marks.into_iter().filter_map(|(is_set, word)| is_set.then_some(word))
}

/// A message on one line.
pub fn message(message: &Message) -> String {
    let name = message.meaning.as_ref().map(|meaning| meaning.name).filter(|&name| name != message.protocol);
    let size = (message.frames > 1 || message.meaning.is_none()).then(|| {
        format!(
            "({} bytes in {} frame{})",
            message.data.len(),
            message.frames,
            if message.frames == 1 { "" } else { "s" }
        )
    });
    let parts = [
        Some(message.protocol.to_owned()),
        name.map(printable),
        (!message.complete).then(|| "incomplete".to_owned()),
        size,
        message.meaning.as_ref().map(|meaning| fields(&meaning.fields)),
    ];
    parts.into_iter().flatten().collect::<Vec<_>>().join(" ").trim_end().to_owned()
}

/// A line for each device: who it is, what it probably is, what it sent, when, and after what delays.
pub fn describe_devices(summary: &Summary) -> Vec<String> {
    let line = |role: &str, device: &Device| {
        let techs = device.techs.iter().map(|tech| tech.name().to_owned());
        let identifiers = device.identifiers.iter().map(|(name, value)| format!("{name} {value}"));
        let kind = device.kind.map(|kind| format!("probably {kind}"));
        let about: Vec<String> = techs.chain(identifiers).chain(kind).collect();
        let plural = if device.frames == 1 { "" } else { "s" };
        let delays = device.delays.map(|TimeRange { low, high }| match [low, high].map(duration) {
            [low, high] if low == high => format!("; delay {low}"),
            [low, high] => format!("; delays {low} to {high}"),
        });
        let seen = device
            .seen
            .filter(|_| role == "listener")
            .map(|seen| format!("; seen {:.4} to {:.4} s", seen.low.0, seen.high.0));
        let times = seen.unwrap_or_default() + &delays.unwrap_or_default();
        format!(
            "{role} {}: {} frame{plural}, {} damaged{times}",
            about.join(", "),
            device.frames,
            device.damaged
        )
    };
    let poller = (summary.poller.frames > 0).then(|| line("poller  ", &summary.poller));
    poller.into_iter().chain(summary.listeners.iter().map(|device| line("listener", device))).collect()
}

/// A line for each transaction: its number from 1, when, with which listener, in which applications, and how it ended.
pub fn describe_transactions(summary: &Summary) -> Vec<String> {
    let line = |(number, transaction): (usize, &Transaction)| {
        let Transaction { start, end, applications, decision, closing, count, .. } = transaction;
        let device = transaction.listener.and_then(|index| summary.listeners.get(index));
        let who = device
            .and_then(|device| device.identifiers.first())
            .map(|(name, value)| format!("{name} {value}"));
        let parts = [
            (!applications.is_empty()).then(|| applications.join(", ")),
            exchange(transaction),
            decision.as_ref().map(|decision| format!("the card's decision: {decision}")),
            (transaction.ends_unanswered && (transaction.result.is_some() || transaction.commands == 0))
                .then(|| "then no reply heard".to_owned()),
            closing.map(|closing| closing.to_string()),
            (*count > 1).then(|| format!("{count} times")),
        ];
        let (who, what) = (
            who.unwrap_or_else(|| "unnamed listener".to_owned()),
            parts.into_iter().flatten().collect::<Vec<_>>(),
        );
        printable(&format!("{number}: {:.4} to {:.4} s, {who}: {}", start.0, end.0, what.join("; ")))
    };
    (1..).zip(&summary.transactions).map(line).collect()
}

fn exchange(
    Transaction { commands, last_command, result, applications, .. }: &Transaction,
) -> Option<String> {
    let reply = result.as_deref().unwrap_or("no reply heard");
    match (commands, last_command) {
        (1, Some(name)) => Some(format!("1 command, {name}: {reply}")),
        (_, Some(name)) => Some(format!("{commands} commands, the last {name}: {reply}")),
        _ if result.is_some() => Some(format!("no command heard, the last reply {reply}")),
        _ => applications.is_empty().then(|| "only identified".to_owned()),
    }
}
