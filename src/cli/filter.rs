//! The options that select records. The analyzer still sees everything.

use std::mem::discriminant;
use std::time::Duration;

use nfcscope::analyzer::Record;
use nfcscope::{ScriptError, Sender, Status, Tech};

use super::{Failure, parse_time};

#[derive(clap::Args)]
#[group(id = "filter-options")]
#[command(next_help_heading = "Filters")]
pub struct Options {
    /// Only these technologies, from a, b, f and v. msip decodes MSIP-1 in their place
    #[arg(long, value_name = "LIST", value_delimiter = ',')]
    tech: Vec<Tech>,
    /// Only frames from the poller, or from the listener
    #[arg(long, value_name = "SIDE")]
    from: Option<Sender>,
    /// Only frames with one of these statuses, from ok, encrypted and damaged
    #[arg(long, value_name = "LIST", value_delimiter = ',')]
    status: Vec<Status>,
    /// Nothing that ends before this time, such as 1.5 or 20ms
    #[arg(long, value_name = "SECONDS", value_parser = parse_time)]
    since: Option<Duration>,
    /// Nothing that starts after this time
    #[arg(long, value_name = "SECONDS", value_parser = parse_time)]
    until: Option<Duration>,
}

impl Options {
    /// Whether samples are to be decoded as MSIP-1.
    pub fn is_msip(&self) -> Result<bool, Failure> {
        match self.tech.iter().filter(|&&tech| tech == Tech::Msip).count() {
            count if count > 0 && count < self.tech.len() => {
                Err(Failure::Usage(ScriptError::Band.to_string()))
            }
            count => Ok(count > 0),
        }
    }
    pub fn accepts(&self, record: &Record) -> bool {
        let (start, end) = record.span().into_inner();
        let in_time = self.since.is_none_or(|since| end.0 >= since.as_secs_f64())
            && self.until.is_none_or(|until| start.0 <= until.as_secs_f64());
        let is_from = |tech: Tech, sender: Sender| {
            (self.tech.is_empty() || self.tech.contains(&tech)) && self.from.is_none_or(|from| from == sender)
        };
        let has_status = |status: &Status| {
            self.status.is_empty()
                || self.status.iter().any(|wanted| discriminant(wanted) == discriminant(status))
        };
        in_time
            && match record {
                Record::Frame(heard, _) => {
                    is_from(heard.frame.tech, heard.frame.sender) && has_status(&heard.status)
                }
                Record::Message(message) => is_from(message.tech, message.sender),
                _ => true,
            }
    }
}
