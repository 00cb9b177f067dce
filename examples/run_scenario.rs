//! Runs a scenario in a simulated field, and prints what comes of it.
//!
//! `cargo run --example run_scenario -- scenarios/read-tag.toml`

use nfcscope::activity::Scenario;

fn main() -> Result<(), Box<dyn std::error::Error>> {
    let path = std::env::args_os().nth(1).ok_or("name a scenario file")?;
    let scenario: Scenario = std::fs::read_to_string(path)?.parse()?;
    scenario.run(&mut scenario.simulation()?, |outcome| {
        println!("{outcome:?}");
        Ok(())
    })
}
