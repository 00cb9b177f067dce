//! Scenarios, run without the command.

use nfcscope::activity::{Error, Outcome, Scenario};
use nfcscope::pipeline::{Synthesis, SynthesisError};
use nfcscope::radio::{Duplex, RadioError};
use nfcscope::{Band, Decoder};
use nfcscope::{Hertz, Script};

use crate::{names, rate};

const READ_TAG: &str = include_str!("../../scenarios/read-tag.toml");

#[test]
fn a_scenario_gives_its_outcomes_and_a_field_that_decodes() {
    let scenario: Scenario = format!("{READ_TAG}\n[[exchange]]\nwith = \"0102\"").parse().unwrap();
    let (mut field, mut outcomes) = (scenario.simulation().unwrap(), Vec::new());
    let keep = |outcome| {
        outcomes.push(outcome);
        Ok::<_, Error>(())
    };
    scenario.run(&mut field, keep).unwrap();
    let [Outcome::Discovered { devices, .. }, Outcome::Ndef { meaning, .. }, Outcome::NotFound(missing)] =
        &outcomes[..]
    else {
        panic!("{outcomes:?}")
    };
    assert_eq!(
        (hex::encode_upper(&devices[0].identifier).as_str(), missing),
        ("04A1B2C3D4E5F6", &Some(vec![1, 2]))
    );
    assert_eq!(meaning.as_ref().unwrap().fields["records"][0]["uri"], "https://example.com/nfc");

    let samples = Synthesis::new(rate()).blocks(field.into_script()).unwrap().flatten();
    assert!(names(&mut Decoder::builder().iq(samples, rate()).unwrap()).contains(&"NDEF"));
}

#[test]
fn the_caller_can_end_a_run() {
    let (scenario, mut calls) = (READ_TAG.parse::<Scenario>().unwrap(), 0);
    let outcome = scenario.run(&mut scenario.simulation().unwrap(), |_| {
        calls += 1;
        Err(Error::Timeout)
    });
    assert!(matches!((outcome, calls), (Err(Error::Timeout), 1)));
}

#[test]
fn mistakes_show_before_anything_runs() {
    let error = "seed = 1\n[[exchange]]\nsend = [\"0G\"]".parse::<Scenario>().unwrap_err().to_string();
    assert!(error.starts_with("line 3: \"0G\" is not hex"), "{error}");

    let mut scenario = Scenario::default();
    scenario.listeners.push("msip".parse().unwrap());
    assert_eq!(scenario.band().unwrap(), Band::Msip);
    scenario.listeners.push("a".parse().unwrap());
    assert!(
        matches!(scenario.simulation(), Err(Error::Unusable(message)) if message.contains("cannot share"))
    );
}

#[test]
fn a_scenario_for_radios_loses_its_listeners_and_may_be_refused() {
    let mut scenario = Scenario::finding(vec!["a".parse().unwrap()]);
    Duplex::prepare(&mut scenario).unwrap();
    assert!(scenario.listeners.is_empty() && scenario.seed.is_some());
    let mut active = Scenario::finding(vec!["acm".parse().unwrap()]);
    assert!(matches!(Duplex::prepare(&mut active), Err(RadioError::ActiveMode)));
}

#[test]
fn a_carrier_outside_the_band_is_not_synthesised() {
    for hz in [0.5 * rate().hz(), f64::NAN] {
        let mut synthesis = Synthesis::new(rate());
        synthesis.offset = Hertz(hz);
        assert_eq!(synthesis.blocks(Script::default()).err(), Some(SynthesisError::Offset(rate())));
    }
}
