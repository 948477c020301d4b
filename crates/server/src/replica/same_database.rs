//! Keeps a replica from starting on another database than the one that its peers use. That database would know neither
//! the cloud's rules nor its revocations.

use anyhow::bail;
use fletch_api::internal::report_on_replica;
use fletch_model::core_systems::service::Service;
use futures_util::future::{join_all, try_join_all};

use crate::context::Context;

/// Fails if a replica on one of the `--peer-hosts` is not listed in this process's database. Peers that do not answer
/// are ignored, because replicas may start in any order.
pub(crate) async fn require_same_database(context: &Context) -> anyhow::Result<()> {
    if !context.settings.network.endpoint_flags.peer_hosts.is_empty() {
        try_join_all(context.settings.kind.services().into_iter().map(|service| check_replicas_of(service, context)))
            .await?;
    }
    Ok(())
}

async fn check_replicas_of(service: Service, context: &Context) -> anyhow::Result<()> {
    let peer = context.peer(service)?;
    let id_at = async |address| Some(peer.call_replica(address, &report_on_replica(service), &()).await.ok()?.id);
    let addresses = peer.addresses().await;
    let ids = join_all(addresses.iter().map(|address| id_at(*address))).await;
    let listed = context.database.replicas().await?;
    for (address, id) in addresses.into_iter().zip(ids) {
        let is_foreign = id.is_some_and(|id| listed.iter().all(|replica| replica.id != id));
        // The peer is asked again, because it may have stopped and left the list just after it has answered.
        if is_foreign && id_at(address).await == id {
            bail!(
                "{service} at {address} runs on another database than this replica, which uses {}. Give all \
                 replicas the same --database-url",
                context.database.location()
            );
        }
    }
    Ok(())
}
