//! The three ways to ask for providers in 4.6, and who may ask in whose name.

use actix_web::web::Data;
use fletch_api::v4::orchestration::{OrchestrationForm, OrchestrationView, Sender, Terms};
use fletch_api::v4::token_lifetime::TokenLifetimeView;
use fletch_model::core_systems::v4::{GATEKEEPER, OPERATOR};
use fletch_model::explanation::Explanation;
use fletch_model::names::Generation::V4;
use fletch_model::names::SystemName;
use fletch_model::orchestration::party::Party;
use fletch_model::orchestration::request::{Mode, Request};
use fletch_model::registry::System;
use fletch_model::{Error, Result};
use fletch_server::answer::{self, Answer};
use fletch_server::{Caller, Form, PathId};

use super::store::require_in_use;
use crate::Orchestrator;

/// Orchestrates for the consumer that the form names. The caller must be that consumer or, for an external request, the
/// gatekeeper.
pub async fn by_form(
    orchestrator: Data<Orchestrator>,
    caller: Caller,
    Form(form): Form<OrchestrationForm>,
) -> Result<Answer<OrchestrationView<'static>>> {
    let sender = if form.is_external() {
        caller.require(|name| name.as_str() == GATEKEEPER, "only the gatekeeper may set externalServiceRequest")?;
        Sender::Gatekeeper
    } else {
        caller.require_to_be(&form.requester()?, &[])?;
        Sender::Consumer
    };
    respond(&orchestrator, &caller, form.request(sender, terms(&orchestrator))?).await
}

/// Orchestrates for a consumer on whose behalf the choreographer asks.
pub async fn by_proxy(
    orchestrator: Data<Orchestrator>,
    caller: Caller,
    Form(form): Form<OrchestrationForm>,
) -> Result<Answer<OrchestrationView<'static>>> {
    respond(&orchestrator, &caller, form.request(Sender::Proxy, terms(&orchestrator))?).await
}

/// Orchestrates from the top store entries of the consumer with this id. Only that consumer and the operator may ask.
pub async fn by_id(
    orchestrator: Data<Orchestrator>,
    caller: Caller,
    PathId(id): PathId<System>,
) -> Result<Answer<OrchestrationView<'static>>> {
    let consumer = orchestrator.index.fresh().await?.directory.systems.require(V4, id)?.key();
    // The refusal does not say whose id it is: an application system may not list the others.
    let may_ask = |name: &SystemName| *name == consumer.name || name.as_str() == OPERATOR;
    caller.require(may_ask, format_args!("the id {id} is another system's"))?;
    require_in_use(&orchestrator)?;
    let mode = Mode::TopEntries { address_types: Vec::new() };
    respond(&orchestrator, &caller, Request::new(Party::Endpoint(consumer), mode)).await
}

/// Explains what the consumer would get if it sent this form, and why.
pub async fn why(orchestrator: Data<Orchestrator>, Form(form): Form<OrchestrationForm>) -> Result<Answer<Explanation>> {
    if form.is_external() {
        return Err(Error::Invalid("externalServiceRequest is no request of a consumer of this cloud".into()));
    }
    answer::ok(&orchestrator.explain(&form.request(Sender::Consumer, terms(&orchestrator))?).await?)
}

/// Shows the lifetime of 4.6 tokens, and the consumers whose tokens never expire.
pub async fn token_lifetime(orchestrator: Data<Orchestrator>) -> Result<Answer<TokenLifetimeView>> {
    answer::ok(&orchestrator.settings.tokens.view())
}

async fn respond(
    orchestrator: &Orchestrator,
    caller: &Caller,
    request: Request,
) -> Result<Answer<OrchestrationView<'static>>> {
    let request = Request { proof: caller.proof().clone(), ..request };
    answer::ok(&OrchestrationView::new(&orchestrator.orchestrate(&request).await?))
}

fn terms(Orchestrator { settings, context, .. }: &Orchestrator) -> Terms<'_> {
    Terms {
        own_cloud: &context.cloud,
        flexible_store: settings.flexible_store,
        longest_reservation: settings.longest_reservation,
    }
}
