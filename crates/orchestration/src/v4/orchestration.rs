//! The three ways to ask for providers in 4.6, and the operator's routes that explain their results.

use actix_web::web::Data;
use fletch_api::operation::{Body, Path};
use fletch_api::v4::orchestration::{OrchestrationForm, OrchestrationView, OrchestratorSettings, Sender};
use fletch_api::v4::token_lifetime::TokenLifetimeView;
use fletch_model::explanation::Explanation;
use fletch_model::record::Id;
use fletch_model::registry::System;
use fletch_model::{Error, Result};
use fletch_server::Caller;

use crate::Orchestrator;

/// Orchestrates for the consumer that the form names. The caller must be that consumer or, for an external request, the
/// gatekeeper.
pub async fn by_form(
    orchestrator: Data<Orchestrator>,
    caller: Caller,
    Body(form): Body<OrchestrationForm>,
) -> Result<OrchestrationView> {
    let settings = settings_of(&orchestrator);
    let matches = if form.is_external() {
        orchestrator.orchestrate_external(&caller, form.request(Sender::Gatekeeper, settings)).await?
    } else {
        orchestrator.orchestrate_own(&caller, &form.requester()?, form.request(Sender::Consumer, settings)).await?
    };
    Ok(OrchestrationView::new(&matches))
}

/// Orchestrates for a consumer on whose behalf the choreographer asks.
pub async fn by_proxy(
    orchestrator: Data<Orchestrator>,
    caller: Caller,
    Body(form): Body<OrchestrationForm>,
) -> Result<OrchestrationView> {
    let request = form.request(Sender::Proxy, settings_of(&orchestrator))?;
    Ok(OrchestrationView::new(&orchestrator.orchestrate_with_proof_of(&caller, request).await?))
}

/// Orchestrates from the top store entries of the consumer with this id. Only that consumer and the operator may ask.
pub async fn by_id(
    orchestrator: Data<Orchestrator>,
    caller: Caller,
    Path(id): Path<Id<System>>,
) -> Result<OrchestrationView> {
    Ok(OrchestrationView::new(&orchestrator.orchestrate_top_entries(&caller, id).await?))
}

/// Explains what the consumer would get if it sent this form, and why.
pub async fn explain(
    orchestrator: Data<Orchestrator>,
    _: Caller,
    Body(form): Body<OrchestrationForm>,
) -> Result<Explanation> {
    if form.is_external() {
        let reason = "cannot explain an externalServiceRequest, because it is not from a consumer of this cloud";
        return Err(Error::Invalid(reason.into()));
    }
    orchestrator.explain(&form.request(Sender::Consumer, settings_of(&orchestrator))?).await
}

/// Shows the lifetime of 4.6 tokens, and the consumers whose tokens never expire.
pub async fn token_lifetime(orchestrator: Data<Orchestrator>, _: Caller, (): ()) -> Result<TokenLifetimeView> {
    Ok(orchestrator.settings.tokens.view())
}

fn settings_of(Orchestrator { settings, context, .. }: &Orchestrator) -> OrchestratorSettings<'_> {
    OrchestratorSettings {
        own_cloud: context.own_cloud(),
        flexible_store: settings.flexible_store,
        max_reservation: settings.longest_reservation,
    }
}
