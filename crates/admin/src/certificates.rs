//! The calls about certificates. The cloud holds the revocations, and records signed certificates in its audit trail.

use std::collections::BTreeMap;

use fletch_client::Client;
use fletch_model::authorization::owned::OwnedKind;
use fletch_model::core_systems::service::Service::AuthorizationControl;
use fletch_model::identity::revocation::{Holder, HolderName, KeyId, Revocation, Revocations};
use fletch_pki::Folder;
use serde_json::{Value, json};

const REVOKED: &str = "/authorization/mgmt/certificates/revoked";
const SUCCESSORS: &str = "/authorization/mgmt/certificates/successors";
const SIGNED: &str = "/authorization/mgmt/certificates/signed";
const SIGNINGS_PER_CALL: usize = 1000;

/// Fetches all certificate revocations from the cloud.
pub async fn fetch_revocations(client: &Client) -> anyhow::Result<Revocations> {
    let listing = client.get(AuthorizationControl, REVOKED).await?;
    listing["data"].as_array().into_iter().flatten().map(read).collect()
}

/// Revokes `keys` of the system `name`. Unless `only_these` is set, every other key of that name is revoked too.
///
/// Returns the resulting revocation, and how many owned records of each kind (such as subscriptions) it has ended.
pub async fn revoke(
    client: &Client,
    name: &HolderName,
    keys: &[&KeyId],
    only_these: bool,
) -> anyhow::Result<(Revocation, BTreeMap<OwnedKind, usize>)> {
    let form = json!({ "name": name, "keys": keys, "onlyTheseKeys": only_these });
    let answer = client.post(AuthorizationControl, REVOKED, &form).await?;
    let ended: Option<_> = serde_json::from_value(answer["ended"].clone())?;
    Ok((read(&answer)?, ended.unwrap_or_default()))
}

/// Admits the revoked name of `holder` again, for the key of `holder` alone.
pub async fn readmit(client: &Client, holder: &Holder) -> anyhow::Result<()> {
    client.post(AuthorizationControl, SUCCESSORS, &json!({ "name": holder.name, "key": holder.key })).await?;
    Ok(())
}

/// Reports to the cloud's audit trail the certificates that were signed in `certs` and are not reported yet.
///
/// After a failure, the unreported certificates stay queued for the next call.
pub async fn report_signings(client: &Client, certs: &Folder) -> anyhow::Result<()> {
    for batch in certs.unreported()?.chunks(SIGNINGS_PER_CALL) {
        let signings = batch.iter().map(|(_, signing)| signing.clone()).collect();
        client.post(AuthorizationControl, SIGNED, &signings).await?;
        batch.iter().try_for_each(|(file, _)| std::fs::remove_file(file))?;
    }
    Ok(())
}

fn read(view: &Value) -> anyhow::Result<Revocation> {
    Ok(Revocation {
        name: serde_json::from_value(view["name"].clone())?,
        keys: serde_json::from_value(view["keys"].clone())?,
        successors: serde_json::from_value(view["successors"].clone())?,
    })
}
