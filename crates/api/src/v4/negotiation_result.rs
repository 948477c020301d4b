//! A cloud's answer to a negotiation, and its validation by the gatekeeper that asked.

use std::sync::Arc;

use fletch_model::inter_cloud::tunnel::TunnelId;
use fletch_model::names::Generation;
use fletch_model::orchestration::{Match, Warning};
use fletch_model::record::{Id, Record, Shared};
use fletch_model::registry::catalog::{Offer, OfferedInterface};
use fletch_model::registry::{Binding, Security, ServiceInstance, Version};
use fletch_model::time::Timestamp;
use fletch_model::{Error, Result};
use schemars::JsonSchema;
use serde::de::DeserializeOwned;
use serde::{Deserialize, Serialize};

use super::entry::{DefinitionForm, InterfaceForm, InterfaceView};
use super::orchestration::MatchView;
use super::system::SystemForm;
use super::{Pairs, RecordFields, as_form};
use crate::wire::{List, Number, Text};

/// The warnings that are taken over from a neighbour. Any others are ignored.
const ACCEPTED_WARNINGS: [Warning; 3] = [Warning::TtlExpired, Warning::TtlExpiring, Warning::TtlUnknown];

/// A cloud's answer to a negotiation: its orchestration results, and a tunnel if one is needed.
#[derive(Debug, Clone, Serialize, Deserialize, JsonSchema)]
pub struct NegotiationResultView {
    pub response: Vec<MatchView>,
    /// The id of the tunnel that leads to the first result, or `null` if there is no tunnel.
    pub tunnel: Option<String>,
}

impl NegotiationResultView {
    /// Builds the answer to a neighbour.
    pub fn new(matches: &[Match], tunnel: Option<TunnelId>) -> Self {
        Self { response: matches.iter().map(MatchView::new).collect(), tunnel: tunnel.map(|id| id.to_string()) }
    }

    /// Validates a neighbour's answer. Returns the results, and the id of the tunnel that leads to the first of them,
    /// if there is one.
    pub fn validate(&self) -> Result<(Vec<Match>, Option<TunnelId>)> {
        let read = |(index, view)| read_match(view).map_err(|error| error.within(&format!("response[{index}]")));
        let matches = self.response.iter().enumerate().map(read).collect::<Result<_>>()?;
        let tunnel = Text::from(self.tunnel.as_deref()).optional("tunnel", TunnelId::parse)?;
        Ok((matches, tunnel))
    }
}

fn read_match(view: &MatchView) -> Result<Match> {
    let tokens: Pairs = as_form(&view.authorization_tokens)?;
    let token = |(interface, token): (&String, &Text)| Some((interface.clone(), token.given()?.to_owned()));
    let warnings: List<Text> = as_form(&view.warnings)?;
    let is_given = |warning: &Warning| warnings.0.iter().any(|text| text.given() == Some(warning.into()));
    Ok(Match {
        tokens: tokens.0.map(|tokens| tokens.iter().filter_map(token).collect()),
        warnings: ACCEPTED_WARNINGS.into_iter().filter(is_given).collect(),
        ..Match::new(read_offer(view)?, Timestamp::now())
    })
}

fn read_offer(view: &MatchView) -> Result<Offer> {
    let provider = read_record("provider", &view.provider, &view.provider.record, SystemForm::system)?;
    let definition = read_record("service", &view.service, &view.service.record, DefinitionForm::definition)?;
    let security = Text::from(view.secure.as_str()).required("secure", Security::from_v4)?;
    if view.interfaces.is_empty() {
        return Err(Error::Malformed("interfaces is missing or empty".into()));
    }
    let read_interface = |view: &InterfaceView| {
        let interface = read_record("interfaces", view, &view.record, InterfaceForm::interface)?;
        Ok(OfferedInterface { binding: Binding { interface: interface.id, security, properties: None }, interface })
    };
    let interfaces: Vec<_> = view.interfaces.iter().map(read_interface).collect::<Result<_>>()?;
    let value = ServiceInstance {
        proof: None,
        generation: Generation::V4,
        provider: provider.id,
        definition: definition.id,
        uri: as_form::<Text>(&view.service_uri)?.verbatim().unwrap_or_default().to_owned(),
        version: Version::from_v4(view.version.ok_or_else(|| Error::missing("version"))?),
        expires_at: None,
        metadata: as_form::<Pairs>(&view.metadata)?.metadata(),
        bindings: interfaces.iter().map(|offered| offered.binding.clone()).collect(),
    };
    // A result carries neither the id nor the dates of its registry entry.
    let instance = Record { id: Id::new(0), created_at: provider.created_at, updated_at: provider.updated_at, value };
    Ok(Offer::new(Arc::new(instance), provider, definition, interfaces))
}

/// Validates a neighbour's record as the form `F`. The record keeps the id and the dates that it has in that cloud.
fn read_record<F: DeserializeOwned, T>(
    field: &str,
    view: &impl Serialize,
    record: &RecordFields,
    read: fn(&F) -> Result<T>,
) -> Result<Shared<T>> {
    let id = Number::from(record.id).required_id("id").map_err(|error| error.within(field))?;
    let value = as_form(view).and_then(|form| read(&form)).map_err(|error| error.within(field))?;
    Ok(Arc::new(Record { id, created_at: record.created_at.0, updated_at: record.updated_at.0, value }))
}
