//! Clients that imitate what Fletch's own services say to each other.

use serde_json::json;

use super::casts::V4;
use super::table;
use crate::harness::{Cloud, SUBSCRIPTION_CHECK, Site, TOKEN_GENERATION};

#[test]
fn only_authorization_can_vouch_for_a_caller_and_only_behind_its_own_port() {
    let cloud = Cloud::start();
    let lines = table::read(&V4);
    for member in V4.members.iter().filter(|member| ["heater", "sysop", "authorization"].contains(&member.certificate))
    {
        let client = cloud.system(member.certificate);
        for line in &lines {
            let is_behind = [TOKEN_GENERATION, SUBSCRIPTION_CHECK].contains(&line.port);
            let is_believed = member.is("authorization") && is_behind && !line.path.starts_with("/internal");
            let expected = if is_believed || line.admits(member) { line.status } else { 401 };
            let answer = line.call(&client.with_header("Fletch-Caller", line.an_admitted_name(&V4)));
            assert_eq!(answer.status, expected, "{line} as {}: {}", client.name, answer.text);
        }
    }

    let vouching_for = |name| cloud.system("authorization").at(TOKEN_GENERATION).with_header("fletch-caller", name);
    vouching_for("heater").post("/authorization/token", &json!({})).assert_refused(401, "the caller is 'heater'");
    for impostor in [cloud.nobody(), cloud.system("authorization@namesake"), cloud.system("authorization@misnamed")] {
        let impostor = impostor.at(TOKEN_GENERATION).with_header("fletch-caller", "orchestrator");
        impostor.post("/authorization/token", &json!({})).assert_refused(401, "certificate");
    }

    // Were the header passed on, token generation would refuse the caller that it names.
    let through_the_front = cloud.system("orchestrator").with_header("fletch-caller", "heater");
    through_the_front.post("/authorization/token", &json!({})).assert_refused(400, "consumer");
}

#[test]
fn over_plain_http_the_internal_routes_need_the_secret() {
    let cloud = Site::empty().up(&["--insecure"]);
    let secret = std::fs::read_to_string(cloud.site.certs().path().join("internal.secret")).unwrap();
    let internal: Vec<_> = table::read(&V4).into_iter().filter(|line| line.path.starts_with("/internal")).collect();
    assert!(!internal.is_empty());
    for line in internal {
        let claiming = cloud.nobody().with_header("fletch-caller", line.an_admitted_name(&V4));
        assert_eq!(line.call(&claiming.with_header("fletch-secret", &secret)).status, line.status, "{line}");

        let guesses = ["", &secret[1..], &"x".repeat(secret.len())];
        let guessing = guesses.map(|guess| claiming.with_header("fletch-secret", guess));
        let unwanted = cloud.nobody().with_header("fletch-caller", "heater").with_header("fletch-secret", &secret);
        for client in guessing.into_iter().chain([cloud.nobody(), claiming, unwanted]) {
            assert_eq!(line.call(&client).status, 401, "{line}");
        }
    }
    assert!(!cloud.process.log().contains(&secret));
}
