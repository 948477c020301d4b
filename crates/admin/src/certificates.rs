//! The calls about certificates. The cloud holds the revocations, and records signed certificates in its audit trail.

use std::collections::BTreeMap;

use fletch_api::operation::{Body, ListBody};
use fletch_api::v4::certificates::{HolderForm, RevokeForm, SigningForm};
use fletch_api::v4::operations::authorization_management::{
    ACCEPT_SUCCESSOR_KEY, LIST_REVOCATIONS, REPORT_SIGNINGS, REVOKE_CERTIFICATES,
};
use fletch_client::Client;
use fletch_model::authorization::owned::OwnedKind;
use fletch_model::identity::revocation::{Holder, HolderName, KeyId, Revocation, Revocations};
use fletch_pki::Folder;

const SIGNINGS_PER_CALL: usize = 1000;

/// Fetches all certificate revocations from the cloud.
pub async fn fetch_revocations(client: &Client) -> anyhow::Result<Revocations> {
    Ok(client.call(&LIST_REVOCATIONS, &()).await?.data.into_iter().map(Revocation::from).collect())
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
    let form = RevokeForm {
        name: name.as_str().into(),
        keys: keys.iter().map(|key| key.as_str()).collect(),
        only_these_keys: only_these.into(),
    };
    let revoked = client.call(&REVOKE_CERTIFICATES, &Body(form)).await?;
    let ended = revoked.ended.clone();
    Ok((revoked.into(), ended))
}

/// Admits the revoked name of `holder` again, for the key of `holder` alone.
pub async fn readmit(client: &Client, holder: &Holder) -> anyhow::Result<()> {
    client.call(&ACCEPT_SUCCESSOR_KEY, &Body(HolderForm::from(holder))).await?;
    Ok(())
}

/// Reports to the cloud's audit trail the certificates that were signed in `certs` and are not reported yet.
///
/// After a failure, the unreported certificates stay queued for the next call.
pub async fn report_signings(client: &Client, certs: &Folder) -> anyhow::Result<()> {
    for batch in certs.unreported()?.chunks(SIGNINGS_PER_CALL) {
        let signings = batch.iter().map(|(_, signing)| SigningForm::from(signing).into()).collect();
        client.call(&REPORT_SIGNINGS, &ListBody(signings)).await?;
        batch.iter().try_for_each(|(file, _)| std::fs::remove_file(file))?;
    }
    Ok(())
}
