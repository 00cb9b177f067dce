//! `nfcscope simulate`

use std::io::{self, Write};
use std::path::PathBuf;

use nfcscope::ScriptError;
use nfcscope::activity::{Listener, Poller, Profile, Role, Simulation};

use super::console::say;
use super::errand::{Format, Tour};
use super::scenario::{Scenario, parse_listener};
use super::{Failure, capture, is_standard_stream, keep_input};

/// Every reply is added to one waveform, and a real field would not power even this many.
const MOST_LISTENERS: usize = 64;

#[derive(clap::Args)]
#[command(after_help = "Examples:
  nfcscope simulate --listener a=04A1B2C3D4E5F6 --listener b --listener v --rate 4M -o field.wav
  nfcscope simulate --scenario scenarios/peer-active.toml --seed 7 --rate 10M -o peers.cs8")]
pub struct Options {
    /// Add a listener: a, b, f or v for a tag, or type4a, dep_a, dep_f, acm or msip. Its identifier is random unless given
    #[arg(long, value_name = "KIND[=ID]", value_parser = parse_listener)]
    listener: Vec<Profile>,
    /// The devices, their data, the exchange and the field's faults
    #[arg(long, value_name = "FILE.toml")]
    scenario: Option<PathBuf>,
    /// The seed of everything random [default: the scenario's, or 1]
    #[arg(long)]
    seed: Option<u64>,
    /// How to list what the poller finds and reads
    #[arg(long, value_enum, default_value = "text")]
    format: Format,
    #[command(flatten)]
    capture: capture::Options,
}

pub fn run(options: &Options) -> Result<(), Failure> {
    let capture = &options.capture;
    capture.rate()?;
    options.scenario.iter().try_for_each(|path| keep_input(path, &capture.output))?;
    let Scenario { seed, mut field, poller: mut config, mut listeners, errands } =
        Scenario::read(options.scenario.as_deref())?;
    if options.scenario.is_none() && options.listener.iter().any(|profile| profile.listen == [Role::Acm]) {
        // A DID lets it find several.
        (config.poll_acm, config.atr[0]) = (true, 1);
    }
    listeners.extend(options.listener.iter().cloned());
    if listeners.len() > MOST_LISTENERS {
        return Err(Failure::Usage(format!(
            "{} listeners are too many; give at most {MOST_LISTENERS}",
            listeners.len()
        )));
    }
    let is_msip = |profile: &Profile| profile.listen.contains(&Role::Msip);
    config.poll_msip |= listeners.iter().any(is_msip);
    if config.poll_msip && !listeners.iter().all(is_msip) {
        return Err(Failure::Usage(ScriptError::Band.to_string()));
    } else if config.poll_msip {
        capture.allow_msip()?;
    }
    let seed = options.seed.or(seed).unwrap_or(1);
    field.cnr_db = capture.cnr.or(field.cnr_db);

    let mut seeds = fastrand::Rng::with_seed(seed);
    let listener = |(number, profile): (usize, Profile)| {
        Listener::new(profile, seeds.u64(..))
            .map_err(|error| Failure::Usage(format!("listener {number}: {error}")))
    };
    let listeners = (1..).zip(listeners).map(listener).collect::<Result<_, _>>()?;
    let mut simulation = Simulation::new(listeners, field, seeds.u64(..))?;
    // A mistake in the poller's settings must show before the capture is replaced.
    Poller::new(&mut simulation, config.clone(), seed)?;
    let writer = capture.open()?;

    let out: &mut dyn Write =
        if is_standard_stream(&capture.output) { &mut io::stderr() } else { &mut io::stdout() };
    let outcome = Tour { errands: &errands, format: options.format, out, seed }.run(&mut simulation, config);
    // The capture of a conversation that failed is the most useful of all.
    say(&format!("wrote {}", capture.write(writer, simulation.into_script(), field.cnr_db, seed)?));
    outcome
}
