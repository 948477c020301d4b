//! `fletch cert revoke`. The command needs the running cloud, but not the private key of the cloud's CA.

use std::collections::{BTreeMap, BTreeSet};

use anyhow::ensure;
use clap::builder::BoolishValueParser;
use fletch_admin::error::Misuse;
use fletch_model::authorization::owned::OwnedKind;
use fletch_model::identity::revocation::{HolderName, KeyId};
use fletch_pki::RecordedCertificate;
use serde::Serialize;

use super::client::CertificateClient;
use crate::output::{Format, warn};
use crate::remote::Remote;

#[derive(clap::Args)]
pub struct Settings {
    /// The system, as `fletch cert list` names it
    #[arg(value_parser = HolderName::parse)]
    name: HolderName,
    /// Revoke only the system's earlier keys, as after `renew --new-key`, and those of other spellings of its name
    #[arg(long, env = "FLETCH_CERT_EARLIER", value_parser = BoolishValueParser::new())]
    earlier: bool,
    /// Revoke a name that is not on record here, such as one that was issued by other means
    #[arg(long, env = "FLETCH_CERT_FORCE", conflicts_with = "earlier", value_parser = BoolishValueParser::new())]
    force: bool,
    #[command(flatten)]
    format: Format,
    #[command(flatten)]
    remote: Remote,
}

/// What `fletch cert revoke --json` prints.
#[derive(Serialize)]
#[serde(rename_all = "camelCase")]
struct Outcome<'a> {
    revoked: &'a HolderName,
    keys: BTreeSet<KeyId>,
    whole_name: bool,
    ended: BTreeMap<OwnedKind, usize>,
}

/// Runs `fletch cert revoke`, which revokes a whole name or, with `--earlier`, only its earlier keys.
pub fn run(Settings { name, earlier, force, format, remote }: &Settings) -> anyhow::Result<()> {
    let certs = remote.folder.certs();
    let named = certs.find_on_record(name);
    // An unknown name is refused, so that a typo does not look as if the intended system had been revoked.
    if let Err(unknown) = &named {
        ensure!(*force, Misuse(format!("{unknown} (--force revokes that name anyway)")));
    }
    let mut spellings = certs.on_record()?;
    spellings.retain(|record| record.holder.name == *name || record.name == name.as_str());
    let mut keys: Vec<_> =
        spellings.iter().flat_map(|record| record.earlier_keys.iter().chain([&record.holder.key])).collect();
    let kept = named.ok().filter(|_| *earlier);
    if let Some(latest) = &kept {
        keep_latest(latest, &mut keys)?;
    } else {
        // An imported certificate of a service or of the operator may have another name than its files.
        let in_use =
            spellings.iter().map(|record| HolderName::from_stored(record.name.clone())).find(HolderName::is_essential);
        let name = in_use.as_ref().unwrap_or(name);
        let advice = format!("run `fletch cert renew {name} --new-key`, and then this with --earlier");
        ensure!(!name.is_essential(), Misuse(format!("the cloud cannot run without {name}: {advice}")));
    }
    let client = CertificateClient::open(remote)?;
    let (revocation, ended) = client.revoke(name, &keys, *earlier)?;

    let all_names = Vec::from_iter(spellings.iter().map(|record| record.name.as_str())).join(" and ");
    let whose = if all_names.is_empty() { name.as_str() } else { &all_names };
    let mut sentences = vec![match &kept {
        Some(latest) => {
            format!("Revoked the earlier keys of {whose}. The latest certificate of {} stays as it is.", latest.name)
        }
        None => format!(
            "Revoked every certificate of {whose}. Its services are offered to nobody, and its rules allow nothing."
        ),
    }];
    if !ended.is_empty() {
        let counts = Vec::from_iter(ended.iter().map(|(kind, count)| format!("{kind} ({count})")));
        sentences.push(format!("Ended: {}.", counts.join(", ")));
    }
    sentences.push(
        "A provider that checks only certificates does not learn of this. A self-contained Arrowhead 5 token stays valid \
         until it expires, which by default is within 60 seconds."
            .into(),
    );
    let outcome = Outcome { revoked: name, keys: revocation.keys, whole_name: !earlier, ended };
    format.either(&outcome, &sentences.join(" "))?;
    warn(&client.describe_held_tokens(name));
    Ok(())
}

/// Removes the key of `latest` from the `keys` to revoke.
///
/// All spellings of a name are one system, so the keys of the other spellings are still revoked. Fails if that would
/// revoke a running service's key, or if no key is left to revoke.
fn keep_latest(latest: &RecordedCertificate, keys: &mut Vec<&KeyId>) -> Result<(), Misuse> {
    let RecordedCertificate { name, holder, .. } = latest;
    let in_use = holder.name.letters();
    if holder.name.belongs_to_a_service() && *name != in_use {
        return Err(Misuse(format!(
            "that would revoke the key of the running service; name {in_use}, to keep that key"
        )));
    }
    keys.retain(|key| **key != holder.key);
    if keys.is_empty() {
        return Err(Misuse(format!("{name} has had no other key; `fletch cert renew {name} --new-key` makes one")));
    }
    Ok(())
}
