//! The demo for Arrowhead 4.6, where the operator grants access. Each step is printed only after its result was
//! checked.

use anyhow::{Context, ensure};
use fletch_api::operation::{Body, Created, Path};
use fletch_api::v4::authorization::GrantForm;
use fletch_api::v4::entry::{EntryForm, EntryView};
use fletch_api::v4::operations::authorization::GET_PUBLIC_KEY;
use fletch_api::v4::operations::authorization_management::{CREATE_RULES, DELETE_RULE};
use fletch_api::v4::operations::orchestrator::ORCHESTRATE;
use fletch_api::v4::operations::registry::{REGISTER_SERVICE, REGISTER_SYSTEM};
use fletch_api::v4::operations::registry_management::{DELETE_DEFINITION, DELETE_SYSTEM};
use fletch_api::v4::orchestration::{Flags, MatchView, OrchestrationForm};
use fletch_api::v4::query::QueryForm;
use fletch_api::v4::system::SystemForm;
use fletch_api::wire::List;
use fletch_model::record::Id;
use fletch_model::registry::Security;
use fletch_server::http::Connection;
use josekit::jwe::{self, RSA_OAEP_256};
use josekit::jwt::{self, JwtPayloadValidator};
use serde_json::Value;

use super::cloud::{DemoCloud, DemoSystem};
use super::provider::{PATH, Provider, cloud_verifier};
use crate::output;

const INTERFACE: &str = "HTTP-SECURE-JSON";

/// Runs and prints the six steps of the 4.6 demo, from registration to revocation.
pub async fn run(cloud: &mut DemoCloud) -> anyhow::Result<()> {
    let thermometer = cloud.new_system("thermometer")?;
    let heater = cloud.new_system("heater")?;
    let other_system = cloud.new_system("kettle")?;
    let service = cloud.name("temperature");
    let provider = Provider::start(&thermometer, token_check(&thermometer, &service).await?)?;

    let entry = register(cloud, &thermometer, provider.port, &service).await?;
    output::line(&format!("1. {} registers the service {service}, which needs a token.", thermometer.name))?;

    let Created(consumer) = heater.client.call(&REGISTER_SYSTEM, &Body(system_form(&heater, 0))).await?;
    cloud.add_cleanup(&DELETE_SYSTEM, &Path(Id::new(consumer.record.id)))?;
    ensure!(orchestrate(&heater, &service).await?.is_empty(), "a consumer without a rule was offered a provider");
    output::line(&format!(
        "2. {} asks the orchestrator for it, and is offered nothing: no rule allows it.",
        heater.name
    ))?;

    let grant = GrantForm {
        consumer_id: consumer.record.id.into(),
        provider_ids: List::from_iter([entry.provider.record.id]),
        service_definition_ids: List::from_iter([entry.service_definition.record.id]),
        interface_ids: entry.interfaces.iter().map(|interface| interface.record.id).collect(),
    };
    let Created(rules) = cloud.operator.call(&CREATE_RULES, &Body(grant)).await?;
    let offers = orchestrate(&heater, &service).await?;
    let token = offers.first().and_then(|offer| offer.authorization_tokens.as_ref()?.get(INTERFACE));
    let token = token.context("an allowed consumer was offered no provider with a token")?;
    output::line(&format!("3. The operator allows it. Now it is offered {}, with a token.", thermometer.name))?;

    provider.try_token(token, &heater, &other_system).await?;

    for rule in rules.data {
        cloud.operator.call(&DELETE_RULE, &Path(Id::new(rule.record.id))).await?;
    }
    ensure!(orchestrate(&heater, &service).await?.is_empty(), "a revoked consumer was offered a provider");
    output::line(&format!("6. The operator revokes the rule, and {} is offered nothing again.", heater.name))
}

async fn register(cloud: &mut DemoCloud, provider: &DemoSystem, port: u16, service: &str) -> anyhow::Result<EntryView> {
    let key = provider.credentials.public_key_base64()?;
    let form = EntryForm {
        service_definition: service.into(),
        provider_system: SystemForm { authentication_info: key.into(), ..system_form(provider, port) }.into(),
        service_uri: PATH.into(),
        secure: <&str>::from(Security::Token).into(),
        interfaces: List::from_iter([INTERFACE]),
        ..EntryForm::default()
    };
    let Created(entry) = provider.client.call(&REGISTER_SERVICE, &Body(form)).await?;
    cloud.add_cleanup(&DELETE_SYSTEM, &Path(Id::new(entry.provider.record.id)))?;
    cloud.add_cleanup(&DELETE_DEFINITION, &Path(Id::new(entry.service_definition.record.id)))?;
    Ok(entry)
}

async fn orchestrate(consumer: &DemoSystem, service: &str) -> anyhow::Result<Vec<MatchView>> {
    let form = OrchestrationForm {
        requester_system: system_form(consumer, 0).into(),
        requested_service: QueryForm { service_definition_requirement: service.into(), ..QueryForm::default() }.into(),
        orchestration_flags: Flags { override_store: true.into(), ..Flags::default() }.into(),
        ..OrchestrationForm::default()
    };
    Ok(consumer.client.call(&ORCHESTRATE, &Body(form)).await?.response)
}

/// Describes `system` at `port` on loopback. A consumer listens on no port, and gives 0.
fn system_form(system: &DemoSystem, port: u16) -> SystemForm {
    SystemForm {
        system_name: system.name.as_str().into(),
        address: "127.0.0.1".into(),
        port: i64::from(port).into(),
        ..SystemForm::default()
    }
}

/// Builds the check that every 4.6 provider makes: decrypt the token with the provider's key, verify it with the
/// cloud's, and validate the claims.
async fn token_check(
    provider: &DemoSystem,
    service: &str,
) -> anyhow::Result<impl Fn(&Connection, &str) -> anyhow::Result<()> + use<>> {
    let verifier = cloud_verifier(&provider.client.call(&GET_PUBLIC_KEY, &()).await?)?;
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
