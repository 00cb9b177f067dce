//! An event's records as one row of the page.

use serde_json::{Value, json};

use crate::analyzer::{Record, Severity, describe, shape_limits};
use crate::trace::jsonl;

/// The first record's jsonl object, with words for people and with the records that follow from it.
pub fn row(group: &[Record]) -> Option<Value> {
    let mut row = jsonl::object(group.first()?)?;
    let (mut messages, mut findings) = (Vec::new(), Vec::new());
    for record in group {
        match record {
            Record::Frame(heard, meaning) => {
                row["title"] = describe::title(heard, meaning.as_ref()).into();
                row["remarks"] = describe::remarks(heard, meaning.as_ref()).into();
                row["details"] = meaning.as_ref().map(|meaning| describe::fields(&meaning.fields)).into();
                // An infinite limit has no JSON form, and so becomes null.
                let limits = heard.shape.iter().map(|measured| {
                    let (clause, limits) = shape_limits(heard, measured.quantity, measured.value.into())?;
                    Some(json!({"clause": clause, "min": limits.start(), "max": limits.end()}))
                });
                row["limits"] = limits.collect();
            }
            Record::Message(message) => {
                let fields = message.meaning.as_ref().map(|meaning| &meaning.fields);
                let name = message
                    .meaning
                    .as_ref()
                    .map(|meaning| meaning.name)
                    .filter(|&name| name != message.protocol);
                let title = [Some(message.protocol), name, (!message.complete).then_some("incomplete")];
                let title = title.into_iter().flatten().collect::<Vec<_>>().join(" ");
                messages.push(json!({"title": title, "text": describe::message(message), "fields": fields}));
            }
            Record::Finding(finding) => {
                let doubt = if finding.severity == Severity::Violation { "" } else { ", a warning" };
                let effect = finding.effect().map(|effect| format!(", so {effect}")).unwrap_or_default();
                findings.push(format!("{} ({}{doubt}): {finding}{effect}", finding.rule, finding.sender));
            }
            Record::Gap(gap) => row["details"] = format!("{} samples lost", gap.samples).into(),
            Record::Gain(step) => row["details"] = format!("{:+} dB", step.change_db).into(),
            Record::Field(_) | Record::Overview(_) => {}
        }
    }
    (row["messages"], row["findings"]) = (messages.into(), findings.into());
    Some(row)
}
