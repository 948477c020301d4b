//! Compares orchestration under a permit in a small and in a large inventory, and times the import of each.

use std::fs;

use crate::harness::Cloud;
use crate::measure::{megabytes, rate, timed};
use crate::plant::{PROVIDERS, Workload};

const MEMBERS_PER_HALL: usize = 50;
const ROUNDS: usize = 5;

/// Builds a cloud with one permit for each hall. All permits are for the same service, which the sensors of the first
/// hall offer. Returns the cloud with the orchestration of that hall's panel.
fn plant(halls: usize) -> (Cloud, Workload) {
    let cloud = Cloud::with(&["--health-every", "never"]);
    let row = |number: usize| {
        let (hall, place) = (number / MEMBERS_PER_HALL, number % MEMBERS_PER_HALL);
        let kind = if place < PROVIDERS { "sensor" } else { "panel" };
        format!("h{hall}-{kind}{place},{hall},{kind}\n")
    };
    let permit = |hall| {
        format!(
            "- {{consumers: 'hall={hall},kind=panel', providers: 'hall={hall},kind=sensor', services: [reading]}}\n"
        )
    };
    let (rows, permits) = ((0..halls * MEMBERS_PER_HALL).map(row), (0..halls).map(permit));
    fs::write(cloud.site.path("members.csv"), format!("name,hall,kind\n{}", String::from_iter(rows))).unwrap();
    fs::write(cloud.site.path("permits.yaml"), format!("format: 2\npermits:\n{}", String::from_iter(permits))).unwrap();

    let import = || timed(|| cloud.site.fletch(&["inventory", "import", "members.csv"]).succeeded()).0;
    let (first, second) = (import(), import());
    cloud.site.fletch(&["apply", "permits.yaml"]).succeeded();
    for place in 0..PROVIDERS {
        let sensor = cloud.system(&format!("h0-sensor{place}"));
        let mut form = sensor.entry_form("reading");
        form["secure"] = "CERTIFICATE".into();
        sensor.post("/serviceregistry/register", &form).expect(201);
    }
    let (members, memory) = (halls * MEMBERS_PER_HALL, megabytes(&cloud));
    println!("{members} members, {halls} permits: imported in {first:.1?}, and again in {second:.1?}; {memory} MB");

    let caller = "h0-panel9";
    let bodies = vec![cloud.system(caller).orchestration_form("reading").to_string()];
    (cloud, Workload { name: "orchestration", caller, path: "/orchestrator/orchestration", bodies, list: "response" })
}

/// Measures the two clouds in turns, so that a change in the machine's speed affects both.
pub fn run() {
    let plants = [10, 1000].map(plant);
    let rounds = [(); ROUNDS].map(|()| plants.each_ref().map(|(cloud, work)| rate(cloud, work)));
    let [small, large] = [0, 1].map(|plant| {
        let mut rates = rounds.map(|round| round[plant]);
        rates.sort_by(f64::total_cmp);
        rates[ROUNDS / 2]
    });
    println!(
        "orchestrations: {small:.0}/s in the small cloud, {large:.0}/s in the large ({:.0} %)",
        100.0 * large / small
    );
}
