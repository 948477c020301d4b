//! Keeps a replica from starting on another database than the one that its peers use. An empty database, or a copy, would
//! not know the cloud's revocations.

use anyhow::ensure;
use fletch_api::internal::report_on_replica;
use fletch_model::core_systems::service::Service;
use fletch_storage::Listing;
use futures_util::future::{join_all, try_join_all};

use crate::context::Context;

/// Fails if a replica on one of the `--peer-hosts` does not find this replica in its database. Call this after the
/// replica has [joined](super::Membership::join): its id is new, so no copy of a database has it. Peers that do not answer
/// are ignored, because replicas may start in any order.
pub(crate) async fn require_same_database(context: &Context) -> anyhow::Result<()> {
    if !context.settings.network.endpoint_flags.peer_hosts.is_empty() {
        let services = context.settings.kind.services();
        try_join_all(services.into_iter().map(|service| check_replicas_of(service, context))).await?;
    }
    Ok(())
}

async fn check_replicas_of(service: Service, context: &Context) -> anyhow::Result<()> {
    let id = context.membership.replica.id;
    let peer = context.peer(service)?;
    let call = report_on_replica(service);
    let addresses = peer.addresses().await;
    let reports = join_all(addresses.iter().map(|address| peer.call_replica(*address, &call, &()))).await;
    for (address, report) in addresses.into_iter().zip(reports) {
        let is_unknown_there = report.is_ok_and(|report| !report.listed.contains(&id));
        ensure!(
            !is_unknown_there || context.database.listing_of(id).await? == Listing::Missing,
            "{service} at {address} runs on another database than this replica, which uses {}. Give all replicas the \
             same --database-url",
            context.database.location()
        );
    }
    Ok(())
}
