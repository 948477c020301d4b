//! Arrowhead 5's wire types keep their meaning when one side writes them and the other reads them.

use fletch_api::operation::{Body, Query, RawRequest, Request};
use fletch_api::v5::permission::AmendmentForm;
use fletch_api::v5::policy::{GrantForm, PolicyView};
use fletch_api::v5::pull_answer::PullView;
use fletch_api::v5::system::{DetailForm, SystemView, SystemsForm};
use fletch_api::v5::token::VerificationView;
use fletch_model::names::{Generation, SystemName};
use serde::de::DeserializeOwned;
use serde::{Deserialize, Serialize};
use serde_json::{Value, json};

const DATE: &str = "2036-05-06T07:08:09Z";

fn sent<R: Request>(request: &R) -> R {
    R::read(&RawRequest::of(request).unwrap()).unwrap()
}

fn assert_view_keeps<View: Serialize + DeserializeOwned>(answer: &Value) {
    assert_eq!(&json!(View::deserialize(answer).unwrap()), answer);
}

#[test]
fn a_grant_that_is_sent_keeps_every_restriction() {
    let grant = json!({
        "targetType": "SERVICE_DEF", "target": "heat", "defaultPolicy": { "policyType": "ALL" },
        "scopedPolicies": {
            "read": { "policyType": "BLACKLIST", "policyList": ["Guest"] },
            "reset": { "policyType": "WHITELIST", "policyList": ["Panel"] },
            "write": { "policyType": "SYS_METADATA", "policyMetadataRequirement": { "floor": 1 } },
        },
    });
    let form = Body(GrantForm::deserialize(grant).unwrap());
    let provider = SystemName::from_v5("Oven").unwrap();
    let policy = sent(&form).0.own_policy(&provider).unwrap();
    assert_eq!(policy.terms.scoped.len(), 3);
    assert_eq!(policy, form.0.own_policy(&provider).unwrap());
}

#[test]
fn an_amendment_that_is_sent_tells_an_absent_scope_from_a_blank_one() {
    let permission = |scope: Option<&str>| {
        let form = AmendmentForm {
            provider: "Oven".into(),
            consumer: "Panel".into(),
            target_type: "SERVICE_DEF".into(),
            target: "heat".into(),
            scope: scope.into(),
            ..Default::default()
        };
        sent(&Body(form)).0.permission()
    };
    assert_eq!(permission(None).unwrap().scope, None);
    assert_eq!(permission(Some("read")).unwrap().scope.unwrap().as_str(), "read");
    assert!(permission(Some("")).is_err());
}

#[test]
fn an_empty_batch_of_systems_is_an_arrowhead_5_request() {
    let raw = RawRequest::of(&Body(SystemsForm::default())).unwrap();
    assert_eq!(SystemsForm::generation_of(&raw.body), Some(Generation::V5));
}

#[test]
fn a_query_string_holds_only_the_given_parameters() {
    assert_eq!(RawRequest::of(&Query(DetailForm::default())).unwrap().query, "");
    assert_eq!(RawRequest::of(&Query(DetailForm { verbose: true.into() })).unwrap().query, "verbose=true");
}

#[test]
fn a_system_keeps_its_device_whether_named_or_whole() {
    let addresses = json!([{ "type": "IPV4", "address": "10.0.0.7" }]);
    let whole = json!({ "name": "RACK", "addresses": addresses, "createdAt": DATE, "updatedAt": DATE });
    for device in [json!({ "name": "RACK" }), whole] {
        assert_view_keeps::<SystemView>(
            &json!({ "name": "Oven", "version": "1.0.0", "device": device, "createdAt": DATE, "updatedAt": DATE }),
        );
    }
}

#[test]
fn the_results_of_both_orchestrators_are_read_whole() {
    let mut result = json!({
        "serviceInstanceId": "Oven|heat|1.0.0", "cloudIdentitifer": "LOCAL", "providerName": "Oven",
        "serviceDefinitition": "heat", "version": "1.0.0",
    });
    assert_view_keeps::<PullView>(&json!({ "results": [result] }));

    let policy = "USAGE_LIMITED_TOKEN_AUTH";
    let token =
        json!({ "tokenType": "USAGE_LIMITED_TOKEN", "targetType": "SERVICE_DEF", "token": "t", "usageLimit": 5 });
    result["interfaces"] = json!([{ "templateName": "generic_http", "protocol": "http", "policy": policy, "properties": { "accessPort": 80 } }]);
    result["authorizationTokens"] = json!({ policy: { "heat": token } });
    assert_view_keeps::<PullView>(&json!({ "results": [result], "warnings": [] }));
}

#[test]
fn absent_scopes_stay_absent_in_a_policy_and_in_a_verification() {
    assert_view_keeps::<PolicyView>(&json!({
        "instanceId": "PR|LOCAL|Oven|SERVICE_DEF|heat", "level": "PROVIDER", "cloud": "LOCAL", "provider": "Oven",
        "targetType": "SERVICE_DEF", "target": "heat", "createdBy": "Oven", "createdAt": DATE,
        "defaultPolicy": { "policyType": "WHITELIST", "policyList": [] },
    }));
    assert_view_keeps::<VerificationView>(&json!({ "verified": false }));
    assert_view_keeps::<VerificationView>(&json!({
        "verified": true, "consumerCloud": "LOCAL", "consumer": "Panel", "targetType": "SERVICE_DEF", "target": "heat",
    }));
}
