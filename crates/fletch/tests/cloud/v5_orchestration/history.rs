//! The orchestration history has a maximum size, and includes every pull of a replica that shuts down gracefully.

use serde_json::json;

use super::{SIMPLE_STORE, asking_for, column, jobs, operator, providers};
use crate::harness::{Client, Cloud, Signal, eventually};

fn pulled_services(manager: &Client) -> Vec<String> {
    let oldest_first = json!({ "pagination": { "sortField": "finishedAt", "direction": "ASC" } });
    column(&jobs(manager, &oldest_first), "serviceDefinition")
}

#[test]
fn the_history_holds_the_newest_jobs_and_drops_them_at_the_maximum_age() {
    let mut cloud = Cloud::with(&["--history-length", "3"]);
    let manager = operator(&cloud).at(SIMPLE_STORE);
    for service in ["a", "b", "c", "d", "e"] {
        providers(&manager, &asking_for(service));
    }
    assert_eq!(pulled_services(&manager), ["c", "d", "e"]);
    assert_eq!(pulled_services(&operator(&cloud)), [""; 0], "the dynamic strategy has its own");

    providers(&manager, &asking_for("last"));
    cloud.process.signal(Signal::TERM);
    cloud.process.finish().succeeded();
    cloud.restart();
    assert_eq!(pulled_services(&manager), ["d", "e", "last"]);

    cloud.restart_with(&["--history-max-age", "100ms"]);
    eventually("the old jobs were forgotten", || pulled_services(&manager).is_empty());
}
