//! The orchestrator's 4.6 routes.

use actix_web::HttpResponse;
use actix_web::web::Data;
use fletch_model::core_systems::GATEKEEPER;
use fletch_model::v4::orchestration::{OrchestrationForm, OrchestrationView};
use fletch_model::{Error, Result};
use fletch_plumbing::{Access, Caller, Form, Routes, answer};

use crate::Orchestrator;

pub fn routes() -> Routes {
    Routes::v4_core_system("/orchestrator")
        .post("/orchestration", Access::Anyone, orchestrate)
        .listed_as("orchestration-service")
}

async fn orchestrate(
    orchestrator: Data<Orchestrator>,
    caller: Caller,
    Form(form): Form<OrchestrationForm>,
) -> Result<HttpResponse> {
    if form.flags().external_service_request.is_set() {
        caller.require(|name| name.as_str() == GATEKEEPER, "only the gatekeeper may set externalServiceRequest")?;
    }
    caller.require_to_be(&form.requester()?, &[])?;
    let request = form.request()?;
    if !request.flags.override_store.is_set() {
        return Err(Error::Invalid("this cloud has no orchestration store; set the flag overrideStore".into()));
    }
    let query = request.query.as_ref().ok_or_else(|| Error::missing("requestedService"))?;
    answer::ok(&OrchestrationView::new(&orchestrator.dynamic(&request, query).await?))
}
