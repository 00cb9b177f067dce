//! Runs the binary in a scratch folder.

use std::fs;
use std::path::{Path, PathBuf};
use std::process::{Command, Output, Stdio};

use nfcscope::{Channel, Emitter, Encoding, Hertz, Impairments, SampleRate};
use serde_json::Value;
use tempfile::TempDir;

pub const BINARY: &str = env!("CARGO_BIN_EXE_nfcscope");

pub struct Folder {
    place: TempDir,
    environment: Vec<(String, PathBuf)>,
}

pub struct Run {
    pub status: Option<i32>,
    pub stdout: String,
    pub stderr: String,
}

impl Folder {
    pub fn new() -> Self {
        Self { place: TempDir::new().unwrap(), environment: Vec::new() }
    }

    /// Sets an environment variable for every later command.
    pub fn set(&mut self, variable: &str, value: impl AsRef<Path>) {
        self.environment.push((variable.to_owned(), value.as_ref().to_owned()));
    }

    pub fn path(&self, name: &str) -> PathBuf {
        self.place.path().join(name)
    }

    pub fn read(&self, name: &str) -> Vec<u8> {
        fs::read(self.path(name)).unwrap()
    }

    /// Adds `emitters` to a cf32 capture with its carrier at 0 Hz, and then moves that to `offset`.
    pub fn interfere(&self, name: &str, hz: f64, offset: Hertz, emitters: &[Emitter]) {
        let (mut values, mut bytes, mut impairments) = (Vec::new(), Vec::new(), Impairments::default());
        Encoding::F32.decode(&self.read(name), &mut values);
        impairments.offset = offset;
        let channel = Channel::new(SampleRate::new(hz).unwrap(), impairments);
        emitters.iter().copied().fold(channel, Channel::with).process(bytemuck::cast_slice_mut(&mut values));
        Encoding::F32.encode(&values, &mut bytes);
        self.write(name, bytes);
    }

    pub fn write(&self, name: &str, bytes: impl AsRef<[u8]>) {
        fs::write(self.path(name), bytes).unwrap();
    }

    /// A program that runs in this folder, with its output captured.
    pub fn program(&self, name: &str) -> Command {
        let mut command = Command::new(name);
        command.current_dir(self.place.path()).env_remove("NO_COLOR").env_remove("CLICOLOR_FORCE");
        command.env_remove("COLUMNS").envs(self.environment.iter().cloned());
        command.stdin(Stdio::null()).stdout(Stdio::piped()).stderr(Stdio::piped());
        command
    }

    /// The binary with these arguments, which are split at spaces.
    pub fn command(&self, arguments: &str) -> Command {
        let mut command = self.program(BINARY);
        command.args(arguments.split_whitespace());
        command
    }

    pub fn run(&self, arguments: &str) -> Run {
        self.command(arguments).output().unwrap().into()
    }

    #[track_caller]
    pub fn ok(&self, arguments: &str) -> Run {
        let run = self.run(arguments);
        assert_eq!(run.status, Some(0), "{arguments}: {}", run.stderr);
        run
    }

    /// The frames that `decode` finds, as [`Run::frames`] gives them.
    #[track_caller]
    pub fn frames(&self, arguments: &str) -> Vec<String> {
        self.ok(&format!("decode {arguments} --format jsonl")).frames()
    }

    /// Checks for this exit status and one line of error that holds all of `words`.
    #[track_caller]
    pub fn refuses(&self, arguments: &str, status: i32, words: &[&str]) {
        let run = self.run(arguments);
        assert_eq!(
            (run.status, run.stderr.lines().count()),
            (Some(status), 1),
            "{arguments}: {}",
            run.stderr
        );
        assert!(run.stdout.is_empty() && run.stderr.starts_with("error: "), "{arguments}: {}", run.stderr);
        assert!(words.iter().all(|word| run.stderr.contains(word)), "{arguments}: {}", run.stderr);
    }
}

impl From<Output> for Run {
    fn from(output: Output) -> Self {
        let text = |bytes: &[u8]| String::from_utf8_lossy(bytes).into_owned();
        Self { status: output.status.code(), stdout: text(&output.stdout), stderr: text(&output.stderr) }
    }
}

impl Run {
    /// The jsonl records of one type.
    pub fn records(&self, kind: &str) -> Vec<Value> {
        let records = self.stdout.lines().map(|line| serde_json::from_str::<Value>(line).unwrap());
        records.filter(|record| record["type"] == kind).collect()
    }

    /// The number under `key` in each of them.
    pub fn numbers(&self, kind: &str, key: &str) -> Vec<f64> {
        self.records(kind).iter().map(|record| record[key].as_f64().unwrap()).collect()
    }

    /// Each frame record as text such as `A poller 106 26 ok`.
    pub fn frames(&self) -> Vec<String> {
        let summary =
            |record: Value| ["tech", "from", "kbps", "data", "status"].map(|key| record[key].to_string());
        self.records("frame").into_iter().map(|record| summary(record).join(" ").replace('"', "")).collect()
    }
}

pub const POLL: &str = "REQA A:listener:4400 REQB";
pub const POLL_FRAMES: [&str; 3] =
    ["A poller 106 26 ok", "A listener 106 4400 ok", "B poller 106 05000071FF ok"];
