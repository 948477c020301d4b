//! Orchestration for the consumers of neighbour clouds. The gatekeeper has already established which cloud is asking.

use actix_web::web::Data;
use fletch_api::internal::{ORCHESTRATE_FOR_REMOTE_CONSUMER, PREVIEW_FOR_REMOTE_CONSUMER, WITHDRAW};
use fletch_model::inter_cloud::query::{DiscoveryResult, InterCloudQuery};
use fletch_model::orchestration::Match;
use fletch_model::orchestration::locks::LockTarget;
use fletch_model::orchestration::party::{Party, RemoteConsumer};
use fletch_model::orchestration::request::Request;
use fletch_model::{Error, Result};
use fletch_server::{Caller, Routes};

use crate::Orchestrator;
use crate::locks::Locks;

/// The internal routes on which the gatekeeper passes on the queries of neighbours.
pub fn routes() -> Routes {
    Routes::default()
        .serve_internal(&PREVIEW_FOR_REMOTE_CONSUMER, preview)
        .serve_internal(&ORCHESTRATE_FOR_REMOTE_CONSUMER, orchestrate)
        .serve_internal(&WITHDRAW, withdraw)
}

/// Summarises what this cloud could offer a remote consumer, without reserving anything or issuing tokens.
async fn preview(
    orchestrator: Data<Orchestrator>,
    caller: Caller,
    (consumer, query): (RemoteConsumer, InterCloudQuery),
) -> Result<DiscoveryResult> {
    let request = request(&orchestrator, consumer.clone(), query)?;
    let (shortlists, _) = orchestrator.shortlists(&request, caller.freshness()).await?;
    Ok(DiscoveryResult::of(&shortlists.concat(), &consumer))
}

/// Orchestrates for a remote consumer, with any reservation and tokens.
async fn orchestrate(
    orchestrator: Data<Orchestrator>,
    caller: Caller,
    (consumer, query): (RemoteConsumer, InterCloudQuery),
) -> Result<Vec<Match>> {
    orchestrator.orchestrate(&request(&orchestrator, consumer, query)?, caller.freshness()).await
}

/// Releases the reservation that a remote consumer holds on a target.
async fn withdraw(orchestrator: Data<Orchestrator>, _: Caller, (holder, target): (Party, LockTarget)) -> Result<()> {
    let database = &orchestrator.context.database;
    let bridge = orchestrator.context.bridge();
    database.write(move |transaction| Locks::open(transaction, bridge)?.release(&target, &holder)).await
}

/// Turns an inter-cloud query into a request. Fails if the query asks for a longer exclusivity than this cloud allows.
fn request(orchestrator: &Orchestrator, consumer: RemoteConsumer, query: InterCloudQuery) -> Result<Request> {
    let max = orchestrator.settings.longest_reservation;
    if query.quality.as_ref().and_then(|quality| quality.exclusivity).is_some_and(|asked| asked > max) {
        return Err(Error::Invalid(format!("qosExclusivity can be at most {} seconds in this cloud", max.as_secs())));
    }
    Ok(consumer.request(query))
}
