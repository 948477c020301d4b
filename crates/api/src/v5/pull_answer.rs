//! The result of an orchestration, which is both the answer to a pull and the body of a push.

use std::collections::BTreeMap;

use fletch_model::bridge::records::V4_TOKEN;
use fletch_model::names::{CloudId, OperationName, ServiceName, SystemName};
use fletch_model::orchestration::Match;
use fletch_model::orchestration::request::Request;
use fletch_model::registry::instance_id::InstanceId;
use fletch_model::registry::{Metadata, Version};
use schemars::JsonSchema;
use serde::Serialize;

use super::interface::InterfaceView;
use super::pull::Pull;
use super::token::TokenView;
use crate::wire::Date;

/// The results and warnings of an orchestration by either strategy. [`PullAnswer::view`] gives its wire form.
pub struct PullAnswer {
    /// The instances that were found. The simple store knows only an instance's id, so its results have no match.
    results: Vec<(InstanceId, Option<Match>)>,
    warnings: Option<Vec<String>>,
}

impl PullAnswer {
    /// Builds the answer of the dynamic strategy, with its warnings about exclusivity and quality.
    pub fn dynamic(pull: &Pull, request: &Request, matches: Vec<Match>) -> Self {
        let warnings = matches.first().map(|first| warnings(pull, request, first)).unwrap_or_default();
        let results = matches.into_iter().map(|found| (found.offer.instance_id(), Some(found))).collect();
        Self { results, warnings: Some(warnings) }
    }

    /// Builds the answer of the simple store, with its warnings about ignored fields and flags.
    pub fn from_the_store(pull: &Pull, instances: Vec<InstanceId>) -> Self {
        let warnings = Some(pull.ignored.clone()).filter(|warnings| !warnings.is_empty());
        Self { results: instances.into_iter().map(|instance| (instance, None)).collect(), warnings }
    }

    /// Returns the number of results.
    pub fn count(&self) -> usize {
        self.results.len()
    }

    pub fn view(&self) -> PullView<'_> {
        PullView { results: self.results.iter().map(ResultView::new).collect(), warnings: self.warnings.as_deref() }
    }
}

/// Returns the warnings of a dynamic orchestration. A reserved instance is always the only result, so looking at the
/// `first` match is enough.
fn warnings(pull: &Pull, request: &Request, first: &Match) -> Vec<String> {
    let (asked, granted) = (request.exclusivity.asked, request.exclusivity.granted_by(&first.offer));
    let all = [
        ("autoMatchmaking", granted.is_some() && !request.matchmaking),
        ("partTimeExclusivity", granted.is_some() && granted < asked),
        ("notExclusive", granted.is_none() && asked.is_some()),
        ("qosNotEnabled", !pull.quality.is_empty()),
    ];
    all.into_iter().filter(|(_, applies)| *applies).map(|(warning, _)| warning.to_owned()).collect()
}

/// The result of an orchestration: the service instances that the consumer should use, and any warnings.
#[derive(Serialize, JsonSchema)]
pub struct PullView<'a> {
    results: Vec<ResultView<'a>>,
    #[serde(skip_serializing_if = "Option::is_none")]
    warnings: Option<&'a [String]>,
}

/// A service instance that an orchestration has found. The keys `cloudIdentitifer` and `serviceDefinitition` are
/// misspelt as in the reference implementation, because its clients read them that way.
#[derive(Serialize, JsonSchema)]
#[serde(rename_all = "camelCase")]
struct ResultView<'a> {
    service_instance_id: String,
    #[serde(rename = "cloudIdentitifer")]
    cloud: CloudId,
    provider_name: &'a SystemName,
    #[serde(rename = "serviceDefinitition")]
    service: &'a ServiceName,
    version: &'a Version,
    #[serde(flatten)]
    offer: Option<OfferView<'a>>,
}

impl<'a> ResultView<'a> {
    fn new((instance, found): &'a (InstanceId, Option<Match>)) -> Self {
        Self {
            service_instance_id: instance.to_string(),
            cloud: CloudId::local(),
            provider_name: &instance.provider,
            service: &instance.service,
            version: &instance.version,
            offer: found.as_ref().map(OfferView::new),
        }
    }
}

#[derive(Serialize, JsonSchema)]
#[serde(rename_all = "camelCase")]
struct OfferView<'a> {
    #[serde(skip_serializing_if = "Option::is_none")]
    alive_until: Option<Date>,
    #[serde(skip_serializing_if = "Option::is_none")]
    exclusive_until: Option<Date>,
    #[serde(skip_serializing_if = "Option::is_none")]
    metadata: Option<&'a Metadata>,
    interfaces: Vec<InterfaceView<'a>>,
    /// The access tokens, by security policy and then by operation. A token without a scope is listed under the
    /// service's name.
    authorization_tokens: BTreeMap<&'static str, BTreeMap<&'a str, TokenView<'a>>>,
}

impl<'a> OfferView<'a> {
    fn new(Match { offer, reservation, access_tokens, tokens, tokens_end, .. }: &'a Match) -> Self {
        let mut authorization_tokens = BTreeMap::<_, BTreeMap<_, _>>::new();
        for token in access_tokens {
            let scope = token.record.permission.scope.as_ref();
            let key = scope.map_or(offer.definition.name.as_str(), OperationName::as_str);
            authorization_tokens.entry(token.record.variant.into()).or_default().insert(key, TokenView::new(token));
        }
        for (key, text) in tokens.iter().flatten() {
            authorization_tokens.entry(V4_TOKEN.into()).or_default().insert(key, TokenView::of_v4(text, *tokens_end));
        }
        Self {
            alive_until: offer.instance.expires_at.map(Date),
            exclusive_until: reservation.as_ref().map(|lock| Date(lock.until)),
            metadata: offer.instance.metadata.as_ref(),
            interfaces: InterfaceView::all_of(offer),
            authorization_tokens,
        }
    }
}
