//! Prints what a poller finds and reads, for `simulate` and `poll`.

use std::io::Write;

use nfcscope::activity::{Device, Medium, Outcome, Scenario};
use nfcscope::report::describe_fields;
use nfcscope::trace::json_line;
use serde_json::{Value, json};

use super::console::{say, warn};
use super::{Failure, count};

/// The most bytes of a message that the text report spells out.
const SHOWN: usize = 256;

#[derive(Clone, Copy, PartialEq, Eq, clap::ValueEnum)]
pub enum Format {
    Text,
    Jsonl,
}

/// Runs `scenario` and lists its outcomes. It fails at the end if any exchange did.
pub fn run(
    scenario: &Scenario,
    medium: &mut dyn Medium,
    format: Format,
    out: &mut dyn Write,
) -> Result<(), Failure> {
    let mut printer = Printer { format, out, failures: 0 };
    scenario.run(medium, |outcome| printer.outcome(outcome))?;
    match printer.failures {
        0 => Ok(()),
        failures => Err(Failure::Failed(format!("{} failed, as said above", count(failures, "exchange")))),
    }
}

struct Printer<'a> {
    format: Format,
    out: &'a mut dyn Write,
    failures: usize,
}

impl Printer<'_> {
    fn outcome(&mut self, outcome: Outcome) -> Result<(), Failure> {
        match outcome {
            Outcome::ModeRefused => say("NFCIP-2 selects NFC MODE, to be the target of the other field"),
            Outcome::Discovered { devices, collision_pending, .. } => {
                devices.iter().try_for_each(|device| self.card(device))?;
                say(&format!("found {}", count(devices.len(), "device")));
                if collision_pending {
                    warn(
                        "others answered but were not told apart; take some away, or raise the poller's limits",
                    );
                }
            }
            Outcome::Accessed { device, index, received, .. } => {
                let said = if received.is_empty() { "done".to_owned() } else { brief(&received) };
                let record = json!({"type": "direct", "received": hex::encode_upper(received)});
                self.print(&device, record, &format!("direct access {}: {said}", index + 1))?;
            }
            Outcome::Answered { device, sent, received, .. } => {
                let said = if received == sent { "the same".to_owned() } else { brief(&received) };
                let text = format!("sent {}, received {said}", brief(&sent));
                let [sent, received] = [sent, received].map(hex::encode_upper);
                self.print(&device, json!({"type": "exchange", "sent": sent, "received": received}), &text)?;
            }
            Outcome::Ndef { device, data, meaning, .. } => {
                let fields = meaning.map(|meaning| meaning.fields);
                let text = match (&data, &fields) {
                    (_, Some(fields)) => format!("NDEF {}", describe_fields(fields)),
                    (Some(data), None) => format!("malformed NDEF {}", brief(data)),
                    (None, None) => "no NDEF".to_owned(),
                };
                let record = json!({"type": "ndef", "data": data.map(hex::encode_upper), "fields": fields});
                self.print(&device, record, &text)?;
            }
            Outcome::NotFound(identifier) => {
                let name = identifier.map_or("a device".to_owned(), hex::encode_upper);
                self.fail(&format!(
                    "{name} was not found; check that it is in the field, and its identifier"
                ));
            }
            Outcome::Failed(device, error) => {
                self.fail(&format!("{}: {error}", hex::encode_upper(device.identifier)))
            }
            _ => {}
        }
        Ok(())
    }

    fn fail(&mut self, why: &str) {
        warn(why);
        self.failures += 1;
    }

    fn card(&mut self, device: &Device) -> Result<(), Failure> {
        let Device { tech, active, protocol, .. } = *device;
        let record = json!({"type": "card", "tech": tech.to_string(), "active": active, "protocol": protocol.to_string()});
        self.print(device, record, &format!("{protocol}{}", if active { ", Active mode" } else { "" }))
    }

    fn print(&mut self, device: &Device, mut record: Value, text: &str) -> Result<(), Failure> {
        let identifier = hex::encode_upper(&device.identifier);
        let line = match self.format {
            Format::Text => format!("{}  {identifier:20}  {text}", device.tech.name()),
            Format::Jsonl => {
                record["id"] = identifier.into();
                json_line(&record)
            }
        };
        writeln!(self.out, "{line}").map_err(|error| Failure::of_file("standard output", error))
    }
}

fn brief(bytes: &[u8]) -> String {
    if (1..=SHOWN).contains(&bytes.len()) { hex::encode_upper(bytes) } else { count(bytes.len(), "byte") }
}
