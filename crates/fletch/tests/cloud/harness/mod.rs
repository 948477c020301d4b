//! Helpers that let a test run its own cloud and call it. Every process that a test starts ends with the test.
//!
//! - A [`Site`] is what a cloud runs on: a data folder, a range of free ports and a database.
//! - A [`Cloud`] is a running `fletch up` on a site.
//! - A [`Client`] is one caller of a cloud. [`Cloud::system`] creates one from a system name.
//!
//! Tests name ports by their standard numbers, such as [`REGISTRY`]. The harness adds the site's port offset.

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

pub use certificates::{Issuer, VALID, certify, certify_for, new_key};
pub use client::Client;
pub use cloud::Cloud;
pub use database::TestDatabase;
pub use events::{Publisher, Subscriber};
pub use http::{Answer, Connection};
pub use inbox::Inbox;
pub use logins::{OPERATOR_PASSWORD, login_form};
pub use process::{Finished, Process};
pub use rustix::process::Signal;
pub use site::{Site, files_under};
pub use v4::{INTERFACE, open_token, rule_form};
pub use v5::{column, instance_form, listing, policy_form};

/// The flag that selects SQLite, whichever database the other tests run on.
pub const SQLITE: &str = "--database-url=";

pub const ORCHESTRATOR: u16 = 8441;
pub const REGISTRY: u16 = 8443;
pub const AUTHORIZATION: u16 = 8445;
pub const TOKEN_GENERATION: u16 = 8446;
pub const SUBSCRIPTION_CHECK: u16 = 8447;

/// The longest that a test waits for anything. Only a failing test reaches this timeout.
const TIMEOUT: Duration = Duration::from_secs(60);

/// Polls until `condition` holds, and panics after [`TIMEOUT`]. `what` completes the panic message "it never happened
/// that".
#[track_caller]
pub fn eventually(what: &str, mut condition: impl FnMut() -> bool) {
    let started = Instant::now();
    while !condition() {
        assert!(started.elapsed() < TIMEOUT, "it never happened that {what}");
        std::thread::sleep(Duration::from_millis(20));
    }
}

/// Asserts that `text` contains `words`, and prints both if it does not.
#[track_caller]
pub fn assert_contains(text: &str, words: &str) {
    assert!(text.contains(words), "{words:?} is not in:\n{text}");
}
