//! The 4.6 orchestration requests, and who may make them in whose name.
//!
//! A caller that may not ask is refused even if its request is invalid too. So a function that checks the caller takes
//! the outcome of validating the request, and returns a validation error only after that check.

use fletch_model::Result;
use fletch_model::core_systems::v4::{GATEKEEPER, OPERATOR};
use fletch_model::names::Generation::V4;
use fletch_model::names::SystemName;
use fletch_model::orchestration::Match;
use fletch_model::orchestration::party::Party;
use fletch_model::orchestration::request::{Mode, Request};
use fletch_model::record::Id;
use fletch_model::registry::System;
use fletch_server::Caller;
use fletch_storage::Freshness;

use crate::Orchestrator;

impl Orchestrator {
    /// Orchestrates a consumer's own request. `consumer` is the name in that request, and must be the caller's.
    pub async fn orchestrate_own(
        &self,
        caller: &Caller,
        consumer: &SystemName,
        request: Result<Request>,
    ) -> Result<Vec<Match>> {
        caller.require_to_be(consumer, &[])?;
        self.orchestrate_with_proof_of(caller, request?).await
    }

    /// Orchestrates for a consumer of another cloud. Only the gatekeeper may ask.
    pub async fn orchestrate_external(&self, caller: &Caller, request: Result<Request>) -> Result<Vec<Match>> {
        caller.require(|name| name.as_str() == GATEKEEPER, "only the gatekeeper may set externalServiceRequest")?;
        self.orchestrate_with_proof_of(caller, request?).await
    }

    /// Orchestrates from the top store entries of the consumer with this id. Only that consumer and the operator may
    /// ask.
    pub async fn orchestrate_top_entries(&self, caller: &Caller, id: Id<System>) -> Result<Vec<Match>> {
        let consumer = self.index.fresh_given(caller.freshness()).await?.directory.systems.require(V4, id)?.key();
        // The refusal does not say whose id it is: an application system may not list the others.
        let may_ask = |name: &SystemName| *name == consumer.name || name.as_str() == OPERATOR;
        caller.require(may_ask, format_args!("the id {id} belongs to another system"))?;
        self.require_fixed_store()?;
        let mode = Mode::TopEntries { address_types: Vec::new() };
        self.orchestrate_with_proof_of(caller, Request::new(Party::Endpoint(consumer), mode)).await
    }

    /// Orchestrates in the name of any consumer, without checking that the caller may act for it. The request's
    /// reservations and tokens depend on the caller's credentials.
    pub async fn orchestrate_with_proof_of(&self, caller: &Caller, request: Request) -> Result<Vec<Match>> {
        let standing = self.context.standing.fresh_given(caller.freshness()).await?;
        let request = Request { proof: caller.proof().clone(), ..request }.with_name_from(&standing);
        self.orchestrate(&request, Freshness::Confirmed).await
    }
}
