//! A client gains nothing by sending the headers with which Fletch's services forward a caller's identity to each
//! other.

use serde_json::json;

use super::callers::V4;
use super::table;
use crate::harness::{Cloud, SUBSCRIPTION_CHECK, Site, TOKEN_GENERATION};

#[test]
fn only_authorization_can_forward_a_caller_and_only_to_the_services_behind_it() {
    let cloud = Cloud::start();
    let lines = table::read(&V4);
    for member in V4.members.iter().filter(|member| ["heater", "sysop", "authorization"].contains(&member.certificate))
    {
        let client = cloud.system(member.certificate);
        for line in &lines {
            let is_behind_authorization = [TOKEN_GENERATION, SUBSCRIPTION_CHECK].contains(&line.port);
            let is_trusted =
                member.is("authorization") && is_behind_authorization && !line.path.starts_with("/internal");
            let expected = if is_trusted || line.admits(member) { line.status } else { 401 };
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

    // If Authorization forwarded this header, token generation would refuse the caller that the header names.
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
