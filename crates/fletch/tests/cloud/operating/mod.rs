//! Tests of the commands that manage a running cloud by the names of its systems and services.

mod access;
mod exporting;
mod files;
mod listings;
mod namesakes;
mod revoking;
mod why;

use std::fs;

use serde_json::Value;

use crate::harness::{Cloud, Finished, assert_contains};

/// A file with entries of every kind except flexible rules, as `fletch export` writes them.
const PLANT: &str = include_str!("plant.yaml");
/// The export of a cloud without records.
const EMPTY: &str = "format: 2\ncloud: plant.local\n";

impl Cloud {
    /// Runs `fletch` with the words of `command` as its arguments.
    fn run(&self, command: &str) -> Finished {
        self.site.fletch(&Vec::from_iter(command.split(' ')))
    }

    #[track_caller]
    fn ok(&self, command: &str) -> String {
        self.run(command).succeeded()
    }

    #[track_caller]
    fn json(&self, command: &str) -> Value {
        serde_json::from_str(&self.ok(&format!("{command} --json"))).unwrap()
    }

    /// Asserts that the command fails with the exit code for invalid input, and that its output contains `words`.
    #[track_caller]
    fn assert_misuse(&self, command: &str, words: &str) {
        let Finished { status, output } = self.run(command);
        assert_eq!(status.code(), Some(2), "{output}");
        assert_contains(&output, words);
    }

    /// Runs a command that must exit with 1, and say `words`.
    #[track_caller]
    fn assert_fails(&self, command: &str, words: &str) {
        let Finished { status, output } = self.run(command);
        assert_eq!(status.code(), Some(1), "{output}");
        assert_contains(&output, words);
    }

    /// Applies a plant file with this content and these flags, and returns what the command prints.
    #[track_caller]
    fn apply(&self, content: &str, flags: &str) -> String {
        self.write("applied.yaml", content);
        self.ok(format!("apply applied.yaml {flags}").trim_end())
    }

    fn write(&self, file: &str, content: impl AsRef<[u8]>) {
        fs::write(self.site.path(file), content).unwrap();
    }

    fn with_plant() -> Self {
        let cloud = Self::start();
        cloud.write("plant.yaml", PLANT);
        cloud.ok("apply plant.yaml");
        cloud
    }
}
