//! Orchestration for the consumers of neighbour clouds. The gatekeeper has already established which cloud is asking.

use actix_web::web::Data;
use fletch_api::internal::{PREVIEW_VISIT, SERVE_VISIT, WITHDRAW};
use fletch_model::inter_cloud::query::{DiscoveryResult, InterCloudQuery};
use fletch_model::orchestration::Match;
use fletch_model::orchestration::locks::Target;
use fletch_model::orchestration::party::{Party, RemoteConsumer};
use fletch_model::orchestration::request::Request;
use fletch_model::{Error, Result};
use fletch_server::{Caller, Routes};

use crate::Orchestrator;
use crate::locks::Locks;

/// The internal routes on which the gatekeeper passes on the queries of neighbours.
pub fn routes() -> Routes {
    Routes::internal(&PREVIEW_VISIT, preview)
        .and(Routes::internal(&SERVE_VISIT, serve))
        .and(Routes::internal(&WITHDRAW, withdraw))
}

/// Summarises what this cloud could offer a remote consumer, without reserving anything or issuing tokens.
async fn preview(
    orchestrator: Data<Orchestrator>,
    _: Caller,
    visit: (RemoteConsumer, InterCloudQuery),
) -> Result<DiscoveryResult> {
    let remote_consumer = visit.0.clone();
    Ok(DiscoveryResult::of(
        &orchestrator.shortlists(&request(&orchestrator, visit)?).await?.0.concat(),
        &remote_consumer,
    ))
}

async fn serve(
    orchestrator: Data<Orchestrator>,
    _: Caller,
    visit: (RemoteConsumer, InterCloudQuery),
) -> Result<Vec<Match>> {
    orchestrator.orchestrate(&request(&orchestrator, visit)?).await
}

/// Releases the reservation that a remote consumer holds on a target.
async fn withdraw(orchestrator: Data<Orchestrator>, _: Caller, (holder, target): (Party, Target)) -> Result<()> {
    let (database, bridge) = (&orchestrator.context.database, orchestrator.context.bridge());
    database.write(move |transaction| Locks::open(transaction, bridge)?.release(&target, &holder)).await
}

/// Turns an inter-cloud query into a request. Fails if the query asks for a longer exclusivity than this cloud allows.
fn request(
    orchestrator: &Orchestrator,
    (remote_consumer, enquiry): (RemoteConsumer, InterCloudQuery),
) -> Result<Request> {
    let longest = orchestrator.settings.longest_reservation;
    if enquiry.quality.as_ref().and_then(|quality| quality.exclusivity).is_some_and(|asked| asked > longest) {
        return Err(Error::Invalid(format!("qosExclusivity can be {} seconds at most here", longest.as_secs())));
    }
    Ok(remote_consumer.request(enquiry))
}
