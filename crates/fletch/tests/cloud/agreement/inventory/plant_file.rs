//! Compares `fletch check` on a cloud's exported plant file with what that cloud's routes answer.

use std::fs;

use serde_json::{Value, json};

use super::oracle::Generation::{V4, V5};
use super::oracle::{DEVICES, Device, Name, OPERATIONS, SERVICES, Service};
use super::real::RealCloud;
use super::{IN_V4, IN_V5, OF_V4, OF_V5};

/// What the routes answer to one member about a service of another, or about one of its operations.
struct Observation {
    consumer: Device,
    provider: Device,
    service: Service,
    operation: Option<Name>,
    is_allowed: bool,
}

impl Observation {
    fn check(&self, expects_allowed: bool) -> Value {
        json!({
            "consumers": DEVICES[self.consumer].written, "providers": DEVICES[self.provider].written,
            "service": SERVICES[self.service][1], "operation": self.operation,
            "expect": if expects_allowed { "allowed" } else { "refused" },
        })
    }
}

/// Writes one check for each answer of the routes about a pair of `members`. Asserts that all these checks hold, with
/// and without the cloud, and that the opposite of each fails. Returns the answers.
pub fn compare_with_routes(real: &RealCloud, members: &[Device]) -> Vec<bool> {
    let observations = Vec::from_iter(
        members.iter().flat_map(|consumer| observe(real, *consumer)).filter(|each| members.contains(&each.provider)),
    );
    let true_checks = Vec::from_iter(observations.iter().map(|each| each.check(each.is_allowed)));
    let false_checks = Vec::from_iter(observations.iter().map(|each| each.check(!each.is_allowed)));
    let exported = real.cloud.site.fletch(&["export"]).succeeded();

    let (code, output) = fletch_check(real, &exported, &true_checks);
    assert_eq!(code, Some(0), "{output}\n{exported}");
    real.change(&json!({ "dryRun": true, "checks": true_checks })).expect(200);

    let (code, output) = fletch_check(real, &exported, &false_checks);
    assert_eq!((code, count_failures(&output)), (Some(1), false_checks.len()), "{output}\n{exported}");
    real.change(&json!({ "dryRun": true, "checks": false_checks })).assert_refused(400, "fails for 1 pair");
    observations.iter().map(|each| each.is_allowed).collect()
}

fn observe(real: &RealCloud, consumer: Device) -> Vec<Observation> {
    let mut observations = Vec::new();
    let mut note = |provider, service, operation, is_allowed| {
        observations.push(Observation { consumer, provider, service, operation, is_allowed });
    };
    let offered = &real.offers((V4, consumer), OF_V4) | &real.offers((V5, consumer), OF_V4);
    IN_V4.into_iter().for_each(|provider| note(provider, OF_V4, None, offered.contains(&provider)));

    let offered = real.offers((V5, consumer), OF_V5);
    let granted = OPERATIONS.map(|operation| (operation, real.granted(consumer, Some(operation))));
    for provider in IN_V5 {
        for (operation, providers) in &granted {
            note(provider, OF_V5, Some(*operation), providers.contains(&provider));
        }
        // A consumer that may use only some operations is neither allowed nor refused the whole service.
        if offered.contains(&provider) || granted.iter().all(|(_, providers)| !providers.contains(&provider)) {
            note(provider, OF_V5, None, offered.contains(&provider));
        }
    }
    observations
}

/// Runs `fletch check` on the `exported` file with these `checks`, and returns its exit code and its output.
fn fletch_check(real: &RealCloud, exported: &str, checks: &[Value]) -> (Option<i32>, String) {
    let mut lines = Vec::from_iter(exported.lines().filter(|line| *line != "checks: []").map(str::to_owned));
    lines.push("checks:".to_owned());
    lines.extend(checks.iter().map(|check| format!("- {check}")));
    let site = &real.cloud.site;
    fs::write(site.path("plant.yaml"), lines.join("\n")).unwrap();
    let bridge = real.is_bridge_open.then_some("--bridge");
    let finished = site.fletch(&Vec::from_iter(["check", "plant.yaml"].into_iter().chain(bridge)));
    (finished.status.code(), finished.output)
}

/// Counts the failed checks that `output` lists, and those that it sums up as "and 12 more".
fn count_failures(output: &str) -> usize {
    let summed_up = |line: &str| line.strip_prefix("and ")?.strip_suffix(" more")?.parse().ok();
    output.lines().map(|line| summed_up(line).unwrap_or(usize::from(line.contains("fails for 1 pair")))).sum()
}
