//! The certificate commands' calls to the running cloud, which holds the revocations and records signed certificates in
//! its audit trail.

use std::collections::BTreeMap;

use actix_rt::{System, SystemRunner};
use anyhow::{Context, bail};
use fletch_model::authorization::owned::OwnedKind;
use fletch_model::core_systems::service::Service::AuthorizationControl;
use fletch_model::identity::revocation::{Holder, HolderName, KeyId, Revocation, Revocations};
use fletch_pki::Folder;
use serde_json::{Value, json};

use crate::client::{Client, Refusal};
use crate::output::warn;
use crate::remote::Remote;
use crate::token_lifetime;

const REVOKED: &str = "/authorization/mgmt/certificates/revoked";
const SUCCESSORS: &str = "/authorization/mgmt/certificates/successors";
const SIGNED: &str = "/authorization/mgmt/certificates/signed";

/// A blocking client for the cloud's certificate management routes.
pub struct Ledger {
    client: Client,
    runner: SystemRunner,
    certs: Folder,
    /// The cloud's revocations, as they were when [`Ledger::open`] fetched them.
    pub revocations: Revocations,
}

impl Ledger {
    /// Fetches the cloud's revocations as the operator. Fails if the cloud is unreachable or refuses.
    pub fn open(remote: &Remote) -> anyhow::Result<Self> {
        let (runner, client) = (System::new(), remote.client()?);
        let revocations = runner.block_on(fetch_revocations(&client))?;
        Ok(Self { client, runner, certs: remote.folder.certs(), revocations })
    }

    /// Revokes `keys` of the system `name`. Unless `only_these` is set, every other key of that name is revoked too.
    ///
    /// Returns the resulting revocation, and how many owned records of each kind (such as subscriptions) it has ended.
    pub fn revoke(
        &self,
        name: &HolderName,
        keys: &[&KeyId],
        only_these: bool,
    ) -> anyhow::Result<(Revocation, BTreeMap<OwnedKind, usize>)> {
        self.runner.block_on(async {
            report_signings(&self.client, &self.certs).await;
            let form = json!({ "name": name, "keys": keys, "onlyTheseKeys": only_these });
            let answer = self.client.post(AuthorizationControl, REVOKED, &form).await?;
            let ended: Option<_> = serde_json::from_value(answer["ended"].clone())?;
            Ok((read(&answer)?, ended.unwrap_or_default()))
        })
    }

    /// Returns a sentence on how long providers go on accepting a 4.6 token that the system `name` holds.
    pub fn describe_held_tokens(&self, name: &HolderName) -> String {
        self.runner.block_on(token_lifetime::describe_held_tokens(&self.client, name))
    }

    /// Fails if the cloud would not accept the key of `holder`. The error message ends with the advice in `cure`.
    ///
    /// `is_new` says that the name has never had this key. Only such a key may be certified for a revoked name.
    pub fn require_usable(&self, holder: &Holder, is_new: bool, cure: &str) -> anyhow::Result<()> {
        let listing = self.revocations.all().find(|revocation| revocation.keys.contains(&holder.key));
        let refusing = || self.revocations.of(&holder.name).filter(|it| !is_new && it.refuses(&holder.key));
        match listing.or_else(refusing) {
            Some(revocation) => bail!("that key of {} is revoked: {cure}", revocation.name),
            None => Ok(()),
        }
    }

    /// Reports to the cloud a certificate that was just signed for a [usable](Self::require_usable) key.
    ///
    /// If the holder's name is revoked, the name is admitted again for this key, with a warning.
    pub fn announce(&self, holder: &Holder) -> anyhow::Result<()> {
        self.runner.block_on(async {
            report_signings(&self.client, &self.certs).await;
            if self.revocations.refuse(holder) {
                let form = json!({ "name": holder.name, "key": holder.key });
                let admitted = self.client.post(AuthorizationControl, SUCCESSORS, &form).await;
                admitted.context("the files are written, but the name stays revoked")?;
                warn(&format!(
                    "{} was revoked, and is admitted again with any certificate for this key. Its rules count \
                     again. It has to register and subscribe anew, and a password that it had has to be set again",
                    holder.name
                ));
            }
            Ok(())
        })
    }
}

/// Fetches all certificate revocations from the cloud.
pub async fn fetch_revocations(client: &Client) -> anyhow::Result<Revocations> {
    let listing = client.get(AuthorizationControl, REVOKED).await?;
    listing["data"].as_array().into_iter().flatten().map(read).collect()
}

/// Warns that a command has done its work without knowing the revocations, because asking the cloud failed with
/// `error`.
pub fn warn_of_silence(error: &anyhow::Error) {
    let cause = error.downcast_ref::<Refusal>().map_or_else(|| error.to_string(), |refusal| refusal.reason.clone());
    warn(&format!("it is not known what is revoked, since the cloud cannot be asked: {cause}"));
}

/// Reports to the cloud's audit trail the certificates that were signed in `certs` and are not reported yet.
///
/// A failure is only a warning. The unreported certificates then stay queued for the next command.
pub async fn report_signings(client: &Client, certs: &Folder) {
    let reporting = async {
        for some in certs.unreported()?.chunks(1000) {
            let signings = some.iter().map(|(_, signing)| signing.clone()).collect();
            client.post(AuthorizationControl, SIGNED, &signings).await?;
            some.iter().try_for_each(|(file, _)| std::fs::remove_file(file))?;
        }
        anyhow::Ok(())
    };
    if let Err(error) = reporting.await {
        warn(&format!("the audit trail may lack certificates that were signed here: {error:#}"));
    }
}

fn read(view: &Value) -> anyhow::Result<Revocation> {
    Ok(Revocation {
        name: serde_json::from_value(view["name"].clone())?,
        keys: serde_json::from_value(view["keys"].clone())?,
        successors: serde_json::from_value(view["successors"].clone())?,
    })
}
