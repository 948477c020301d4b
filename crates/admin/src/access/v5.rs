//! Allowing and revoking where the provider speaks Arrowhead 5. The cloud amends the policy itself, in one write.

use anyhow::Context;
use fletch_api::operation::{Body, OptionalBody};
use fletch_api::v5::operations::authorization::{ADMIT_CONSUMER, EXCLUDE_CONSUMER};
use fletch_api::v5::operations::tokens::QUERY_TOKENS;
use fletch_api::v5::permission::AmendmentForm;
use fletch_api::v5::token::{TokenQueryForm, TokenRecordView};
use fletch_api::wire::Object;
use fletch_client::Client;
use fletch_model::authorization::permission::TargetType;
use fletch_model::names::{CloudId, Generation, NameMapping, OperationName, ServiceName, SystemName};
use fletch_model::suggestions::did_you_mean;
use fletch_model::tokens::access_token::TokenType;

use super::{AccessRequest, Outcome, Verb, require_known};
use crate::error::Misuse;
use crate::naming;
use crate::plant::{Plant, v4, v5};

/// Has the cloud amend the Arrowhead 5 policy for `access`.
///
/// The outcome warns if the consumer is not registered, if the provider's own policy is now overridden, or if tokens
/// outlast a revocation.
pub async fn change(
    cloud: &Client,
    Plant { v4, v5: records }: &Plant,
    verb: Verb,
    access: &AccessRequest,
    provider: String,
) -> anyhow::Result<Outcome> {
    let consumer = name_in_policy(v4, &access.consumer)?.to_string();
    let service = ServiceName::from_v5(&access.service).map_err(Misuse::from)?.to_string();
    let scope = access.operation.as_deref().map(OperationName::from_v5).transpose().map_err(Misuse::from)?;
    let offered = records.services.entries().filter(|offer| offer.provider == provider).map(|offer| &offer.service);
    let policies = records.policies.entries().filter(|policy| policy.provider == provider);
    let known = offered.chain(policies.filter_map(|policy| policy.service.as_ref()));
    require_known(&service, &provider, known.map(String::as_str))?;

    let permission = AmendmentForm {
        provider: provider.as_str().into(),
        consumer: consumer.as_str().into(),
        target_type: <&str>::from(TargetType::ServiceDef).into(),
        target: service.as_str().into(),
        scope: scope.as_ref().map(OperationName::as_str).into(),
        ..AmendmentForm::default()
    };
    let amendment = match verb {
        Verb::Allow => &ADMIT_CONSUMER,
        Verb::Revoke => &EXCLUDE_CONSUMER,
    };
    let amended = cloud.call(amendment, &Body(permission.clone())).await?;

    let operation = scope.as_ref().map(|scope| format!("the operation {scope} of ")).unwrap_or_default();
    let what = format!("{operation}{service} of {provider}");
    let mut outcome = Outcome::new(verb, amended.changed, &consumer, &what);
    let registered = || records.systems.registered().map(|system| system.name.as_str());
    if !registered().any(|name| name == consumer) {
        let in_v4 = SystemName::from_stored(consumer.clone()).across(Generation::V5).map(|name| name.to_string());
        outcome.warnings.push(match in_v4.filter(|name| v4.systems.entries().any(|system| system.name == *name)) {
            Some(name) => format!("{name} speaks 4.6, and is {consumer} only in a cloud with --bridge"),
            None => format!("no system {consumer} is registered{}", did_you_mean(&consumer, registered())),
        });
    }
    if amended.overrides_provider {
        let warning = format!("management's policy now overrides {provider}'s own, even after {provider} changes it");
        outcome.warnings.push(warning);
    }
    if verb == Verb::Revoke {
        let warning = valid_tokens_warning(cloud, &permission).await;
        outcome.warnings.extend(warning.context("the policy is amended, but its tokens cannot be listed")?);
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
    SystemName::from_v4(name)?.across(Generation::V4).ok_or_else(|| naming::not_bridgeable(name))
}

/// Returns a warning if the consumer holds self-contained tokens for the revoked `permission`.
///
/// Such tokens outlast a revocation, because a provider checks them without asking the cloud.
async fn valid_tokens_warning(cloud: &Client, permission: &AmendmentForm) -> anyhow::Result<Option<String>> {
    let request = |page| {
        OptionalBody(TokenQueryForm {
            pagination: Object::from(page),
            consumer: permission.consumer.clone(),
            provider: permission.provider.clone(),
            target_type: permission.target_type.clone(),
            target: permission.target.clone(),
            ..TokenQueryForm::default()
        })
    };
    let issued = v5::all_pages(cloud, &QUERY_TOKENS, request).await?;
    let stays_valid = |token: &&TokenRecordView| {
        // A token or a permission without a scope covers every operation.
        let scopes = token.bearer.scope.as_ref().zip(permission.scope.given());
        token.token_type == <&str>::from(TokenType::SelfContained)
            && token.bearer.consumer_cloud == CloudId::local()
            && scopes.is_none_or(|(held, revoked)| held.as_str() == revoked)
    };
    let last_end = issued.iter().filter(stays_valid).filter_map(|token| token.expires_at).map(|end| end.0).max();
    Ok(last_end.map(|end| format!("a self-contained token that it holds stays valid until {end}")))
}
