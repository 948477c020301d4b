//! A provider registers, the operator allows a consumer, and the consumer gets the provider with a token.

use fletch_model::time::Timestamp;
use serde_json::json;

use crate::harness::{Cloud, INTERFACE, open_token};

#[test]
fn a_consumer_is_offered_a_provider_only_while_a_rule_allows_it() {
    let cloud = Cloud::start();
    let (heater, kettle) = (cloud.system("heater"), cloud.system("kettle"));
    let entry = cloud.system("thermometer").provides("temperature");
    cloud.system("barometer").provides("temperature");
    let consumer = heater.joins();
    kettle.joins();
    assert_eq!(heater.orchestrate("temperature"), [""; 0]);

    let rule = cloud.operator().grant(&consumer, &entry);
    assert_eq!(heater.orchestrate("temperature"), ["thermometer"]);
    assert_eq!(kettle.orchestrate("temperature"), [""; 0]);

    cloud.operator().revoke(&rule);
    assert_eq!(heater.orchestrate("temperature"), [""; 0]);
}

#[test]
fn a_token_opens_for_its_provider_alone_and_by_default_lasts_45_seconds() {
    let cloud = Cloud::start();
    let (thermometer, heater) = (cloud.system("thermometer@own-key"), cloud.system("heater"));
    cloud.operator().grant(&heater.joins(), &thermometer.provides("temperature"));

    let before = Timestamp::now().seconds();
    let token = heater.token_for("temperature");
    let after = Timestamp::now().seconds();
    let claims = open_token(&thermometer, &token).unwrap();
    let issued = claims["iat"].as_i64().unwrap();
    // The Python library refuses a token from the future.
    assert!((before..=after).contains(&issued), "{issued} is not in {before}..={after}");
    let expected = json!({
        "jti": claims["jti"], "iss": "Authorization", "iat": issued, "nbf": issued - 60, "exp": issued + 45,
        "cid": "heater.plant.local", "sid": "temperature", "iid": INTERFACE,
    });
    assert_eq!(claims, expected);
    assert!(open_token(&heater, &token).is_err());

    let next = open_token(&thermometer, &heater.token_for("temperature")).unwrap();
    assert_ne!(next["jti"], claims["jti"]);
}
