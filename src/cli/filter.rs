//! The options that select records.

use std::time::Duration;

use nfcscope::analyzer::Rule;
use nfcscope::{Filter, Seconds, Sender, Status, Tech};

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
    /// Nothing that starts after this time, and stop reading there
    #[arg(long, value_name = "SECONDS", value_parser = parse_time)]
    until: Option<Duration>,
    /// No changes of field
    #[arg(long)]
    no_field: bool,
    /// No findings of these rules, such as guard-time,polling-order
    #[arg(long, value_name = "RULES", value_delimiter = ',', value_parser = parse_rule)]
    ignore: Vec<Rule>,
}

fn parse_rule(name: &str) -> Result<Rule, String> {
    let names = || Rule::ALL.iter().map(|rule| rule.name()).collect::<Vec<_>>().join(", ");
    name.parse().map_err(|_| format!("there is no such rule; use one of {}", names()))
}

/// Refuses a stretch of time that ends before it starts.
pub fn check_order(since: Option<Duration>, until: Option<Duration>) -> Result<(), Failure> {
    match since.zip(until).filter(|(since, until)| since > until) {
        Some((since, until)) => Err(Failure::Usage(format!(
            "--since {since:?} is after --until {until:?}; give the earlier time to --since"
        ))),
        None => Ok(()),
    }
}

impl Options {
    pub fn check(&self) -> Result<(), Failure> {
        check_order(self.since, self.until)
    }

    pub fn filter(&self) -> Filter {
        let mut filter = Filter::default();
        (filter.techs, filter.from, filter.statuses) = (self.tech.clone(), self.from, self.status.clone());
        [filter.since, filter.until] =
            [self.since, self.until].map(|time| Some(Seconds(time?.as_secs_f64())));
        filter.hides_field = self.no_field;
        filter.ignored.clone_from(&self.ignore);
        filter
    }
}
