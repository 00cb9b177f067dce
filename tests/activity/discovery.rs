//! RF collision avoidance, Technology Detection, Collision Resolution and NFCIP-2.

use std::ops::Range;

use nfcscope::activity::{Error, Mode};

use crate::field::{discovery, identifiers, lossy, overheard, run, scenario};

const A: &str = "listen = ['type2']";
const B: &str = "listen = ['type4b']";
const F: &str = "listen = ['type3']";
const V: &str = "listen = ['type5']";
const ONCE: &str = "rounds = 1, thorough = false";

fn assert_the_crowd_is_found(seeds: Range<u64>) {
    let crowd = "02FE010203040506 04A1B203040506070809 04A1B2C3D4E5F6 11223344 11223B44 B1B2B3B4 C1C2C3C4 E004010203040506";
    for seed in seeds {
        let (found, simulation) = run(include_str!("../../scenarios/crowded-field.toml"), seed, |poller| {
            poller.discover().unwrap()
        });
        assert_eq!(identifiers(&found).join(" "), crowd, "seed {seed}");
        assert!(overheard(simulation).contains("SLPV_REQ"));
    }
}

#[test]
fn a_crowded_field() {
    assert_the_crowd_is_found(0..2);
}

#[test]
#[ignore = "slow; .ci/run runs it"]
fn a_crowded_field_with_a_hundred_seeds() {
    assert_the_crowd_is_found(0..100);
}

#[test]
fn six_of_a_kind_in_each_technology() {
    for listener in [A, B, F, V] {
        for seed in 1..3 {
            let (found, _) = run(&scenario("", &[listener; 6]), seed, |poller| poller.discover().unwrap());
            assert_eq!(found.len(), 6, "{listener}, seed {seed}");
        }
    }
}

#[test]
fn nfc_b_replies_that_cancel_are_still_a_collision() {
    let pair = ["00000000", "FFFFFFFF"].map(|nfcid0| format!("{B}, nfcid0 = '{nfcid0}'"));
    for seed in 1..9 {
        let setting = scenario("rounds = 1, poll_a = false, bail_out_b = true", &[&pair[0], &pair[1]]);
        assert_eq!(run(&setting, seed, |poller| poller.discover().unwrap()).0.len(), 2, "seed {seed}");
    }
}

#[test]
fn identifiers_that_differ_in_any_one_bit() {
    for bit in 0..32 {
        let pair = [0x1020_3040u32, 0x1020_3040 ^ 1 << bit].map(|id| format!("{A}, nfcid1 = '{id:08X}'"));
        let (found, _) = run(&scenario("bail_out_a = true", &[&pair[0], &pair[1]]), bit, |poller| {
            poller.discover().unwrap()
        });
        assert_eq!(found.len(), 2, "bit {bit}");
    }
}

#[test]
fn resolution_outlasts_lost_frames() {
    for (seed, listener) in (1..).zip([A, B, F, V]) {
        let (found, simulation) = run(&lossy("", &[listener; 3]), seed, |poller| poller.discover().unwrap());
        assert_eq!(found.len(), 3, "{listener}: {}", overheard(simulation));
    }
}

#[test]
fn the_order_of_polling() {
    assert_eq!(
        discovery("rounds = 1, poll_acm = true, poll_p = '6A02'", &[]),
        "ATR_REQ ALL_REQ ALLB_REQ SENSF_REQ INVENTORY_REQ PROPRIETARY"
    );
    assert_eq!(
        discovery("rounds = 2, poll_a = false, poll_f = false", &[]),
        "ALLB_REQ INVENTORY_REQ ALLB_REQ INVENTORY_REQ"
    );
}

#[test]
fn the_flow_charts_and_their_bail_outs() {
    let resolved_a = "ALL_REQ SENS_RES SDD_REQ SDD_RES SEL_REQ SEL_RES";
    assert_eq!(
        discovery(&format!("{ONCE}, bail_out_a = true"), &[A, B]),
        format!("ALL_REQ SENS_RES SLP_REQ {resolved_a}")
    );
    assert_eq!(
        discovery(&format!("{ONCE}, bail_out_b = true"), &[B, F]),
        "ALL_REQ ALLB_REQ SENSB_RES ALLB_REQ SENSB_RES"
    );
    assert_eq!(
        discovery(&format!("{ONCE}, bail_out_f = true, bitr = 424"), &[F, V]),
        "ALL_REQ ALLB_REQ SENSF_REQ SENSF_RES SENSF_REQ SENSF_RES"
    );
    assert_eq!(
        discovery(ONCE, &[V]),
        "ALL_REQ ALLB_REQ SENSF_REQ INVENTORY_REQ INVENTORY_RES INVENTORY_REQ INVENTORY_RES"
    );
}

#[test]
fn limits_leave_collisions_pending() {
    for (limit, listener, count) in
        [("a = 0", A, 0), ("a = 2", A, 2), ("b = 1", B, 1), ("v = 0", V, 0), ("v = 2", V, 2)]
    {
        let setting = scenario(&format!("rounds = 1, devices_limit_{limit}"), &[listener; 4]);
        let (outcome, _) =
            run(&setting, 1, |poller| (poller.discover().unwrap().len(), poller.collision_pending()));
        assert_eq!(outcome.0, count, "{limit}");
        // NFC-B may reach its limit before any collision in that round.
        assert!(outcome.1 || listener == B, "{limit}");
    }
}

#[test]
fn a_reset_wakes_those_that_were_silenced() {
    for (reset, again) in [(true, 1), (false, 0)] {
        let twice = scenario(&format!("rounds = 1, td_reset = {reset}"), &[V]);
        let (counts, simulation) =
            run(&twice, 1, |poller| [(); 2].map(|()| poller.discover().unwrap().len()));
        assert_eq!(counts, [1, again], "{}", overheard(simulation));
    }
}

#[test]
fn another_field_keeps_ours_off() {
    let (outcome, simulation) = run("field = {other_field_ms = 3}", 1, |poller| poller.discover());
    assert!(matches!(outcome, Err(Error::ExternalField)));
    assert_eq!(overheard(simulation), "");
}

#[test]
fn nfcip_2_mode_selection() {
    let polls = [
        (Mode::Nfc, "ATR_REQ ALL_REQ SENSF_REQ"),
        (Mode::Pcd, "ALL_REQ ALLB_REQ"),
        (Mode::Vcd, "INVENTORY_REQ"),
    ];
    for (wanted, commands) in polls {
        let (mode, simulation) = run(&scenario("rounds = 1, poll_acm = true", &[]), 1, |poller| {
            (poller.select_mode(wanted).unwrap(), poller.discover().unwrap())
        });
        assert_eq!((mode.0, overheard(simulation).as_str()), (wanted, commands));
        assert_eq!(
            run("field = {other_field_ms = 3}", 1, |poller| poller.select_mode(wanted).unwrap()).0,
            Mode::Nfc
        );
    }
}
