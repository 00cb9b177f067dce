//! NFC-DEP and ISO-DEP between our own poller and listeners.

use nfcscope::activity::{Error, Poller};

use crate::field::{lossy, overheard, run, scenario};

const ACM: &str = "listen = ['acm']";
/// The poller's and the listener's settings for each mode and bit rate.
const LINKS: [(&str, &str); 6] = [
    ("bail_out_a = true", "listen = ['dep_a']"),
    ("poll_a = false, poll_b = false, bail_out_f = true", "listen = ['dep_f']"),
    ("bail_out_a = true, bitr_nfc_dep = 424", "listen = ['dep_a']"),
    ("poll_acm = true, bitr_acm = 106", ACM),
    ("poll_acm = true, bitr_acm = 106, bitr_nfc_dep = 212", ACM),
    ("poll_acm = true, bitr_acm = 424", ACM),
];

fn noise(len: usize, seed: u64) -> Vec<u8> {
    let mut random = fastrand::Rng::with_seed(seed);
    (0..len).map(|_| random.u8(..)).collect()
}

/// Returns all that was on the air.
fn cross_every_link(len: usize, seed: u64) -> String {
    let (there, back) = (noise(len, 1), noise(len, 2));
    let cross = |(poller, listener): (&str, &str)| {
        let setting = lossy(poller, &[&format!("{listener}, reply = '{}'", hex::encode(&back))]);
        let (answer, simulation) =
            run(&setting, seed, |poller| poller.discover().and_then(|_| poller.exchange(0, &there)));
        assert!(
            answer.as_ref().is_ok_and(|answer| *answer == back),
            "{poller}, seed {seed}: {:?}",
            answer.err()
        );
        assert!(simulation.listeners().all(|target| target.received() == there), "{poller}, seed {seed}");
        overheard(simulation)
    };
    LINKS.map(cross).join(" ")
}

#[test]
fn a_chain_crosses_each_link_despite_errors() {
    let air = cross_every_link(1500, 1) + &cross_every_link(1500, 2);
    assert!(air.contains(" NACK ") && air.contains(" attention attention "), "{air}");
}

#[test]
#[ignore = "slow; .ci/run runs it"]
fn sixty_four_kib_cross_each_link_despite_errors() {
    assert!(cross_every_link(64 << 10, 1).matches(" information").count() > 6 * 2 * 263);
}

#[test]
#[ignore = "slow; .ci/run runs it"]
fn activation_outlasts_errors_with_many_seeds() {
    let air: String = (3..40).map(|seed| cross_every_link(10, seed)).collect();
    assert!(air.contains("RLS_REQ"), "no activation had to be repeated");
}

/// What is on the air from the activation of the protocol on.
#[track_caller]
fn transcript(
    poller: &str,
    listeners: &[&str],
    conduct: impl FnOnce(&mut Poller) -> Result<(), Error>,
) -> String {
    let (outcome, simulation) =
        run(&scenario(poller, listeners), 1, |poller| poller.discover().and_then(|_| conduct(poller)));
    let air = overheard(simulation);
    assert!(outcome.is_ok(), "{outcome:?}: {air}");
    air[["ATR_REQ", "RATS", "ATTRIB"].iter().filter_map(|name| air.find(name)).min().unwrap()..].to_owned()
}

fn echo(poller: &mut Poller, device: usize, len: usize) -> Result<(), Error> {
    let message = noise(len, device as u64);
    poller.exchange(device, &message).map(|answer| assert_eq!(answer, message))
}

#[test]
fn chaining_keeps_to_each_sides_length_reduction() {
    assert_eq!(
        transcript("atr = '00000001', nad = 0x12", &["listen = ['dep_a'], lr = 1"], |poller| echo(
            poller, 0, 130
        )),
        "ATR_REQ ATR_RES information ACK information information ACK information ACK information"
    );
}

#[test]
fn a_slow_listener_asks_for_more_time() {
    for (poller, role) in [("", "dep_f"), ("poll_acm = true", "acm")] {
        assert_eq!(
            transcript(poller, &[&format!("listen = ['{role}'], wt = 2, response_ms = 20")], |poller| echo(
                poller, 0, 1
            )),
            "ATR_REQ ATR_RES information timeout extension timeout extension information"
        );
    }
    let select = |poller: &mut Poller| {
        poller.exchange(0, &[0, 0xA4, 4, 0]).map(|answer| assert_eq!(answer, [0x6A, 0x82]))
    };
    assert_eq!(
        transcript("", &["listen = ['type4a'], response_ms = 20"], select),
        "RATS ATS I_BLOCK S_WTX S_WTX I_BLOCK"
    );
}

#[test]
fn deselection_wake_up_and_release() {
    let conduct = |poller: &mut Poller| {
        echo(poller, 0, 1).and_then(|()| poller.deselect(0))?;
        echo(poller, 0, 1).and_then(|()| poller.release(0))?;
        poller.activate(0).and_then(|()| poller.is_present(0)).map(|is_present| assert!(is_present))
    };
    let expected = |wakes: &str, again: &str| {
        format!(
            "ATR_REQ ATR_RES information information DSL_REQ DSL_RES {wakes} information information RLS_REQ RLS_RES {again} attention attention"
        )
    };
    assert_eq!(
        transcript("poll_acm = true", &[ACM], conduct),
        expected("WUP_REQ WUP_RES", "ATR_REQ ATR_RES")
    );
    for (role, wakes) in [
        ("dep_a", "ALL_REQ SENS_RES SEL_REQ SEL_RES ATR_REQ ATR_RES"),
        ("dep_f", "SENSF_REQ SENSF_RES ATR_REQ ATR_RES"),
    ] {
        assert_eq!(transcript("", &[&format!("listen = ['{role}']")], conduct), expected(wakes, wakes));
    }
}

#[test]
fn a_change_of_rate_may_change_the_technology() {
    let air =
        transcript("bitr = 424, bitr_nfc_dep = 106", &["listen = ['dep_f']"], |poller| echo(poller, 0, 1));
    assert_eq!(air, "ATR_REQ ATR_RES PSL_REQ PSL_RES information information");
}

#[test]
fn several_targets_at_once() {
    let in_turns =
        |poller: &mut Poller| [0, 1, 2, 1, 0, 2].into_iter().try_for_each(|device| echo(poller, device, 300));
    for (poller, target) in
        [("", "listen = ['dep_a']"), ("", "listen = ['dep_f']"), (", poll_acm = true", ACM)]
    {
        let air = transcript(&format!("atr = '01000030'{poller}"), &[target; 3], in_turns);
        assert!(!air.contains("DSL_REQ") && air.matches("information").count() == 24, "{air}");
    }
    let (outcome, _) = run(&scenario("", &["listen = ['dep_a']"; 3]), 1, |poller| {
        poller.discover().and_then(|_| in_turns(poller))
    });
    assert!(matches!(outcome, Err(Error::Unusable(message)) if message.contains("DID")));
}
