//! Calls every route as a viewer of the inventory.

use super::callers::CALLER_SETS;
use super::table::{self, Line};
use crate::harness::Cloud;

/// The last segments of the `POST` routes that only read.
const READING_POSTS: [&str; 9] =
    ["query", "lookup", "logs", "check", "verify", "why", "events", "all_by_consumer", "multi"];

fn only_reads(line: &Line) -> bool {
    let is_query = line.method == "POST" && READING_POSTS.contains(&line.path.rsplit('/').next().unwrap());
    // The two exceptions orchestrate, and spend one use of a token.
    let changes_all_the_same = line.path.contains("/orchestration/{id}") || line.path.contains("verify/{token}");
    is_query || line.method == "GET" && !changes_all_the_same
}

#[test]
fn a_viewer_is_admitted_to_no_route_that_changes_something() {
    let cloud = Cloud::start();
    cloud.site.fletch(&["inventory", "add", "auditor", "--role", "viewer"]).succeeded();
    let viewer = cloud.system("auditor@system");

    let lines = CALLER_SETS.iter().flat_map(table::read).filter(|line| !line.admits_strangers());
    let admitted = Vec::from_iter(lines.filter(|line| ![401, 403].contains(&line.call(&viewer).status)));

    let changing = Vec::from_iter(admitted.iter().filter(|line| !only_reads(line)).map(Line::to_string));
    assert!(changing.is_empty(), "{changing:#?}");
    assert!(admitted.len() > 50 && admitted.iter().all(|line| !line.path.starts_with("/internal")));
}
