//! What a poller does with the devices that it finds, and its report, for `simulate` and `poll`.

use std::io::Write;
use std::str::FromStr;

use nfcscope::activity::{Access, Config, Device, Error, Medium, Mode, Poller};
use nfcscope::report::{HexError, describe_fields, json_line, parse_hex};
use serde::Deserialize;
use serde_json::{Value, json};

use super::console::{say, warn};
use super::{Failure, count};

/// The most bytes of a message that the text report spells out, and the most that are made up.
const SHOWN: usize = 256;
const MOST_RANDOM: usize = 16 << 20;

#[derive(Clone, PartialEq, Deserialize)]
#[serde(try_from = "String")]
pub struct Bytes(Vec<u8>);

impl FromStr for Bytes {
    type Err = HexError;

    fn from_str(text: &str) -> Result<Self, HexError> {
        parse_hex(text).map(Self)
    }
}

impl TryFrom<String> for Bytes {
    type Error = HexError;

    fn try_from(text: String) -> Result<Self, HexError> {
        text.parse()
    }
}

/// One `[[exchange]]` of a scenario. Its steps are taken in this order.
#[derive(Default, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub struct Errand {
    /// The device's identifier. With none, it is run with each device in turn.
    pub with: Option<Bytes>,
    pub direct: Vec<Access>,
    pub send: Vec<Bytes>,
    pub send_random: Option<usize>,
    pub read_ndef: bool,
    pub attention: bool,
    pub then: Ending,
}

#[derive(Clone, Copy, Default, Deserialize)]
#[serde(rename_all = "lowercase")]
pub enum Ending {
    Keep,
    Deselect,
    #[default]
    Release,
}

#[derive(Clone, Copy, PartialEq, Eq, clap::ValueEnum)]
pub enum Format {
    Text,
    Jsonl,
}

pub struct Tour<'a> {
    pub errands: &'a [Errand],
    pub format: Format,
    pub out: &'a mut dyn Write,
    pub seed: u64,
}

/// Why an errand ends early.
enum Halt {
    Poller(Error),
    Output(Failure),
}

impl From<Error> for Halt {
    fn from(error: Error) -> Self {
        Self::Poller(error)
    }
}

impl Tour<'_> {
    /// Finds the devices, runs the errands and switches the field off. A device that fails does not stop the others.
    pub fn run(mut self, medium: &mut dyn Medium, config: Config) -> Result<(), Failure> {
        let mode = config.mode;
        let mut poller = Poller::new(medium, config, self.seed)?;
        let outcome = self.visit(&mut poller, mode);
        let ending = poller.finish();
        match outcome {
            Ok(0) => Ok(ending?),
            Ok(failures) => {
                Err(Failure::Failed(format!("{} failed, as said above", count(failures, "exchange"))))
            }
            Err(Halt::Poller(error)) => Err(error.into()),
            Err(Halt::Output(failure)) => Err(failure),
        }
    }

    /// Returns how many errands failed.
    fn visit(&mut self, poller: &mut Poller, mode: Option<Mode>) -> Result<usize, Halt> {
        if mode.map(|mode| poller.select_mode(mode)).transpose()? != mode {
            say("NFCIP-2 selects NFC MODE, to be the target of the other field");
            return Err(Error::ExternalField.into());
        }
        let (devices, mut failures) = (poller.discover()?, 0);
        for device in &devices {
            let record = json!({"type": "card", "tech": device.tech.to_string(), "active": device.active, "protocol": device.protocol.to_string()});
            self.print(
                device,
                record,
                &format!("{}{}", device.protocol, if device.active { ", Active mode" } else { "" }),
            )?;
        }
        say(&format!("found {}", count(devices.len(), "device")));
        if poller.collision_pending() {
            warn("others answered but were not told apart; take some away, or raise the poller's limits");
        }
        for errand in self.errands {
            let is_meant = |(_, device): &(usize, &Device)| {
                errand.with.as_ref().is_none_or(|with| with.0 == device.identifier)
            };
            let chosen: Vec<_> = devices.iter().enumerate().filter(is_meant).collect();
            if chosen.is_empty() {
                let name =
                    errand.with.as_ref().map_or("a device".to_owned(), |with| hex::encode_upper(&with.0));
                warn(&format!("{name} was not found; check that it is in the field, and its identifier"));
                failures += 1;
            }
            for (index, device) in chosen {
                match self.call_on(poller, errand, index, device) {
                    Err(Halt::Poller(error))
                        if error.is_transient() || matches!(error, Error::Refused(_)) =>
                    {
                        warn(&format!("{}: {error}", hex::encode_upper(&device.identifier)));
                        failures += 1;
                    }
                    outcome => outcome?,
                }
            }
        }
        Ok(failures)
    }

    fn call_on(
        &mut self,
        poller: &mut Poller,
        errand: &Errand,
        index: usize,
        device: &Device,
    ) -> Result<(), Halt> {
        if errand.send_random > Some(MOST_RANDOM) {
            return Err(
                Error::Unusable(format!("send_random is too large; give at most {MOST_RANDOM}")).into()
            );
        }
        for (number, access) in (1..).zip(&errand.direct) {
            let answer = poller.access(index, access)?;
            let text = format!(
                "direct access {number}: {}",
                if answer.is_empty() { "done".to_owned() } else { brief(&answer) }
            );
            self.print(device, json!({"type": "direct", "received": hex::encode_upper(answer)}), &text)?;
        }
        poller.activate(index)?;
        let mut random = fastrand::Rng::with_seed(self.seed);
        let made_up = errand.send_random.map(|len| Bytes((0..len).map(|_| random.u8(..)).collect()));
        for Bytes(message) in errand.send.iter().chain(&made_up) {
            let answer = poller.exchange(index, message)?;
            let said = if answer == *message { "the same".to_owned() } else { brief(&answer) };
            let record = json!({"type": "exchange", "sent": hex::encode_upper(message), "received": hex::encode_upper(&answer)});
            self.print(device, record, &format!("sent {}, received {said}", brief(message)))?;
        }
        if errand.read_ndef {
            let (data, meaning) = poller.read_ndef(index)?.unzip();
            let fields = meaning.flatten().map(|meaning| meaning.fields);
            let text = match (&data, &fields) {
                (_, Some(fields)) => format!("NDEF {}", describe_fields(fields)),
                (Some(data), None) => format!("malformed NDEF {}", brief(data)),
                (None, None) => "no NDEF".to_owned(),
            };
            self.print(
                device,
                json!({"type": "ndef", "data": data.map(hex::encode_upper), "fields": fields}),
                &text,
            )?;
        }
        if errand.attention && !poller.is_present(index)? {
            return Err(Error::Timeout.into());
        }
        Ok(match errand.then {
            Ending::Keep => Ok(()),
            Ending::Deselect => poller.deselect(index),
            Ending::Release => poller.release(index),
        }?)
    }

    fn print(&mut self, device: &Device, mut record: Value, text: &str) -> Result<(), Halt> {
        let identifier = hex::encode_upper(&device.identifier);
        let line = match self.format {
            Format::Text => format!("{}  {identifier:20}  {text}", device.tech.name()),
            Format::Jsonl => {
                record["id"] = identifier.into();
                json_line(&record)
            }
        };
        writeln!(self.out, "{line}").map_err(|error| Halt::Output(Failure::of_file("standard output", error)))
    }
}

fn brief(bytes: &[u8]) -> String {
    if (1..=SHOWN).contains(&bytes.len()) { hex::encode_upper(bytes) } else { count(bytes.len(), "byte") }
}
