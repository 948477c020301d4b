//! The demo for Arrowhead 4.6, where the operator grants access. Each step is printed only after its result was
//! checked.

use anyhow::{Context, ensure};
use fletch_model::core_systems::service::Service::{AuthorizationControl, Orchestration, ServiceRegistry};
use fletch_server::http::Connection;
use josekit::jwe::{self, RSA_OAEP_256};
use josekit::jwt::{self, JwtPayloadValidator};
use serde_json::{Value, json};

use super::provider::{PATH, Provider, cloud_verifier};
use super::stage::{Actor, Stage};

const INTERFACE: &str = "HTTP-SECURE-JSON";

/// Runs and prints the six steps of the 4.6 demo, from registration to revocation.
pub async fn tell(stage: &mut Stage) -> anyhow::Result<()> {
    let (thermometer, heater, stranger) = (stage.actor("thermometer")?, stage.actor("heater")?, stage.actor("kettle")?);
    let service = stage.name("temperature");
    let provider = Provider::start(&thermometer, token_check(&thermometer, &service).await?)?;

    let entry = register(stage, &thermometer, provider.port, &service).await?;
    println!("1. {} registers the service {service}, which needs a token.", thermometer.name);

    let consumer = json!({ "systemName": heater.name, "address": "127.0.0.1", "port": 0 });
    let consumer = heater.client.post(ServiceRegistry, "/serviceregistry/register-system", &consumer).await?;
    stage.delete_afterwards(ServiceRegistry, format!("/serviceregistry/mgmt/systems/{}", consumer["id"]));
    let form = json!({
        "requesterSystem": consumer,
        "requestedService": { "serviceDefinitionRequirement": service },
        "orchestrationFlags": { "overrideStore": true },
    });
    let orchestrate = async || {
        let answer = heater.client.post(Orchestration, "/orchestrator/orchestration", &form).await?;
        answer["response"].as_array().cloned().context("the orchestrator answered no list")
    };
    ensure!(orchestrate().await?.is_empty(), "a consumer without a rule was offered a provider");
    println!("2. {} asks the orchestrator for it, and is offered nothing: no rule allows it.", heater.name);

    let rule = json!({
        "consumerId": consumer["id"],
        "providerIds": [entry["provider"]["id"]],
        "serviceDefinitionIds": [entry["serviceDefinition"]["id"]],
        "interfaceIds": [entry["interfaces"][0]["id"]],
    });
    let rules = stage.operator.post(AuthorizationControl, "/authorization/mgmt/intracloud", &rule).await?;
    let offers = orchestrate().await?;
    let token = offers.first().and_then(|offer| offer["authorizationTokens"][INTERFACE].as_str());
    let token = token.context("an allowed consumer was offered no provider with a token")?;
    println!("3. The operator allows it. Now it is offered {}, with a token.", thermometer.name);

    provider.try_token(token, &heater, &stranger).await?;

    let rule = format!("/authorization/mgmt/intracloud/{}", rules["data"][0]["id"]);
    stage.operator.delete(AuthorizationControl, &rule).await?;
    ensure!(orchestrate().await?.is_empty(), "a revoked consumer was offered a provider");
    println!("6. The operator revokes the rule, and {} is offered nothing again.", heater.name);
    Ok(())
}

async fn register(stage: &mut Stage, provider: &Actor, port: u16, service: &str) -> anyhow::Result<Value> {
    let key = provider.credentials.public_key_base64()?;
    let entry = json!({
        "serviceDefinition": service,
        "providerSystem": { "systemName": provider.name, "address": "127.0.0.1", "port": port, "authenticationInfo": key },
        "serviceUri": PATH,
        "secure": "TOKEN",
        "interfaces": [INTERFACE],
    });
    let entry = provider.client.post(ServiceRegistry, "/serviceregistry/register", &entry).await?;
    for (records, id) in [("systems", &entry["provider"]["id"]), ("services", &entry["serviceDefinition"]["id"])] {
        stage.delete_afterwards(ServiceRegistry, format!("/serviceregistry/mgmt/{records}/{id}"));
    }
    Ok(entry)
}

/// Builds the check that every 4.6 provider makes: decrypt the token with the provider's key, verify it with the
/// cloud's, and validate the claims.
async fn token_check(
    provider: &Actor,
    service: &str,
) -> anyhow::Result<impl Fn(&Connection, &str) -> anyhow::Result<()> + use<>> {
    let verifier = cloud_verifier(provider, "/authorization/publickey").await?;
    let decrypter = RSA_OAEP_256.decrypter_from_der(provider.credentials.key.private_key_to_pkcs8()?)?;
    let mut validator = JwtPayloadValidator::new();
    validator.set_issuer("Authorization");
    validator.set_claim("sid", service.into());
    Ok(move |caller: &Connection, token: &str| {
        let (claims, _) = jwt::decode_with_verifier(jwe::deserialize_compact(token, &decrypter)?.0, &verifier)?;
        validator.validate(&claims)?;
        let holder = claims.claim("cid").and_then(Value::as_str).and_then(|cid| cid.split('.').next());
        let holder = holder.context("the token names no consumer")?;
        ensure!(caller.v4_name()?.as_str() == holder, "the token was issued to {holder}");
        Ok(())
    })
}
