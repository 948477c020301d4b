//! A revocation takes effect everywhere, including in requests where the revoked system is not the caller.

mod consumers;
mod logins;
mod model;
mod owned;
mod providers;
mod random;
mod restoring;
mod widening;

use serde_json::{Value, json};

use crate::harness::{Client, Cloud, Finished, INTERFACE, assert_contains};

const AUTHORIZATION: &str = "/consumerauthorization/authorization";
const ORCHESTRATION: &str = "/serviceorchestration/orchestration";

/// A cloud in which `panel` may use the service `position` of `valve`, in both generations.
struct Plant {
    operator: Client,
    valve: Client,
    panel: Client,
    /// The valve's 4.6 entry.
    entry: Value,
    /// The panel's 4.6 record.
    record: Value,
    rule: Value,
    cloud: Cloud,
}

impl Plant {
    fn start() -> Self {
        Self::in_cloud(Cloud::start())
    }

    fn in_cloud(cloud: Cloud) -> Self {
        let (operator, valve, panel) = (cloud.system("Anna@operator"), cloud.issued("valve"), cloud.issued("panel"));
        let (entry, record) = (valve.provides("position"), panel.joins());
        let rule = operator.grant(&record, &entry);
        panel.joins_v5();
        valve.joins_v5();
        valve.provides_v5("position");
        valve.grants("position", &everybody());
        Self { operator, valve, panel, entry, record, rule, cloud }
    }

    #[track_caller]
    fn run(&self, command: &str) -> String {
        self.try_run(command).succeeded()
    }

    fn try_run(&self, command: &str) -> Finished {
        self.cloud.site.fletch(&Vec::from_iter(command.split(' ')))
    }

    #[track_caller]
    fn json(&self, command: &str) -> Value {
        serde_json::from_str(&self.run(&format!("{command} --json"))).unwrap()
    }
}

fn everybody() -> Value {
    json!({ "policyType": "ALL" })
}

/// Returns the Arrowhead 5 request body that names the access of `consumer` to `position` of `provider`.
fn access(consumer: &str, provider: &str) -> Value {
    json!({ "consumer": consumer, "provider": provider, "targetType": "SERVICE_DEF", "target": "position" })
}

/// Asks 4.6's check whether the system with this record may use this entry.
#[track_caller]
fn is_authorized(orchestrator: &Client, consumer: &Value, entry: &Value) -> bool {
    let form = json!({
        "consumer": consumer,
        "serviceDefinitionId": entry["serviceDefinition"]["id"],
        "providerIdsWithInterfaceIds": [{ "id": entry["provider"]["id"], "idList": [entry["interfaces"][0]["id"]] }],
    });
    let answer = orchestrator.post("/authorization/intracloud/check", &form).expect(200);
    answer["authorizedProviderIdsWithInterfaceIds"] != json!([])
}

/// Returns whether 4.6's token route, which consults no rule, issues a token for this consumer and provider.
#[track_caller]
fn gets_sealed_token(orchestrator: &Client, consumer: &Value, provider: &Value) -> bool {
    let providers = json!([{ "provider": provider, "serviceInterfaces": [INTERFACE] }]);
    let form = json!({ "consumer": consumer, "providers": providers, "service": "position" });
    let answer = orchestrator.post("/authorization/token", &form);
    if answer.status != 200 {
        assert_contains(&answer.text, "revoked");
        return false;
    }
    answer.expect(200)["tokenData"][0]["tokens"][INTERFACE].is_string()
}
