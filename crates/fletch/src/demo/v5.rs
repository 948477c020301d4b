//! The demo for Arrowhead 5, where the provider grants access. Each step is printed only after its result was checked.

use anyhow::{Context, ensure};
use fletch_api::operation::{Body, ListQuery, Path, PlainText};
use fletch_api::v5::instance::InstanceForm;
use fletch_api::v5::interface::InterfaceForm;
use fletch_api::v5::operations::authorization::{GRANT_POLICY, REVOKE_POLICIES, REVOKE_POLICY};
use fletch_api::v5::operations::orchestration;
use fletch_api::v5::operations::registry::{REGISTER_SERVICE, REGISTER_SYSTEM};
use fletch_api::v5::operations::registry_management::{REMOVE_SERVICE_DEFINITIONS, REMOVE_SYSTEMS};
use fletch_api::v5::operations::tokens::GET_PUBLIC_KEY;
use fletch_api::v5::policy::{AudienceForm, GrantForm, PolicyType};
use fletch_api::v5::pull::{PullForm, ServiceRequirementForm};
use fletch_api::v5::pull_answer::ResultView;
use fletch_api::v5::system::SystemForm;
use fletch_api::wire::List;
use fletch_model::authorization::permission::TargetType;
use fletch_model::orchestration::Strategy;
use fletch_model::registry::Metadata;
use fletch_model::registry::template::GENERIC_HTTPS;
use fletch_server::http::Connection;
use josekit::jwt::{self, JwtPayloadValidator};
use serde_json::Value;

use super::cloud::{DemoCloud, DemoSystem};
use super::provider::{PATH, Provider, cloud_verifier};
use crate::output;

const SECURITY: &str = "RSA_SHA512_JSON_WEB_TOKEN_AUTH";

/// Runs and prints the six steps of the Arrowhead 5 demo, from registration to revocation.
pub async fn run(cloud: &mut DemoCloud) -> anyhow::Result<()> {
    let thermometer = cloud.new_system("Thermometer")?;
    let heater = cloud.new_system("Heater")?;
    let other_system = cloud.new_system("Kettle")?;
    let service = cloud.name("temperature");
    let provider = Provider::start(&thermometer, token_check(&thermometer, &service).await?)?;

    register(cloud, &thermometer, provider.port, &service).await?;
    output::line(&format!("1. {} registers the service {service}, which needs a token.", thermometer.name))?;

    ensure!(pull(&heater, &service).await?.is_empty(), "a consumer without a policy was offered a provider");
    output::line(&format!(
        "2. {} asks the orchestrator for it, and is offered nothing: no policy allows it.",
        heater.name
    ))?;

    let policy_id = grant(&thermometer, &heater, &service).await?;
    cloud.add_cleanup(&REVOKE_POLICIES, &ListQuery::from_iter([policy_id.as_str()]))?;
    let offers = pull(&heater, &service).await?;
    let token =
        offers.first().and_then(|result| result.offer.as_ref()?.authorization_tokens.get(SECURITY)?.get(&service));
    let token = &token.context("an allowed consumer was offered no provider with a token")?.token;
    output::line(&format!(
        "3. The provider itself grants it access. Now it is offered {}, with a token.",
        thermometer.name
    ))?;

    provider.try_token(token, &heater, &other_system).await?;

    thermometer.client.call(&REVOKE_POLICY, &Path(policy_id.into())).await?;
    ensure!(pull(&heater, &service).await?.is_empty(), "a revoked consumer was offered a provider");
    output::line(&format!("6. The provider revokes its grant, and {} is offered nothing again.", heater.name))
}

async fn register(cloud: &mut DemoCloud, provider: &DemoSystem, port: u16, service: &str) -> anyhow::Result<()> {
    cloud.add_cleanup(&REMOVE_SYSTEMS, &ListQuery::from_iter([provider.name.as_str()]))?;
    cloud.add_cleanup(&REMOVE_SERVICE_DEFINITIONS, &ListQuery::from_iter([service]))?;
    let system = SystemForm { addresses: List::from_iter(["127.0.0.1"]), ..SystemForm::default() };
    provider.client.call(&REGISTER_SYSTEM, &Body(system)).await?;

    let properties = Metadata::from_iter([
        ("accessAddresses".into(), vec!["127.0.0.1"].into()),
        ("accessPort".into(), port.into()),
        ("basePath".into(), PATH.into()),
    ]);
    let interface = InterfaceForm {
        template_name: GENERIC_HTTPS.into(),
        policy: SECURITY.into(),
        properties: properties.into(),
        ..InterfaceForm::default()
    };
    let instance = InstanceForm {
        service_definition_name: service.into(),
        interfaces: List::from_iter([interface]),
        ..InstanceForm::default()
    };
    provider.client.call(&REGISTER_SERVICE, &Body(instance)).await?;
    Ok(())
}

async fn pull(consumer: &DemoSystem, service: &str) -> anyhow::Result<Vec<ResultView>> {
    let requirement =
        ServiceRequirementForm { service_definition: service.into(), ..ServiceRequirementForm::default() };
    let form = PullForm { service_requirement: requirement.into(), ..PullForm::default() };
    Ok(consumer.client.call(&orchestration::pull(Strategy::Dynamic), &Body(form)).await?.results)
}

/// Has `provider` grant a policy that admits only `consumer` to `service`, and returns the policy's id.
async fn grant(provider: &DemoSystem, consumer: &DemoSystem, service: &str) -> anyhow::Result<String> {
    let whitelist = AudienceForm {
        policy_type: PolicyType::Whitelist.to_string().into(),
        policy_list: List::from_iter([consumer.name.as_str()]),
        ..AudienceForm::default()
    };
    let form = GrantForm {
        target_type: <&str>::from(TargetType::ServiceDef).into(),
        target: service.into(),
        default_policy: whitelist.into(),
        ..GrantForm::default()
    };
    Ok(provider.client.call(&GRANT_POLICY, &Body(form)).await?.body.instance_id)
}

/// Builds the check that an Arrowhead 5 provider makes of a JSON web token: verify it with the cloud's key, and
/// validate the claims.
async fn token_check(
    provider: &DemoSystem,
    service: &str,
) -> anyhow::Result<impl Fn(&Connection, &str) -> anyhow::Result<()> + use<>> {
    let PlainText(public_key) = provider.client.call(&GET_PUBLIC_KEY, &()).await?;
    let verifier = cloud_verifier(&public_key)?;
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
