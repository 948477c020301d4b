//! Load scenarios for a whole cloud: `cargo bench --bench strain [-- SCENARIO ...]`. If no scenario is named, all
//! except `soak` run.
//!
//! The cloud and its clients all run on this machine. The scenarios check the responses as well as timing them.

#[allow(dead_code, unused_imports)]
#[path = "../../tests/cloud/harness/mod.rs"]
mod harness;

mod inventory;
mod many_clients;
mod measure;
mod overload;
mod plant;
mod plant_file;
mod soak;
mod writer;

use rustix::process::{Resource, getrlimit, setrlimit};

const SCENARIOS: [(&str, fn()); 8] = [
    ("writer", writer::run),
    ("power-cut", many_clients::power_cut),
    ("idle", many_clients::idle),
    ("greedy", overload::greedy_client),
    ("bodies", overload::large_bodies),
    ("apply", plant_file::apply),
    ("inventory", inventory::run),
    ("soak", soak::run),
];

fn main() {
    let mut files = getrlimit(Resource::Nofile);
    files.current = files.maximum;
    setrlimit(Resource::Nofile, files).unwrap();

    let named: Vec<_> = std::env::args().skip(1).filter(|argument| !argument.starts_with('-')).collect();
    let names = SCENARIOS.map(|(name, _)| name);
    assert!(named.iter().all(|name| names.contains(&name.as_str())), "the scenarios are {}", names.join(", "));
    for (name, run) in SCENARIOS {
        if named.iter().any(|argument| argument == name) || named.is_empty() && name != "soak" {
            println!("\n== {name}");
            run();
        }
    }
}
