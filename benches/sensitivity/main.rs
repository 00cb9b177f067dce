//! Sweeps each mode's frame error rate against Eb/N0, and plots it beside an ideal receiver's.
//!
//! `cargo bench --bench sensitivity [-- PART-OF-A-NAME]` prints a table and writes `target/sensitivity.svg`.

mod link;
mod plot;

use std::path::Path;
use std::sync::Mutex;

use link::{Link, Mode, Tally};

const TRIALS: u32 = 300;
/// The frame error rate at which distances are measured.
const TARGET: f64 = 0.1;
/// A sweep starts this many dB below where theory meets the target, and takes up to so many steps of 1 dB.
const FIRST_DB: f64 = -4.0;
const STEPS: u32 = 16;

/// Frame error rates by Eb/N0 in dB.
type Curve = Vec<(f64, f64)>;

struct Sweep {
    name: String,
    theory: Curve,
    plain: Curve,
    repaired: Curve,
    tallies: Vec<Tally>,
}

/// The Eb/N0 from which a curve stays below the target.
fn threshold(curve: &Curve) -> Option<f64> {
    let last = curve.iter().rposition(|&(_, errors)| errors > TARGET)?;
    let ((x0, y0), (x1, y1)) = (curve[last], *curve.get(last + 1)?);
    Some(x0 + (x1 - x0) * (y0 / TARGET).ln() / (y0 / y1.max(0.5 / f64::from(TRIALS))).ln())
}

fn sweep(mode: Mode) -> Sweep {
    let link = Link::new(mode);
    let theory: Curve = (0..200).map(|n| 0.1 * f64::from(n)).map(|db| (db, link.theory(db))).collect();
    let first = threshold(&theory).expect("theory meets the target") + FIRST_DB;
    let mut sweep =
        Sweep { name: mode.name(), theory, plain: Vec::new(), repaired: Vec::new(), tallies: Vec::new() };
    for db in (0..STEPS).map(|step| first + f64::from(step)) {
        let tally = link.run(db, TRIALS);
        let errors = |right: u32| 1.0 - f64::from(right) / f64::from(tally.trials);
        sweep.plain.push((db, errors(tally.plain)));
        sweep.repaired.push((db, errors(tally.plain + tally.repaired)));
        sweep.tallies.push(tally);
        if errors(tally.plain) < 0.2 * TARGET {
            break;
        }
    }
    sweep
}

fn main() -> Result<(), Box<dyn std::error::Error>> {
    let wanted = std::env::args().skip(1).find(|argument| !argument.starts_with('-')).unwrap_or_default();
    let queue =
        Mutex::new(link::modes().into_iter().filter(|mode| mode.name().contains(&wanted)).enumerate());
    let next = || queue.lock().ok()?.next();
    let mut sweeps: Vec<(usize, Sweep)> = std::thread::scope(|scope| {
        let work = || std::iter::from_fn(next).map(|(index, mode)| (index, sweep(mode))).collect::<Vec<_>>();
        let workers: Vec<_> = (0..std::thread::available_parallelism().map_or(1, usize::from))
            .map(|_| scope.spawn(work))
            .collect();
        workers.into_iter().flat_map(|worker| worker.join().expect("no trial panics")).collect()
    });
    sweeps.sort_by_key(|(index, _)| *index);
    let sweeps: Vec<Sweep> = sweeps.into_iter().map(|(_, sweep)| sweep).collect();
    if sweeps.is_empty() {
        return Ok(());
    }

    println!("| Mode | Ideal Eb/N0 | Distance | With repair |\n|---|---|---|---|");
    for Sweep { name, theory, plain, repaired, .. } in &sweeps {
        let ideal = threshold(theory).unwrap_or(f64::NAN);
        let [plain, repaired] = [plain, repaired].map(|curve| {
            threshold(curve).map_or("out of range".into(), |db| format!("{:.1} dB", db - ideal))
        });
        println!("| {name} | {ideal:.1} dB | {plain} | {repaired} |");
    }
    let total =
        |count: fn(&Tally) -> u32| sweeps.iter().flat_map(|sweep| &sweep.tallies).map(count).sum::<u32>();
    println!(
        "{} frames were repaired rightly, and {} wrongly",
        total(|tally| tally.repaired),
        total(|tally| tally.misrepaired)
    );
    plot::draw(&sweeps, &Path::new(env!("CARGO_TARGET_TMPDIR")).with_file_name("sensitivity.svg"))
}
