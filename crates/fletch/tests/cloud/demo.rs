//! `fletch demo` runs through all its steps and leaves no data behind.

use std::fs;

use crate::harness::{Cloud, Process, Site, assert_contains};

fn assert_runs_all_steps(output: &str) {
    let story = ["is offered nothing:", "with a token", "21.5 °C", "and is refused", "is offered nothing again"];
    story.into_iter().fold(output, |rest, words| {
        assert_contains(rest, words);
        rest.split_once(words).unwrap().1
    });
}

#[test]
fn without_a_cloud_the_demo_starts_a_temporary_one() {
    let site = Site::empty();
    let temporary = site.path("temporary");
    fs::create_dir(&temporary).unwrap();
    let mut demo = Process::start(site.command(&["demo"]).env("TMPDIR", &temporary));

    let output = demo.finish().succeeded();
    assert_contains(&output, "Started a throw-away cloud");
    assert_runs_all_steps(&output);
    assert_eq!(demo.child_serving("service-registry"), None);
    assert_eq!(fs::read_dir(temporary).unwrap().count(), 0);
    assert!(!site.data().exists());
}

#[test]
fn in_a_running_cloud_the_demo_removes_its_records() {
    let cloud = Cloud::start();
    let operator = cloud.operator();
    operator.grant(&cloud.system("heater").joins(), &cloud.system("thermometer").provides("temperature"));
    let contents = || {
        let lists = ["", "/systems", "/services", "/interfaces"].map(|list| format!("/serviceregistry/mgmt{list}"));
        let files = fs::read_dir(cloud.site.certs().path()).unwrap().count();
        (lists.map(|list| operator.list(&list)), operator.list("/authorization/mgmt/intracloud"), files)
    };
    let before = contents();

    let output = cloud.site.fletch(&["demo"]).succeeded();
    assert_contains(&output, "Using the running cloud plant.local");
    assert_runs_all_steps(&output);
    assert_eq!(contents(), before);
}

#[test]
fn in_arrowhead_5_the_provider_grants_and_nothing_is_left_either() {
    let cloud = Cloud::start();
    let output = cloud.site.fletch(&["demo", "--generation", "5"]).succeeded();
    assert_contains(&output, "The provider itself grants");
    assert_runs_all_steps(&output);
    assert_eq!(cloud.site.fletch(&["export"]).succeeded(), "format: 2\ncloud: plant.local\n");
}
