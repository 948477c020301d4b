//! The result of an orchestration, which is both the answer to a pull and the body of a push.

use std::collections::BTreeMap;

use fletch_model::bridge::records::V4_TOKEN;
use fletch_model::names::{CloudId, OperationName, ServiceName, SystemName};
use fletch_model::orchestration::Match;
use fletch_model::orchestration::request::Request;
use fletch_model::registry::instance_id::InstanceId;
use fletch_model::registry::{Metadata, Version};
use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

use super::interface::InterfaceView;
use super::pull::Pull;
use super::token::TokenView;
use crate::wire::Date;

/// The result of an orchestration: the service instances that the consumer should use, and any warnings.
#[derive(Clone, Serialize, Deserialize, JsonSchema)]
pub struct PullView {
    pub results: Vec<ResultView>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub warnings: Option<Vec<String>>,
}

impl PullView {
    /// Builds the answer of the dynamic strategy, with its warnings about exclusivity and quality.
    pub fn dynamic(pull: &Pull, request: &Request, matches: Vec<Match>) -> Self {
        let warnings = matches.first().map(|first| warnings(pull, request, first)).unwrap_or_default();
        let result = |found: Match| ResultView::new(found.offer.instance_id(), Some(OfferView::new(found)));
        Self { results: matches.into_iter().map(result).collect(), warnings: Some(warnings) }
    }

    /// Builds the answer of the simple store, with its warnings about ignored fields and flags.
    pub fn simple_store(pull: &Pull, instances: Vec<InstanceId>) -> Self {
        let warnings = Some(pull.ignored.clone()).filter(|warnings| !warnings.is_empty());
        Self { results: instances.into_iter().map(|instance| ResultView::new(instance, None)).collect(), warnings }
    }
}

/// Returns the warnings of a dynamic orchestration. A reserved instance is always the only result, so looking at the
/// `first` match is enough.
fn warnings(pull: &Pull, request: &Request, first: &Match) -> Vec<String> {
    let asked = request.exclusivity.asked;
    let granted = request.exclusivity.granted_by(&first.offer);
    let all = [
        ("autoMatchmaking", granted.is_some() && !request.matchmaking),
        ("partTimeExclusivity", granted.is_some() && granted < asked),
        ("notExclusive", granted.is_none() && asked.is_some()),
        ("qosNotEnabled", !pull.quality.is_empty()),
    ];
    all.into_iter().filter(|(_, applies)| *applies).map(|(warning, _)| warning.to_owned()).collect()
}

/// A service instance that an orchestration has found. The keys `cloudIdentitifer` and `serviceDefinitition` are
/// misspelt as in the reference implementation, because its clients read them that way.
#[derive(Clone, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "camelCase")]
pub struct ResultView {
    pub service_instance_id: String,
    #[serde(rename = "cloudIdentitifer")]
    pub cloud: CloudId,
    pub provider_name: SystemName,
    #[serde(rename = "serviceDefinitition")]
    pub service: ServiceName,
    pub version: Version,
    #[serde(flatten)]
    pub offer: Option<OfferView>,
}

impl ResultView {
    fn new(instance: InstanceId, offer: Option<OfferView>) -> Self {
        Self {
            service_instance_id: instance.to_string(),
            cloud: CloudId::local(),
            provider_name: instance.provider,
            service: instance.service,
            version: instance.version,
            offer,
        }
    }
}

/// How to use a service instance. Only a dynamic orchestration gives this, because the simple store knows nothing but
/// an instance's id.
#[derive(Clone, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "camelCase")]
#[schemars(description = "")]
pub struct OfferView {
    #[serde(skip_serializing_if = "Option::is_none")]
    pub alive_until: Option<Date>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub exclusive_until: Option<Date>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub metadata: Option<Metadata>,
    pub interfaces: Vec<InterfaceView>,
    /// The access tokens, by security policy and then by operation. A token without a scope is listed under the
    /// service's name.
    #[serde(default)]
    #[schemars(!default)]
    pub authorization_tokens: BTreeMap<String, BTreeMap<String, TokenView>>,
}

impl OfferView {
    fn new(Match { offer, reservation, access_tokens, tokens, tokens_end, .. }: Match) -> Self {
        let mut authorization_tokens = BTreeMap::<_, BTreeMap<_, _>>::new();
        for token in access_tokens {
            let policy = <&str>::from(token.record.variant).to_owned();
            let scope = token.record.permission.scope.as_ref();
            let key = scope.map_or(offer.definition.name.as_str(), OperationName::as_str).to_owned();
            authorization_tokens.entry(policy).or_default().insert(key, TokenView::new(token));
        }
        for (key, text) in tokens.into_iter().flatten() {
            let policy = <&str>::from(V4_TOKEN).to_owned();
            authorization_tokens.entry(policy).or_default().insert(key, TokenView::of_v4(text, tokens_end));
        }
        Self {
            alive_until: offer.instance.expires_at.map(Date),
            exclusive_until: reservation.map(|lock| Date(lock.until)),
            metadata: offer.instance.metadata.clone(),
            interfaces: InterfaceView::all_of(&offer),
            authorization_tokens,
        }
    }
}
