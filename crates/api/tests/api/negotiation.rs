//! What one gatekeeper writes, another reads as the same query.

use fletch_api::v4::negotiation::InterCloudQueryForm;
use fletch_api::wire::read_body;
use fletch_model::Result;
use fletch_model::inter_cloud::query::InterCloudQuery;
use proptest::option;
use proptest::prelude::*;
use proptest::sample::subsequence;
use serde_json::{Value, json};

use crate::support::seeded;

fn some_of(values: &'static [&'static str]) -> impl Strategy<Value = Vec<&'static str>> {
    subsequence(values, 0..=values.len())
}

fn query() -> impl Strategy<Value = Value> {
    let filters = (
        some_of(&["http-secure-json", "COAP-INSECURE-CBOR"]),
        some_of(&["token", "CERTIFICATE", "NOT_SECURE"]),
        some_of(&["IPV4", "ipv6", "HOSTNAME"]),
    );
    let versions = [(); 3].map(|()| option::of(-2..5));
    (filters, versions, option::of(" ?[a-c\"]{0,2}")).prop_map(|((interfaces, securities, kinds), versions, unit)| {
        json!({
            "serviceDefinitionRequirement": "Temperature", "interfaceRequirements": interfaces,
            "securityRequirements": securities, "providerAddressTypeRequirements": kinds,
            "versionRequirement": versions[0], "minVersionRequirement": versions[1],
            "maxVersionRequirement": versions[2], "metadataRequirements": { "unit": unit },
        })
    })
}

fn read(form: &Value) -> Result<InterCloudQuery> {
    read_body::<InterCloudQueryForm>(form.to_string().as_bytes())?.query()
}

proptest! {
    #![proptest_config(seeded())]

    #[test]
    fn a_query_arrives_as_it_was_sent(
        query in query(),
        flags in some_of(&["metadataSearch", "pingProviders", "onlyPreferred", "matchmaking", "enableQoS", "onlyIPAddressResponse"]),
        thresholds in some_of(&["qosMaxRespTimeThreshold", "qosAvgRespTime", "qosJitterThreshold", "qosMaxRecentPacketLoss", "qosMaxPacketLost"]),
        exclusivity in option::of(1..4000),
        preferred in some_of(&["Big", "small"]),
    ) {
        let system = |name: &str| json!({ "systemName": name, "address": "::1", "port": 7 });
        let form = json!({
            "requesterSystem": system("heater"),
            "requestedService": query,
            "preferredSystems": preferred.into_iter().map(system).collect::<Value>(),
            "commands": { "qosExclusivity": exclusivity.filter(|_| flags.contains(&"matchmaking")) },
            "negotiationFlags": flags.into_iter().map(|flag| (flag, true)).collect::<Value>(),
            "qosRequirements": thresholds.into_iter().zip(1..).collect::<Value>(),
        });
        let sent = read(&form).unwrap();
        prop_assert_eq!(read(&json!(InterCloudQueryForm::from(&sent))), Ok(sent));
    }
}
