//! The rules of docs/architecture.md, held against the source.

mod source;

use std::collections::{BTreeMap, BTreeSet};

use source::{File, Module, Source};

/// Each may use only those before it.
const LAYERS: &str = "text frame protocol phy analyzer compare activity capture trace report stream radio diagnose pipeline view";
/// The same inside `phy`. Any that is not named is a technology, and stands at the `*`.
const STAGES: &str = "bits vector tone details frontend filter detect demod modulate technology * measure table \
                      transmitter receiver";

/// The imports that leave their module under `parent` for one that is not before it in `order`.
fn against_the_order(source: &Source, parent: &[&str], order: &str) -> BTreeSet<String> {
    let place = |name: &str| order.split(' ').position(|known| known == name);
    let rank = |name: &str| place(name).or(place("*")).unwrap_or_else(|| panic!("give {name} its place"));
    let child =
        |module: &Module| module.get(parent.len()).filter(|_| module[..parent.len()] == *parent).cloned();
    let wrong = source.imports().into_iter().filter(|(from, to)| {
        child(from).zip(child(to)).is_some_and(|(from, to)| from != to && rank(&to) >= rank(&from))
    });
    wrong.map(|(from, to)| format!("{} uses {}", from.join("::"), to.join("::"))).collect()
}

/// The folders that reach themselves through their sibling folders, at any depth.
fn in_cycles(source: &Source) -> BTreeSet<String> {
    let mut uses = BTreeMap::<Module, BTreeSet<Module>>::new();
    for (from, to) in source.imports() {
        let shared = from.iter().zip(&to).take_while(|(a, b)| a == b).count();
        let folder =
            |module: &Module| Some(module.get(..=shared)?.to_vec()).filter(|top| source.0[top].is_folder);
        if let Some((from, to)) = folder(from).zip(folder(&to)) {
            uses.entry(from).or_default().insert(to);
        }
    }
    let reaches_itself = |start: &&Module| {
        let (mut seen, mut next) = (BTreeSet::new(), vec![*start]);
        while let Some(folder) = next.pop() {
            next.extend(uses.get(folder).into_iter().flatten().filter(|&used| seen.insert(used)));
        }
        seen.contains(start)
    };
    uses.keys().filter(reaches_itself).map(|folder| folder.join("::")).collect()
}

#[test]
fn imports_point_one_way() {
    let source = Source::library();
    assert_eq!(against_the_order(&source, &[], LAYERS), BTreeSet::new());
    assert_eq!(against_the_order(&source, &["phy"], STAGES), BTreeSet::new());
    assert_eq!(in_cycles(&source), BTreeSet::new());
}

#[test]
fn a_wrong_import_is_found_however_it_is_written() {
    let cases = [
        ("frame", "use crate::phy::Receiver;", "frame uses phy::receiver"),
        ("frame", "use crate::{Frame, Receiver};", "frame uses phy::receiver"),
        ("frame", "fn f() { super::report::Writer::new(); }", "frame uses report"),
        ("phy::demod", "use crate::phy::{bits, a::{self}};", "phy::demod uses phy::a"),
        ("phy::b", "use super::v::NfcV;", "phy::b uses phy::v"),
    ];
    for (module, line, finding) in cases {
        let mut source = Source::library();
        let file = source.0.get_mut(&module.split("::").map(str::to_owned).collect::<Module>()).unwrap();
        *file = File::new(&format!("{}\n{line}", file.text), true);
        let found = &against_the_order(&source, &[], LAYERS) | &against_the_order(&source, &["phy"], STAGES);
        assert_eq!(found, BTreeSet::from([finding.to_owned()]));
        assert_eq!(in_cycles(&source).contains(module), module != "phy::b", "{line}");
    }
}

#[test]
fn the_core_does_no_io_and_has_no_threads_or_clock() {
    let source = Source::library();
    let core = ["frame", "protocol", "phy", "analyzer", "activity"];
    for (module, file) in
        source.0.iter().filter(|(module, _)| module.first().is_some_and(|top| core.contains(&&**top)))
    {
        let is_banned =
            |name: &String| ["io", "fs", "net", "thread", "Instant", "SystemTime"].contains(&&**name);
        let banned = file.paths.iter().find(|path| path[0] == "std" && path.iter().any(is_banned));
        assert_eq!(banned, None, "{module:?}");
    }
}

#[test]
fn the_library_names_no_command_line_option() {
    for (module, file) in Source::library().0 {
        let has_option =
            |line: &&str| line.split("--").skip(1).any(|rest| rest.starts_with(char::is_alphabetic));
        assert_eq!(file.code().find(has_option), None, "{module:?}");
    }
}

#[test]
fn each_number_of_a_demodulator_says_where_it_comes_from() {
    let source = Source::library();
    let reads_frames = |(module, file): &(&Module, &File)| {
        let path = module.join("::");
        path.starts_with("phy::demod")
            || path.starts_with("phy::detect")
            || file.text.contains("-> Option<Candidate>")
    };
    let mut numbers = 0;
    for (module, file) in source.0.iter().filter(reads_frames) {
        let lines: Vec<&str> = file.text.lines().collect();
        for (index, line) in lines.iter().enumerate() {
            let Some((head, _)) =
                line.trim_start_matches("pub ").strip_prefix("const ").and_then(|rest| rest.split_once('='))
            else {
                continue;
            };
            if ["f32", "f64", "u32", "i32", "Cycles", "TimingLoop"].iter().any(|kind| head.contains(kind))
                && !head.starts_with("fn")
            {
                let doc: String =
                    lines[..index].iter().rev().take_while(|line| line.starts_with("///")).copied().collect();
                assert!(doc.contains("Derived") || doc.contains("Empirical"), "{module:?}: {line}");
                numbers += 1;
            }
        }
    }
    assert!(numbers > 150, "only {numbers} were found");
}
