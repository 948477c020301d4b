//! The certificate commands' calls to the running cloud, which holds the revocations and records signed certificates in
//! its audit trail.

use std::collections::BTreeMap;

use actix_rt::{System, SystemRunner};
use anyhow::{Context, bail};
use fletch_admin::error::refused_call;
use fletch_admin::{certificates, inventory, token_lifetime};
use fletch_client::Client;
use fletch_model::authorization::owned::OwnedKind;
use fletch_model::identity::revocation::{Holder, HolderName, KeyId, Revocation, Revocations};
use fletch_model::inventory::{MemberName, Role};
use fletch_model::names::SystemName;
use fletch_pki::Folder;

use crate::output::warn;
use crate::remote::Remote;

/// A blocking client for the cloud's certificate management routes.
pub struct CertificateClient {
    client: Client,
    runner: SystemRunner,
    certs: Folder,
    /// The cloud's revocations, as they were when [`CertificateClient::open`] fetched them.
    pub revocations: Revocations,
}

impl CertificateClient {
    /// Fetches the cloud's revocations as the operator. Fails if the cloud is unreachable or refuses.
    pub fn open(remote: &Remote) -> anyhow::Result<Self> {
        let runner = System::new();
        let client = remote.connector().client()?;
        let revocations = runner.block_on(certificates::fetch_revocations(&client))?;
        Ok(Self { client, runner, certs: remote.folder.certs(), revocations })
    }

    /// Reports the pending signings, and then calls [`certificates::revoke`].
    pub fn revoke(
        &self,
        name: &HolderName,
        keys: &[&KeyId],
        only_these: bool,
    ) -> anyhow::Result<(Revocation, BTreeMap<OwnedKind, usize>)> {
        self.runner.block_on(async {
            report_signings(&self.client, &self.certs).await;
            certificates::revoke(&self.client, name, keys, only_these).await
        })
    }

    /// Fetches the role of the member called `name`, or `None` if there is no such member.
    pub fn role_of(&self, name: &str) -> anyhow::Result<Option<Role>> {
        Ok(self.runner.block_on(inventory::find(&self.client, name))?.map(|member| member.role))
    }

    /// Warns if a certificate for `name` would be refused in one generation, because it only resembles a member's.
    pub fn warn_of_look_alike(&self, name: &str) -> anyhow::Result<()> {
        let Ok(in_v5) = SystemName::from_v5(name) else { return Ok(()) };
        if let Some(member) = self.runner.block_on(inventory::find(&self.client, in_v5.as_str()))?
            && !MemberName::from_stored(&member.name).is_certified_by(name)
        {
            warn(&format!(
                "{name} only resembles the member {0}, so one generation refuses this certificate. The member needs \
                 a certificate for {0}",
                member.name
            ));
        }
        Ok(())
    }

    /// Returns a sentence on how long providers go on accepting a 4.6 token that the system `name` holds.
    pub fn describe_held_tokens(&self, name: &HolderName) -> String {
        self.runner.block_on(token_lifetime::describe_held_tokens(&self.client, name))
    }

    /// Fails if the cloud would not accept the key of `holder`. The error message ends with `advice`.
    ///
    /// `is_new` says that the name has never had this key. Only such a key may be certified for a revoked name.
    pub fn require_usable(&self, holder: &Holder, is_new: bool, advice: &str) -> anyhow::Result<()> {
        let listing = self.revocations.all().find(|revocation| revocation.keys.contains(&holder.key));
        let refusing = || self.revocations.of(&holder.name).filter(|it| !is_new && it.refuses(&holder.key));
        match listing.or_else(refusing) {
            Some(revocation) => bail!("that key of {} is revoked: {advice}", revocation.name),
            None => Ok(()),
        }
    }

    /// Reports to the cloud a certificate that was just signed for a [usable](Self::require_usable) key.
    ///
    /// If the holder's name is revoked, the name is admitted again for this key, with a warning.
    pub fn report_signed(&self, holder: &Holder) -> anyhow::Result<()> {
        self.runner.block_on(async {
            report_signings(&self.client, &self.certs).await;
            if self.revocations.refuse(holder) {
                let admitted = certificates::readmit(&self.client, holder).await;
                admitted.context("the files are written, but the name stays revoked")?;
            }
            if self.revocations.of(&holder.name).is_some_and(Revocation::is_total) {
                warn(&format!(
                    "{} was revoked, and is admitted again with any certificate for this key. Its rules apply \
                     again. It has to register and subscribe again, and its password, if it had one, has to be set again",
                    holder.name
                ));
            }
            Ok(())
        })
    }
}

/// Warns that a command has done its work without knowing the revocations, because asking the cloud failed with
/// `error`.
pub fn warn_of_unknown_revocations(error: &anyhow::Error) {
    let cause = refused_call(error).map_or_else(|| error.to_string(), |refusal| refusal.reason.clone());
    warn(&format!("it is not known what is revoked, since the cloud cannot be asked: {cause}"));
}

/// Reports to the cloud's audit trail the certificates that were signed in `certs` and are not reported yet.
///
/// A failure is only a warning. The unreported certificates then stay queued for the next command.
pub async fn report_signings(client: &Client, certs: &Folder) {
    if let Err(error) = certificates::report_signings(client, certs).await {
        warn(&format!("the audit trail may lack certificates that were signed here: {error:#}"));
    }
}
