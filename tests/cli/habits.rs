//! What users expect of any command-line program.

use std::process::Stdio;

use crate::session::{BINARY, Folder, Run};

fn commands(folder: &Folder) -> Vec<String> {
    let help = folder.ok("--help").stdout;
    let listed =
        help.lines().skip_while(|line| *line != "Commands:").skip(1).take_while(|line| !line.is_empty());
    listed
        .filter_map(|line| line.split_whitespace().next().filter(|&name| name != "help").map(str::to_owned))
        .collect()
}

#[test]
fn every_command_has_examples_a_man_page_and_completions() {
    let folder = Folder::new();
    let (commands, overview) = (commands(&folder), folder.ok("man").stdout);
    assert!(commands.len() == 14 && folder.ok("--help").stdout.contains("Examples:"), "{commands:?}");
    let scripts = ["bash", "zsh", "fish"].map(|shell| folder.ok(&format!("completions {shell}")).stdout);
    for command in &commands {
        assert!(
            folder.ok(&format!("{command} --help")).stdout.contains(&format!("  nfcscope {command}")),
            "{command}"
        );
        let page = folder.ok(&format!("man {command}")).stdout;
        assert!(page.contains(&format!(".TH nfcscope-{command} 1")) && page.contains("Examples:"), "{page}");
        assert!(overview.contains(command) && scripts.iter().all(|script| script.contains(command)));
    }
    assert!(scripts.iter().all(|script| script.contains("input-format")));
    folder.refuses("man nothing", 2, &["--help"]);
}

#[test]
fn a_closed_pipe_ends_any_command_quietly() {
    let folder = Folder::new();
    folder.ok("synth REQA --rate 4M -o a.wav");
    for arguments in [
        "decode a.wav",
        "decode a.wav --format html",
        "spectrum a.wav",
        "man",
        "completions bash",
        "synth REQA --rate 4M --output-format cs8 -o -",
        "simulate --listener a --rate 4M -o b.wav",
    ] {
        let (reader, writer) = std::io::pipe().unwrap();
        drop(reader);
        let run = Run::from(folder.command(arguments).stdout(Stdio::from(writer)).output().unwrap());
        assert!(run.status == Some(0) && !run.stderr.contains("error"), "{arguments}: {}", run.stderr);
    }
}

#[test]
#[ignore = "needs util-linux's script for a terminal; .ci/run runs it"]
fn a_terminal_gets_colour_unless_refused_and_a_progress_bar_for_a_long_file() {
    let mut folder = Folder::new();
    folder.set("TERM", "xterm");
    folder.ok("synth REQA --rate 2M -o short.wav");
    folder.ok("synth REQA:delay=2.5s --rate 2M -o long.wav");
    let on_terminal = |line: String| {
        Run::from(folder.program("script").args(["-qec", &line, "/dev/null"]).output().unwrap()).stdout
    };
    let coloured = on_terminal(format!("{BINARY} decode short.wav"));
    assert!(coloured.contains("\x1b[32mok") && !coloured.contains(" left"), "{coloured}");
    assert!(!on_terminal(format!("NO_COLOR=1 {BINARY} decode short.wav")).contains('\x1b'));
    for threads in [1, 2] {
        let shown = on_terminal(format!("{BINARY} decode long.wav --threads {threads}"));
        assert!(shown.contains("#-") && shown.contains(" %, 0:") && shown.contains(" left"), "{shown}");
    }
    assert!(!folder.ok("decode long.wav").stderr.contains(" left"));
}
