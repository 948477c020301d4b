//! Arrowhead 5's pulls: how a request is read, and how its answer is chosen.

use fletch_api::v5::pull::{Pull, PullForm};
use fletch_api::v5::pull_answer::PullView;
use fletch_model::authorization::decision::Standing;
use fletch_model::names::SystemName;
use fletch_model::orchestration::simple_store::SimpleRule;
use fletch_model::orchestration::{Match, OrchestrationIndex, Strategy};
use fletch_model::record::{Id, Record};
use fletch_model::registry::instance_id::InstanceId;
use fletch_model::time::Timestamp;
use proptest::collection::vec;
use proptest::option;
use proptest::prelude::{any, prop_assert, prop_assert_eq, proptest};
use proptest::sample::Index;
use serde::Deserialize;
use serde_json::{Value, json};
use uuid::Uuid;

use crate::support::seeded;

fn read(form: &Value, strategy: Strategy) -> Pull {
    PullForm::deserialize(form).unwrap().pull(strategy).unwrap()
}

fn consumer() -> SystemName {
    SystemName::from_v5("Panel").unwrap()
}

#[test]
fn the_normal_form_that_a_subscription_keeps_reads_as_itself() {
    let written = json!({
        "serviceRequirement": {
            "serviceDefinition": "air flow", "operations": ["Read Fast"], "versions": [2],
            "alivesAt": "2036-05-06 09:08:09 +02:00", "metadataRequirements": [{ "unit": "bar" }],
            "interfaceTemplateNames": ["Generic-HTTPS"], "interfaceAddressTypes": ["ipv4"],
            "interfacePropertyRequirements": [], "securityPolicies": ["none"], "preferredProviders": ["big_fan"],
        },
        "orchestrationFlags": { "matchmaking": "True", "Only_Exclusive": false },
        "exclusivityDuration": "60",
        "qualityRequirements": [{ "type": " latency ", "operation": "sort" }],
    });
    let normal = json!({
        "serviceRequirement": {
            "serviceDefinition": "airFlow", "operations": ["read-fast"], "versions": ["2.0.0"],
            "alivesAt": "2036-05-06T07:08:09Z", "metadataRequirements": [{ "unit": "bar" }],
            "interfaceTemplateNames": ["generic_https"], "interfaceAddressTypes": ["IPV4"],
            "securityPolicies": ["NONE"], "preferredProviders": ["BigFan"],
        },
        "orchestrationFlags": { "MATCHMAKING": true, "ONLY_EXCLUSIVE": false },
        "exclusivityDuration": 60,
        "qualityRequirements": [{ "type": "latency", "operation": "SORT" }],
    });
    assert_eq!(read(&written, Strategy::Dynamic).normal_form(), normal);
    assert_eq!(read(&normal, Strategy::Dynamic).normal_form(), normal);
}

fn allowing(provider: usize, seconds: Option<i64>) -> Match {
    let record = |value: Value| json!({ "id": provider + 1, "created_at": 0, "updated_at": 0, "value": value });
    let offer = json!({
        "instance": record(json!({
            "generation": "V5", "provider": 1, "definition": 1, "uri": "", "version": "1.0.0", "bindings": [],
            "metadata": { "allowExclusivity": seconds },
        })),
        "provider": record(json!({ "generation": "V5", "name": format!("P{provider}"), "addresses": [] })),
        "definition": record(json!({ "generation": "V5", "name": "weld" })),
        "interfaces": [],
    });
    Match::new(serde_json::from_value(offer).unwrap(), Timestamp::from_millis(0))
}

fn names(providers: impl IntoIterator<Item = usize>) -> Vec<String> {
    providers.into_iter().map(|provider| format!("P{provider}")).collect()
}

/// What `keep` leaves, unless that is nothing.
fn narrowed(all: Vec<usize>, keep: impl Fn(usize) -> bool) -> Vec<usize> {
    if all.iter().any(|each| keep(*each)) { all.into_iter().filter(|each| keep(*each)).collect() } else { all }
}

proptest! {
    #![proptest_config(seeded())]

    #[test]
    fn exclusivity_counts_first_then_preference_and_then_time(
        allowed in vec(option::of(-1..6_i64), 1..6),
        asked in option::of(1..6_i64),
        preferred in vec(0..6_usize, 0..3),
        matchmaking in any::<bool>(),
        draw in any::<Index>(),
    ) {
        let pull = read(&json!({
            "serviceRequirement": { "serviceDefinition": "weld", "preferredProviders": names(preferred.clone()) },
            "orchestrationFlags": { "MATCHMAKING": matchmaking },
            "exclusivityDuration": asked,
        }), Strategy::Dynamic);
        let request = pull.request(&consumer(), Uuid::now_v7()).unwrap();
        let mut matches = allowed.iter().enumerate().map(|(provider, seconds)| allowing(provider, *seconds)).collect();
        request.choose(&mut matches, |count| draw.index(count));
        let chosen: Vec<_> = matches.iter().map(|found| found.offer.provider.name.to_string()).collect();
        let reserved = request.reservation(&matches[0].offer).map(|time| time.as_secs() as i64);
        let answer = serde_json::to_value(PullView::dynamic(&pull, &request, matches)).unwrap();

        let allows = |provider: usize| allowed[provider].unwrap_or(0);
        let left = narrowed((0..allowed.len()).collect(), |each| asked.is_some() && allows(each) > 0);
        let left = narrowed(left, |each| preferred.contains(&each));
        let most = left.iter().map(|each| allows(*each)).max().unwrap();
        let mut warnings = Vec::new();
        match asked.filter(|_| most > 0) {
            Some(asked) => {
                let fit = names(left.into_iter().filter(|each| allows(*each) >= asked || allows(*each) == most));
                prop_assert!(chosen.len() == 1 && fit.contains(&chosen[0]));
                prop_assert_eq!(reserved, Some(asked.min(most) + 10));
                warnings.extend((!matchmaking).then_some("autoMatchmaking"));
                warnings.extend((most < asked).then_some("partTimeExclusivity"));
            }
            None => {
                let left = names(left);
                let is_right = if matchmaking { chosen.len() == 1 && left.contains(&chosen[0]) } else { chosen == left };
                prop_assert!(is_right && reserved.is_none());
                warnings.extend(asked.map(|_| "notExclusive"));
            }
        }
        prop_assert_eq!(&answer["warnings"], &json!(warnings));
    }

    #[test]
    fn the_simple_store_answers_by_preference_and_then_priority(
        ranked in vec((0..4_usize, 0..3_usize), 0..8),
        preferred in vec(0..4_usize, 1..3),
        (only, matchmaking) in any::<(bool, bool)>(),
    ) {
        let id = |(provider, service): &(usize, usize)| InstanceId::from_v5(&format!("P{provider}|s{service}|1")).unwrap();
        let (mut index, time) = (OrchestrationIndex::default(), Timestamp::from_millis(0));
        // The worst rule is the oldest, so that age cannot pass for priority.
        for (rule, priority) in ranked.iter().zip(1..) {
            let (uuid, created_by, updated_by) = (Uuid::now_v7(), consumer(), consumer());
            let value = SimpleRule { uuid, consumer: consumer(), instance: id(rule), priority, created_by, updated_by };
            let id = Id::new((100 - priority).into());
            index.simple_rules.insert(Record { id, created_at: time, updated_at: time, value });
        }
        let pull = read(&json!({
            "serviceRequirement": { "preferredProviders": names(preferred.clone()) },
            "orchestrationFlags": { "MATCHMAKING": matchmaking, "ONLY_PREFERRED": only },
        }), Strategy::SimpleStore);

        let (front, back): (Vec<&(usize, usize)>, Vec<_>) =
            ranked.iter().partition(|(provider, _)| preferred.contains(provider));
        let mut expected: Vec<&(usize, usize)> = Vec::new();
        for rule in front.into_iter().chain(back.into_iter().filter(|_| !only)) {
            if !matchmaking || expected.iter().all(|earlier| earlier.1 != rule.1) {
                expected.push(rule);
            }
        }
        let expected: Vec<_> = expected.into_iter().map(id).collect();
        prop_assert_eq!(index.stored_instances(&Standing::default(), &pull.store_request(&consumer())), expected);
    }
}
