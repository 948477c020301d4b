//! For random records and requests, `why` predicts what orchestration then does.

use std::collections::BTreeSet;

use fletch_model::explanation::{Explanation, Step, Verdict};
use serde_json::Value;

use super::world::{Request, World};
use crate::harness::Cloud;

const ROUNDS: usize = 120;
const REQUESTS_A_ROUND: usize = 4;

/// The provider's name in either generation, the instance, its interfaces, and whether its token is missing.
type Outline = (String, String, Vec<String>, bool);

#[test]
fn why_and_orchestration_always_agree() {
    let (mut steps, mut served, mut drawn) = (BTreeSet::new(), 0, 0);
    for (seed, flag) in [(8441, "--bridge"), (8465, "--flexible-store")] {
        let cloud = Cloud::with(&[flag]);
        let mut world = World::new(&cloud, seed);
        for round in 0..ROUNDS {
            world.change();
            world.change();
            for _ in 0..REQUESTS_A_ROUND {
                let request = world.request();
                let explanation = compare(&mut world, &request, &format!("round {round} under {flag}"));
                served += usize::from(explanation.served);
                drawn += usize::from(explanation.drawn);
                steps.extend(explanation.candidates.iter().filter_map(|it| Some(it.finding.as_ref()?.step)));
            }
        }
    }
    use Step::*;
    let filters = [Request, Definition, Bridge, Version, Metadata, Interface, Security, Properties, Address];
    let later = [Store, Rule, Policy, Preference, Reservation, Exclusivity, Quality, Choice, Key];
    let unseen: Vec<_> = filters.into_iter().chain(later).filter(|step| !steps.contains(step)).collect();
    assert!(unseen.is_empty() && served > ROUNDS && drawn > 0, "it proves little: {unseen:?}, {served}, {drawn}");
}

/// Asserts that `why` and orchestration agree about `request`. `why` is called first, so that any reservation that it
/// wrongly made would affect the orchestration.
fn compare(world: &mut World, request: &Request, moment: &str) -> Explanation {
    let said = world.operator.at(request.port).post(request.why.0, &request.why.1).expect(200);
    let answer = world.client(&request.consumer).at(request.port).post(request.path, &request.form);
    let context = format!("{moment}: {request:?}\nwhy: {said}\norchestration: {}", answer.text);
    let explanation: Explanation = serde_json::from_value(said).unwrap();
    for Verdict { offered, finding, .. } in &explanation.candidates {
        assert!(finding.as_ref().map_or(*offered, |it| !it.reason.contains("changed since")), "{context}");
    }

    let is_refused = explanation.findings.iter().any(|finding| finding.reason.contains("refuses the request"));
    assert_eq!(answer.status, if is_refused { 400 } else { 200 }, "{context}");
    let body: Value = serde_json::from_str(&answer.text).unwrap();
    let all = |key: &str| body[key].as_array().into_iter().flatten();
    let given: Vec<_> = all("response").map(of_v4).chain(all("results").map(of_v5)).collect();
    let foretold: Vec<_> = explanation.candidates.iter().filter(|it| it.offered).map(of_verdict).collect();
    assert_eq!(explanation.served, !given.is_empty(), "{context}");
    if explanation.drawn {
        assert!(given.len() == 1 && foretold.len() > 1 && foretold.contains(&given[0]), "{context}");
    } else {
        assert_eq!(given, foretold, "{context}");
    }
    explanation
}

fn of_verdict(verdict: &Verdict) -> Outline {
    let lacks_token = verdict.finding.as_ref().is_some_and(|finding| finding.step == Step::Key);
    let interfaces = verdict.interfaces.iter().map(ToString::to_string).collect();
    (letters(&verdict.provider), verdict.instance.clone().unwrap(), interfaces, lacks_token)
}

fn of_v4(result: &Value) -> Outline {
    let lacks_token = result["secure"] == "TOKEN" && result["authorizationTokens"].is_null();
    let interfaces = column(&result["interfaces"], "interfaceName");
    (letters(&text(&result["provider"]["systemName"])), text(&result["serviceUri"]), interfaces, lacks_token)
}

fn of_v5(result: &Value) -> Outline {
    let is_missing = |policy: &String| policy.contains("TOKEN") && result["authorizationTokens"][policy].is_null();
    let lacks_token = column(&result["interfaces"], "policy").iter().any(is_missing);
    let interfaces = column(&result["interfaces"], "templateName");
    (letters(&text(&result["providerName"])), text(&result["version"]), interfaces, lacks_token)
}

fn letters(label: &str) -> String {
    label.split('@').next().unwrap().replace('-', "").to_lowercase()
}

fn column(list: &Value, key: &str) -> Vec<String> {
    list.as_array().into_iter().flatten().map(|item| text(&item[key])).collect()
}

fn text(value: &Value) -> String {
    value.as_str().unwrap().to_owned()
}
