//! What a test needs to run a cloud of its own and to call it. No process outlives its test.
//!
//! A [`Site`] is a data folder, free ports and a database. A [`Cloud`] is `fletch up` on a site. A [`Client`] is one
//! caller, which [`Cloud::system`] makes from a name.

mod certificates;
mod client;
mod cloud;
#[path = "../../../../storage/tests/storage/database.rs"]
mod database;
mod events;
mod http;
mod inbox;
mod logins;
mod neighbours;
mod process;
mod site;
mod v4;
mod v5;

use std::time::{Duration, Instant};

pub use certificates::{Issuer, VALID, certify, new_key};
pub use client::Client;
pub use cloud::Cloud;
pub use events::{Publisher, Subscriber};
pub use http::{Answer, Connection};
pub use inbox::Inbox;
pub use logins::{OPERATOR_PASSWORD, login_form};
pub use process::{Finished, Process};
pub use rustix::process::Signal;
pub use site::Site;
pub use v4::{INTERFACE, open_token, rule_form};
pub use v5::{column, instance_form, listing, policy_form};

pub const ORCHESTRATOR: u16 = 8441;
pub const REGISTRY: u16 = 8443;
pub const AUTHORIZATION: u16 = 8445;
pub const TOKEN_GENERATION: u16 = 8446;
pub const SUBSCRIPTION_CHECK: u16 = 8447;

/// Only a test that fails waits this long.
const TIMEOUT: Duration = Duration::from_secs(60);

/// Waits until `condition` holds. `what` completes the sentence "It never happened that".
#[track_caller]
pub fn eventually(what: &str, mut condition: impl FnMut() -> bool) {
    let started = Instant::now();
    while !condition() {
        assert!(started.elapsed() < TIMEOUT, "it never happened that {what}");
        std::thread::sleep(Duration::from_millis(20));
    }
}

#[track_caller]
pub fn assert_contains(text: &str, words: &str) {
    assert!(text.contains(words), "{words:?} is not in:\n{text}");
}
