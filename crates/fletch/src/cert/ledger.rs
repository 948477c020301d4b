//! What the running cloud knows of certificates: which are revoked, and in its audit trail which were signed.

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

pub struct Ledger {
    client: Client,
    runner: SystemRunner,
    certs: Folder,
    pub revocations: Revocations,
}

impl Ledger {
    pub fn open(remote: &Remote) -> anyhow::Result<Self> {
        let (runner, client) = (System::new(), remote.client()?);
        let revocations = runner.block_on(fetch_revocations(&client))?;
        Ok(Self { client, runner, certs: remote.folder.certs(), revocations })
    }

    /// Without `only_these`, every other key of that name is revoked too. Also says how much of each kind has ended.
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

    pub fn describe_held_tokens(&self, name: &HolderName) -> String {
        self.runner.block_on(token_lifetime::describe_held_tokens(&self.client, name))
    }

    /// Refuses to go on with a key that the cloud would not accept. Only one that `is_new` can succeed a revoked name.
    pub fn require_usable(&self, holder: &Holder, is_new: bool, cure: &str) -> anyhow::Result<()> {
        let listing = self.revocations.all().find(|revocation| revocation.keys.contains(&holder.key));
        let refusing = || self.revocations.of(&holder.name).filter(|it| !is_new && it.refuses(&holder.key));
        match listing.or_else(refusing) {
            Some(revocation) => bail!("that key of {} is revoked: {cure}", revocation.name),
            None => Ok(()),
        }
    }

    /// Tells the cloud of a certificate that was just signed for a [usable](Self::require_usable) key.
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

pub async fn fetch_revocations(client: &Client) -> anyhow::Result<Revocations> {
    let listing = client.get(AuthorizationControl, REVOKED).await?;
    listing["data"].as_array().into_iter().flatten().map(read).collect()
}

/// For a command that has done its work without the cloud.
pub fn warn_of_silence(error: &anyhow::Error) {
    let cause = error.downcast_ref::<Refusal>().map_or_else(|| error.to_string(), |refusal| refusal.reason.clone());
    warn(&format!("it is not known what is revoked, since the cloud cannot be asked: {cause}"));
}

/// What cannot be reported now stays for the next command.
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
