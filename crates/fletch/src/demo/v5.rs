//! The demo for Arrowhead 5, where the provider grants access. Each step is printed only after its result was checked.

use anyhow::{Context, ensure};
use fletch_model::core_systems::service::Service::{AuthorizationControl, Orchestration, ServiceRegistry};
use fletch_server::http::Connection;
use josekit::jwt::{self, JwtPayloadValidator};
use serde_json::{Value, json};

use super::provider::{PATH, Provider, cloud_verifier};
use super::stage::{Actor, Stage};

const POLICIES: &str = "/consumerauthorization/authorization";
const SECURITY: &str = "RSA_SHA512_JSON_WEB_TOKEN_AUTH";

/// Runs and prints the six steps of the Arrowhead 5 demo, from registration to revocation.
pub async fn tell(stage: &mut Stage) -> anyhow::Result<()> {
    let (thermometer, heater, stranger) = (stage.actor("Thermometer")?, stage.actor("Heater")?, stage.actor("Kettle")?);
    let service = stage.name("temperature");
    let provider = Provider::start(&thermometer, token_check(&thermometer, &service).await?)?;

    register(stage, &thermometer, provider.port, &service).await?;
    println!("1. {} registers the service {service}, which needs a token.", thermometer.name);

    let form = json!({ "serviceRequirement": { "serviceDefinition": service } });
    let pull = async || {
        let answer = heater.client.post(Orchestration, "/serviceorchestration/orchestration/pull", &form).await?;
        answer["results"].as_array().cloned().context("the orchestrator answered no list")
    };
    ensure!(pull().await?.is_empty(), "a consumer without a policy was offered a provider");
    println!("2. {} asks the orchestrator for it, and is offered nothing: no policy allows it.", heater.name);

    let grant = json!({
        "targetType": "SERVICE_DEF",
        "target": service,
        "defaultPolicy": { "policyType": "WHITELIST", "policyList": [heater.name] },
    });
    let policy = thermometer.client.post(AuthorizationControl, &format!("{POLICIES}/grant"), &grant).await?;
    let id = policy["instanceId"].as_str().context("the policy has no id")?;
    let id = String::from_iter(form_urlencoded::byte_serialize(id.as_bytes()));
    stage.delete_afterwards(AuthorizationControl, format!("{POLICIES}/mgmt/revoke?instanceIds={id}"));
    let offers = pull().await?;
    let token = offers.first().and_then(|offer| offer["authorizationTokens"][SECURITY][&service]["token"].as_str());
    let token = token.context("an allowed consumer was offered no provider with a token")?;
    println!("3. The provider itself grants it access. Now it is offered {}, with a token.", thermometer.name);

    provider.try_token(token, &heater, &stranger).await?;

    thermometer.client.delete(AuthorizationControl, &format!("{POLICIES}/revoke/{id}")).await?;
    ensure!(pull().await?.is_empty(), "a revoked consumer was offered a provider");
    println!("6. The provider revokes its grant, and {} is offered nothing again.", heater.name);
    Ok(())
}

async fn register(stage: &mut Stage, provider: &Actor, port: u16, service: &str) -> anyhow::Result<()> {
    for (records, name) in [("systems", provider.name.as_str()), ("service-definitions", service)] {
        stage.delete_afterwards(ServiceRegistry, format!("/serviceregistry/mgmt/{records}?names={name}"));
    }
    let system = json!({ "addresses": ["127.0.0.1"] });
    provider.client.post(ServiceRegistry, "/serviceregistry/system-discovery/register", &system).await?;
    let instance = json!({
        "serviceDefinitionName": service,
        "interfaces": [{
            "templateName": "generic_https",
            "policy": SECURITY,
            "properties": { "accessAddresses": ["127.0.0.1"], "accessPort": port, "basePath": PATH },
        }],
    });
    provider.client.post(ServiceRegistry, "/serviceregistry/service-discovery/register", &instance).await?;
    Ok(())
}

/// Builds the check that an Arrowhead 5 provider makes of a JSON web token: verify it with the cloud's key, and
/// validate the claims.
async fn token_check(
    provider: &Actor,
    service: &str,
) -> anyhow::Result<impl Fn(&Connection, &str) -> anyhow::Result<()> + use<>> {
    let verifier = cloud_verifier(provider, "/consumerauthorization/authorization-token/public-key").await?;
    let mut validator = JwtPayloadValidator::new();
    validator.set_issuer("ConsumerAuthorization");
    for (claim, value) in [("psn", provider.name.as_str()), ("tan", service), ("ccn", "LOCAL")] {
        validator.set_claim(claim, value.into());
    }
    Ok(move |caller: &Connection, token: &str| {
        let (claims, _) = jwt::decode_with_verifier(token, &verifier)?;
        validator.validate(&claims)?;
        let holder = claims.claim("csn").and_then(Value::as_str).context("the token names no consumer")?;
        ensure!(caller.v5_principal()?.name.as_str() == holder, "the token was issued to {holder}");
        Ok(())
    })
}
