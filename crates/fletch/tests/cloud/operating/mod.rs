//! The commands that work on a running cloud, by names.

mod access;
mod files;
mod listings;
mod why;

use std::fs;

use serde_json::Value;

use crate::harness::{Cloud, Finished, assert_contains};

/// Entries of every kind but flexible rules, as `fletch export` writes them.
const PLANT: &str = include_str!("plant.yaml");

impl Cloud {
    /// Runs `fletch` with the words of `command`.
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

    /// It fails with the exit code for a fault in the input, and says `words`.
    #[track_caller]
    fn assert_misuse(&self, command: &str, words: &str) {
        let Finished { status, output } = self.run(command);
        assert_eq!(status.code(), Some(2), "{output}");
        assert_contains(&output, words);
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
