//! The routes by which replicas, and the operator, learn about the replicas of a cloud.

use actix_web::web::Data;
use fletch_api::internal::{ReplicaReport, log_slow_request, report_on_replica};
use fletch_api::wire::replicas::{ReplicaView, ReplicasView};
use fletch_api::{v4, v5};
use fletch_model::core_systems::service::Service;
use fletch_model::{Error, Result};
use fletch_storage::Listing;

use crate::caller::Caller;
use crate::context::Context;
use crate::health::reason_not_ready;
use crate::routes::Routes;
use crate::timing::RequestTiming;

impl Routes {
    /// The internal calls that every replica of `service` answers. [`run`](crate::run) adds them to a service's routes.
    pub fn of_every_replica(service: Service) -> Self {
        Self::default()
            .serve_internal(&report_on_replica(service), report)
            .serve_internal(&log_slow_request(service), log_as_slow)
    }

    /// The operator's route that lists the cloud's replicas, in both API versions.
    pub fn replica_listing() -> Self {
        Self::default()
            .serve(&v4::operations::registry_management::LIST_REPLICAS, list)
            .serve(&v5::operations::registry_management::QUERY_REPLICAS, list)
    }
}

async fn report(context: Data<Context>, _: Caller, (): ()) -> Result<ReplicaReport> {
    let id = context.membership.replica.id;
    if context.database.listing_of(id).await? == Listing::Missing {
        return Err(Error::Unavailable("this replica is not listed in its database".into()));
    }
    Ok(ReplicaReport { id, is_ready: reason_not_ready(&context).await.is_none() })
}

async fn log_as_slow(context: Data<Context>, _: Caller, timing: String) -> Result<()> {
    let timing: RequestTiming = serde_json::from_str(&timing).map_err(|error| Error::Malformed(error.to_string()))?;
    timing.log_as_slow(&context);
    Ok(())
}

async fn list(context: Data<Context>, _: Caller, (): ()) -> Result<ReplicasView> {
    let listed = context.database.replicas().await?;
    let roll = context.database.call_roll(listed.iter().map(|replica| replica.id).collect()).await?;
    Ok(ReplicasView {
        database: context.database.location().to_string(),
        services: context.settings.kind.services().iter().map(Service::to_string).collect(),
        replicas: ReplicaView::of_all(&roll),
    })
}
