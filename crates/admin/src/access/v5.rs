//! Allowing and revoking where the provider speaks Arrowhead 5. The cloud amends the policy itself, in one write.

use anyhow::Context;
use fletch_client::{Call, Client};
use fletch_model::core_systems::service::Service::AuthorizationControl;
use fletch_model::names::{Generation, NameMapping, OperationName, ServiceName, SystemName};
use fletch_model::suggestions::did_you_mean;
use serde_json::{Value, json};

use super::{Access, Outcome, Verb, require_known};
use crate::error::Misuse;
use crate::naming;
use crate::plant::v5::AUTHORIZATION;
use crate::plant::{Plant, v4, v5};

/// Has the cloud amend the Arrowhead 5 policy for `access`.
///
/// The outcome warns if the consumer is not registered, if the provider's own policy is now overridden, or if tokens
/// outlast a revocation.
pub async fn change(
    cloud: &Client,
    Plant { v4, v5: records }: &Plant,
    verb: Verb,
    access: &Access,
    provider: String,
) -> anyhow::Result<Outcome> {
    let consumer = name_in_policy(v4, &access.consumer)?.to_string();
    let service = ServiceName::from_v5(&access.service).map_err(Misuse::from)?.to_string();
    let scope = access.operation.as_deref().map(OperationName::from_v5).transpose().map_err(Misuse::from)?;
    let offered = records.services.entries().filter(|offer| offer.provider == provider).map(|offer| &offer.service);
    let guarded = records.policies.entries().filter(|policy| policy.provider == provider);
    let known = offered.chain(guarded.filter_map(|policy| policy.service.as_ref()));
    require_known(&service, &provider, known.map(String::as_str))?;

    let permission = json!({
        "consumer": consumer,
        "provider": provider,
        "targetType": "SERVICE_DEF",
        "target": service,
        "scope": scope,
    });
    let route = if verb == Verb::Allow { "admit" } else { "exclude" };
    let amended = cloud.post(AuthorizationControl, &format!("{AUTHORIZATION}/{route}"), &permission).await?;

    let operation = scope.as_ref().map(|scope| format!("the operation {scope} of ")).unwrap_or_default();
    let what = format!("{operation}{service} of {provider}");
    let mut outcome = Outcome::new(verb, amended["changed"] == true, &consumer, &what);
    let registered = || records.systems.registered().map(|system| system.name.as_str());
    if !registered().any(|name| name == consumer) {
        let in_v4 = SystemName::from_stored(consumer.clone()).across(Generation::V5).map(|name| name.to_string());
        outcome.warnings.push(match in_v4.filter(|name| v4.systems.entries().any(|system| system.name == *name)) {
            Some(name) => format!("{name} speaks 4.6, and is {consumer} only in a cloud with --bridge"),
            None => format!("no system {consumer} is registered{}", did_you_mean(&consumer, registered())),
        });
    }
    if amended["overridesProvider"] == true {
        let warning = format!("management's policy now counts in place of {provider}'s own, whatever that becomes");
        outcome.warnings.push(warning);
    }
    if verb == Verb::Revoke {
        let lasting = lasting_tokens(cloud, &permission).await;
        outcome.warnings.extend(lasting.context("the policy is amended, but its tokens cannot be listed")?);
    }
    Ok(outcome)
}

/// Returns the name by which a policy refers to `consumer`.
///
/// A 4.6 system goes by its bridged name. Merely normalised, `boiler-1` would become `Boiler1`, which is another
/// system.
fn name_in_policy(records: &v4::Records, consumer: &str) -> Result<SystemName, Misuse> {
    let name = v4::System::name_in(consumer.trim());
    let known = v4::Systems::of(&records.systems);
    if !known.matching(consumer).is_ok_and(|systems| systems.iter().any(|system| system.name == name)) {
        return Ok(SystemName::from_v5(consumer)?);
    }
    SystemName::from_v4(name)?.across(Generation::V4).ok_or_else(|| naming::cannot_cross(name))
}

/// Returns a warning if the consumer holds self-contained tokens for the revoked `permission`.
///
/// Such tokens outlast a revocation, because a provider checks them without asking the cloud.
async fn lasting_tokens(cloud: &Client, permission: &Value) -> anyhow::Result<Option<String>> {
    let listing = Call::post(AuthorizationControl, format!("{AUTHORIZATION}/token/query"), Value::Null);
    let issued = v5::all_matching(cloud, listing, permission).await?;
    let covers = |token: &&Value| {
        let (held, revoked) = (&token["scope"], &permission["scope"]);
        token["consumerCloud"] == "LOCAL" && (held.is_null() || revoked.is_null() || held == revoked)
    };
    let lasting = issued.iter().filter(covers).filter(|token| token["tokenType"] == "SELF_CONTAINED_TOKEN");
    let last_end = lasting.filter_map(|token| token["expiresAt"].as_str()).max();
    Ok(last_end.map(|end| format!("a self-contained token that it holds stays valid until {end}")))
}
