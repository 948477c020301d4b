//! Policy decisions, held to a naive model that knows policies only as the JSON that granted them.

use fletch_api::v4::system::SystemForm;
use fletch_api::v5::permission::PermissionForm;
use fletch_api::v5::policy::{GrantForm, ManagedGrantForm};
use fletch_model::authorization::amendment::Amendment;
use fletch_model::authorization::decision::{MetadataTrust, Question, Standing, decide};
use fletch_model::authorization::permission::Permission;
use fletch_model::authorization::policy::{Level, Policy, PolicyIndex, PolicyKey, Terms};
use fletch_model::bridge::Bridge;
use fletch_model::names::{CloudName, Generation, SystemName};
use fletch_model::record::{Id, Record};
use fletch_model::registry::System;
use fletch_model::time::Timestamp;
use proptest::collection::{btree_map, vec};
use proptest::prelude::*;
use proptest::sample::{select, subsequence};
use serde::de::DeserializeOwned;
use serde_json::{Value, json};

use crate::support::seeded;

/// `Near` is registered with the floor 1, and `Far` with the floor 9. `Ghost` is known only to 4.6, and `NEAR` to nobody.
const CONSUMERS: [&str; 4] = ["Near", "Far", "Ghost", "NEAR"];
const KEY_FIELDS: [&str; 4] = ["provider", "target", "targetType", "cloud"];

fn target() -> impl Strategy<Value = Value> {
    let parts = (select(&["Oven", "Kiln"]), select(&["SERVICE_DEF", "EVENT_TYPE"]), select(&["LOCAL", "North|Acme"]));
    parts.prop_map(
        |(provider, kind, cloud)| json!({"provider": provider, "target": "heat", "targetType": kind, "cloud": cloud}),
    )
}

fn audience() -> impl Strategy<Value = Value> {
    let kinds = select(&["ALL", "WHITELIST", "BLACKLIST", "SYS_METADATA"]);
    (kinds, subsequence(&CONSUMERS, 1..3), select(&["EQUALS", "NOT_EQUALS"])).prop_map(|(kind, names, operator)| {
        let list = if kind.ends_with("LIST") { names } else { Vec::new() };
        let requirement = (kind == "SYS_METADATA").then(|| json!({"floor": {"op": operator, "value": 1}}));
        json!({"policyType": kind, "policyList": list, "policyMetadataRequirement": requirement})
    })
}

/// No two have the same key, which the database sees to.
fn grants() -> impl Strategy<Value = Vec<Value>> {
    let grant = (target(), any::<bool>(), audience(), btree_map(select(&["read", "write"]), audience(), 0..3));
    vec(grant, 0..10).prop_map(|drawn| {
        let mut grants: Vec<Value> = Vec::new();
        for (mut grant, managed, default, scoped) in drawn {
            grant["level"] = json!(if managed { "MGMT" } else { "PROVIDER" });
            (grant["defaultPolicy"], grant["scopedPolicies"]) = (default, json!(scoped));
            if !grants.iter().any(|other| same_target(other, &grant) && other["level"] == grant["level"]) {
                grants.push(grant);
            }
        }
        grants
    })
}

fn question() -> impl Strategy<Value = Value> {
    let scopes = select(&[None, Some("read"), Some("write"), Some("reset"), Some("*")]);
    (target(), select(&CONSUMERS), scopes).prop_map(|(mut question, consumer, scope)| {
        (question["consumer"], question["scope"]) = (consumer.into(), scope.into());
        question
    })
}

fn same_target(a: &Value, b: &Value) -> bool {
    KEY_FIELDS.iter().all(|field| a[field] == b[field])
}

fn naively_allowed(grants: &[Value], question: &Value) -> bool {
    let find = |level: &str| grants.iter().find(|grant| same_target(grant, question) && grant["level"] == level);
    let Some(grant) = find("MGMT").or(find("PROVIDER")) else { return false };
    let passes = |audience: &Value| {
        let is_listed = audience["policyList"].as_array().unwrap().contains(&question["consumer"]);
        let is_banned = audience["policyList"]
            .to_string()
            .to_lowercase()
            .contains(&question["consumer"].to_string().to_lowercase());
        let fitting = if audience["policyMetadataRequirement"]["floor"]["op"] == "EQUALS" { "Near" } else { "Far" };
        match audience["policyType"].as_str().unwrap() {
            "ALL" => true,
            "WHITELIST" => is_listed,
            "BLACKLIST" => !is_banned,
            _ => question["cloud"] == "LOCAL" && question["consumer"] == fitting,
        }
    };
    let scoped = grant["scopedPolicies"].as_object().unwrap();
    match question["scope"].as_str() {
        Some(scope) if scoped.contains_key(scope) => passes(&scoped[scope]),
        Some(_) => passes(&grant["defaultPolicy"]),
        None => passes(&grant["defaultPolicy"]) && scoped.values().all(passes),
    }
}

fn read<T: DeserializeOwned>(json: &Value) -> T {
    serde_json::from_value(json.clone()).unwrap()
}

fn policy(grant: &Value) -> fletch_model::Result<Policy> {
    let provider = SystemName::from_v5(grant["provider"].as_str().unwrap())?;
    if grant["level"] == "MGMT" {
        return Ok(read::<ManagedGrantForm>(&json!({"list": [grant]})).policies(&provider)?.remove(0));
    }
    read::<GrantForm>(grant).own_policy(&provider)
}

fn record<T>(id: i64, value: T) -> Record<T> {
    Record { id: Id::new(id), created_at: Timestamp::now(), updated_at: Timestamp::now(), value }
}

fn book(grants: &[Value]) -> PolicyIndex {
    let mut book = PolicyIndex::default();
    let systems = [("Near", Generation::V5, 1), ("Far", Generation::V5, 9), ("Ghost", Generation::V4, 1)];
    for (id, (name, generation, floor)) in (1..).zip(systems) {
        let blank =
            read::<SystemForm>(&json!({"systemName": name, "address": "127.0.0.1", "port": 1})).system().unwrap();
        // Each claims the floor that it is not on.
        let [managed_metadata, metadata] = [floor, 10 - floor].map(|floor| read(&json!({"floor": floor})));
        let name = SystemName::from_v5(name).unwrap();
        book.rule_index
            .directory
            .systems
            .insert(record(id, System { generation, name, metadata, managed_metadata, ..blank }));
    }
    (1..).zip(grants).for_each(|(id, grant)| book.policies.insert(record(id, policy(grant).unwrap())));
    book
}

fn allows(book: &PolicyIndex, permission: &Permission) -> bool {
    let (cloud, question) = (CloudName::new("south", "acme").unwrap(), Question::of_permission(permission.clone()));
    decide(
        &Standing::default(),
        &book.facts(&cloud, Bridge::Closed, MetadataTrust::Managed, &question, &question.wanted[0]),
    )
    .is_ok()
}

proptest! {
    #![proptest_config(seeded())]

    #[test]
    fn decisions_agree_with_the_naive_model_in_any_order_of_granting(
        (grants, shuffled) in grants().prop_flat_map(|grants| (Just(grants.clone()), Just(grants).prop_shuffle())),
        questions in vec(question(), 20),
    ) {
        let (book, other) = (book(&grants), book(&shuffled));
        for question in questions {
            let permission = read::<PermissionForm>(&question).permission().unwrap();
            prop_assert_eq!(allows(&book, &permission), naively_allowed(&grants, &question), "{}", question);
            prop_assert_eq!(allows(&book, &permission), allows(&other, &permission), "{}", question);
        }
    }

    #[test]
    fn an_amendment_decides_its_own_question_and_changes_no_other(
        grants in grants(),
        subject in question(),
        admits: bool,
        others in vec(question(), 20),
    ) {
        let permission = |question: &Value| read::<PermissionForm>(question).permission().unwrap();
        let (before, mut after) = (book(&grants), book(&grants));
        let Permission { consumer, target, scope } = &permission(&subject);
        let counting = before.policies.group(target).iter().max_by_key(|policy| policy.key.level);
        let system = before.rule_index.directory.systems.group(&(Generation::V5, consumer.clone())).first();
        let metadata = system.and_then(|system| system.managed_metadata.as_ref()).filter(|_| target.cloud.is_local());
        let amendment = Amendment { consumer, metadata, scope: scope.as_ref(), admits };
        let Ok(terms) = amendment.applied_to(&counting.map_or_else(Terms::nobody, |policy| policy.terms.clone())) else {
            let by_metadata = |grant: &Value| same_target(grant, &subject) && grant.to_string().contains("SYS_METADATA");
            prop_assert!(grants.iter().any(by_metadata), "only a policy by metadata may refuse");
            return Ok(());
        };
        let key = PolicyKey { level: Level::Management, target: target.clone() };
        after.policies.insert(record(999, Policy { key, terms, description: None, created_by: consumer.clone() }));

        prop_assert_eq!(allows(&after, &permission(&subject)), admits);
        for other in others.iter().map(permission).map(|other| Permission { target: target.clone(), ..other }) {
            let is_other_operation = subject["scope"] != "*" && scope.as_ref().zip(other.scope.as_ref()).is_some_and(|(a, b)| a != b);
            let is_apart = !other.consumer.is_spelling_of(consumer) || is_other_operation;
            prop_assert!(!is_apart || allows(&before, &other) == allows(&after, &other), "{:?}", other);
        }
    }

    #[test]
    fn terms_that_are_within_others_admit_nobody_whom_those_refuse(pair in (grants(), grants()), question in question()) {
        let permission = read::<PermissionForm>(&question).permission().unwrap();
        let on_the_target = |grants: &[Value]| {
            let mut grant = grants.first()?.clone();
            ["provider", "targetType", "target", "cloud"].into_iter().for_each(|key| grant[key] = question[key].clone());
            Some((policy(&grant).unwrap().terms, allows(&book(&[grant]), &permission)))
        };
        if let Some(((narrow, narrow_allows), (wide, wide_allows))) = on_the_target(&pair.0).zip(on_the_target(&pair.1)) {
            prop_assert!(narrow.are_within(&narrow));
            prop_assert!(!narrow.are_within(&wide) || !narrow_allows || wide_allows);
            prop_assert!(!narrow_allows || !narrow.audience(permission.scope.as_ref()).excludes_by_name(&permission.consumer));
        }
    }

    #[test]
    fn nothing_is_allowed_without_a_policy_on_that_very_target(mut grants in grants(), question in question()) {
        grants.retain(|grant| !same_target(grant, &question));
        prop_assert!(!allows(&book(&grants), &read::<PermissionForm>(&question).permission().unwrap()));
    }

    #[test]
    fn a_policy_is_found_again_by_its_id_in_any_letter_case_of_its_keywords(grants in grants()) {
        for key in grants.iter().map(|grant| policy(grant).unwrap().key) {
            let loose = key.to_string().replace("MGMT", " mgmt").replace("LOCAL", "local").replace("_DEF", "_def ");
            prop_assert_eq!(PolicyKey::from_v5(&loose), Ok(key));
        }
    }
}

#[test]
fn two_spellings_of_a_scope_must_agree() {
    let grant = |second: Value| {
        let scoped = json!({"set-limit": {"policyType": "ALL"}, "Set_Limit": second});
        let default = json!({"policyType": "ALL"});
        policy(&json!({
            "provider": "Oven", "target": "heat", "targetType": "SERVICE_DEF", "defaultPolicy": default, "scopedPolicies": scoped,
        }))
    };
    assert_eq!(grant(json!({"policyType": "all"})).unwrap().terms.scoped.len(), 1);
    let narrower = json!({"policyType": "BLACKLIST", "policyList": ["Far"]});
    assert!(grant(narrower).unwrap_err().to_string().contains("'set-limit' has two different policies"));
}

#[test]
fn the_scopes_of_a_policy_share_one_budget() {
    let grant = |scopes: usize, audience: &Value| {
        let scoped: Value = (1..scopes).map(|number| (format!("scope{number}"), audience.clone())).collect();
        policy(&json!({
            "provider": "Oven", "target": "heat", "targetType": "SERVICE_DEF", "defaultPolicy": audience, "scopedPolicies": scoped,
        }))
    };
    let by = |requirement| json!({"policyType": "SYS_METADATA", "policyMetadataRequirement": requirement});
    let names = Vec::from_iter((0..10_000).map(|number| format!("Panel{number:05}")));
    let cases = [
        (by(json!({"a": {"op": "REGEXP", "value": "a{100}"}})), 16, "regular expressions"),
        (by(json!({"a": 1, "b": 2})), 128, "conditions"),
        (by(json!({"a": "x".repeat(100_000)})), 2, "bytes of requirements"),
        (json!({"policyType": "WHITELIST", "policyList": names}), 8, "bytes in one policy"),
    ];
    for (audience, most, words) in cases {
        assert!(grant(most, &audience).is_ok(), "{words}");
        assert!(grant(most + 1, &audience).unwrap_err().to_string().contains(words), "{words}");
    }
}
