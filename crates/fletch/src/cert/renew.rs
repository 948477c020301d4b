//! `fletch cert renew`. The command says who needs the new files or public key, and never prints a key or a password.

use std::path::PathBuf;

use anyhow::ensure;
use clap::builder::BoolishValueParser;
use fletch_admin::error::Misuse;
use fletch_model::address::Address;
use fletch_model::core_systems::v4::{AUTHORIZATION, GATEKEEPER, GATEWAY};
use fletch_model::identity::revocation::HolderName;
use fletch_model::inventory::Role;
use fletch_pki::{Folder, RecordedCertificate, Renewal, Validity, WARNING_DAYS};

use super::client::{CertificateClient, warn_of_unknown_revocations};
use crate::output::{line, warn};
use crate::remote::Remote;

#[derive(clap::Args)]
pub struct Settings {
    /// The systems whose certificates to renew, as `fletch cert list` names them
    #[arg(value_name = "NAME", required_unless_present = "expiring", value_parser = HolderName::parse)]
    names: Vec<HolderName>,
    /// Renew every certificate that expires within 30 days or is not valid yet, unless it is revoked
    #[arg(long, env = "FLETCH_CERT_EXPIRING", conflicts_with_all = ["names", "new_key"], value_parser = BoolishValueParser::new())]
    expiring: bool,
    /// Make a new key. Whoever holds the old public key has to be given the new one
    #[arg(long, env = "FLETCH_CERT_NEW_KEY", value_parser = BoolishValueParser::new())]
    new_key: bool,
    /// A host name or IP address to add to those that the certificate covers; may be repeated
    #[arg(long = "address", env = "FLETCH_CERT_ADDRESS", value_name = "HOST", value_delimiter = ',')]
    addresses: Vec<Address>,
    /// Where the system's files are [default: the cloud's folder of certificates]
    #[arg(long, env = "FLETCH_CERT_OUT", value_name = "DIR")]
    out: Option<PathBuf>,
    /// The password of the PKCS#12 stores [default: the one in NAME.password]
    #[arg(long, env = "FLETCH_CERT_PASSWORD", hide_env_values = true)]
    password: Option<String>,
    #[command(flatten)]
    remote: Remote,
}

/// Runs `fletch cert renew`. If some renewals fail, the others are still made, and the error names each failure.
pub fn run(settings: &Settings) -> anyhow::Result<()> {
    let certs = settings.remote.folder.certs();
    let client = CertificateClient::open(&settings.remote);
    let due = due(settings, &certs, client.as_ref().ok())?;
    let out = settings.out.as_ref().map(Folder::new);
    if due.is_empty() {
        return line(&format!("No certificate expires within {WARNING_DAYS} days."));
    }
    let renew = |old: &RecordedCertificate| {
        let Settings { addresses, password, new_key, .. } = settings;
        let out = out.as_ref().unwrap_or(&certs);
        let role = client.as_ref().map_or(Ok(None), |client| role_of(client, old))?;
        let was_operator = old.has_operator_profile()?;
        let drops_operator_profile = was_operator && role.is_some_and(|role| role != Role::Operator);
        let password = password.as_deref();
        let renewal = Renewal { old, addresses, out, password, new_key: *new_key, drops_operator_profile };
        let renewed = certs.renew(&renewal)?;
        let key = if *new_key { "a new key" } else { "the same key" };
        line(&format!("Renewed {} with {key}, valid until {}.", renewed.common_name, renewed.valid_until))?;
        let name = &old.name;
        if drops_operator_profile {
            warn(&format!(
                "{name} now has a system's certificate, because the inventory does not list it as an operator"
            ));
        } else if !was_operator && role == Some(Role::Operator) {
            warn(&format!(
                "{name} still has a system's certificate. `fletch cert issue {name} --force` issues an operator's"
            ));
        }
        let was_revoked = client.as_ref().is_ok_and(|client| client.revocations.refuse(&old.holder));
        next_steps(&renewal, was_revoked).iter().try_for_each(|step| line(&format!("  {step}")))?;
        client.iter().try_for_each(|client| client.report_signed(&renewed.holder))
    };
    // Go on after a failure, so that one certificate that cannot be renewed does not let the others expire.
    let faults: Vec<_> =
        due.iter().filter_map(|old| renew(old).err().map(|error| format!("{}: {error:#}", old.name))).collect();
    client.err().iter().for_each(warn_of_unknown_revocations);
    ensure!(faults.is_empty(), "cannot renew {}", faults.join("; nor "));
    Ok(())
}

/// Fetches the role that the holder of `old` has now, or `None` if the cloud says nothing about it.
///
/// A name outside the inventory that has been revoked may be that of a removed operator, and so counts as a system's.
fn role_of(client: &CertificateClient, old: &RecordedCertificate) -> anyhow::Result<Option<Role>> {
    let name = &old.holder.name;
    let was_revoked = client.revocations.of(name).is_some_and(|revocation| revocation.successors.is_some());
    Ok(client.role_of(name.as_str())?.or(was_revoked.then_some(Role::System)))
}

/// Selects the certificates to renew.
///
/// A name that is unknown, or that would keep a revoked key, fails here, before any certificate is renewed.
fn due(
    settings: &Settings,
    certs: &Folder,
    client: Option<&CertificateClient>,
) -> anyhow::Result<Vec<RecordedCertificate>> {
    certs.authority()?;
    if settings.expiring {
        let mut all = certs.on_record()?;
        all.retain(|each| Validity::of(&each.certificate).is_ok_and(Validity::is_due));
        all.retain(|each| client.is_none_or(|client| !client.revocations.refuse(&each.holder)));
        return Ok(all);
    }
    let find = |name| {
        let old = certs.find_on_record(name).map_err(|error| Misuse(error.to_string()))?;
        let keeping = client.filter(|_| !settings.new_key);
        keeping.map_or(Ok(()), |client| client.require_usable(&old.holder, false, "add --new-key"))?;
        Ok(old)
    };
    settings.names.iter().map(find).collect()
}

fn next_steps(
    &Renewal { old: RecordedCertificate { name, holder, .. }, out, new_key, .. }: &Renewal,
    was_revoked: bool,
) -> Vec<String> {
    let delivery = if HolderName::from_stored(name.clone()).belongs_to_a_service() {
        "A service that reads this folder loads it by itself. For other services, run `fletch secrets` again.".into()
    } else if out.has(name) || out.key_store_file(name).exists() {
        format!("Its files are in {}.", out.path().display())
    } else {
        let file = out.certificate_file(name);
        format!(
            "The certificate is in {}. The key is not there, so no key store was written; --out names its folder.",
            file.display()
        )
    };
    if !new_key {
        return vec![delivery];
    }
    let holders = match name.as_str() {
        AUTHORIZATION => {
            Some("Providers have to fetch the new key and set their encryption keys again. Issued tokens are void.")
        }
        GATEKEEPER | GATEWAY => Some("Each neighbour has to add this cloud's new card, with --replace."),
        _ if holder.name.is_essential() => None,
        _ => Some("A provider has to register again, with its new public key."),
    };
    let ending = format!("The earlier key is accepted until `fletch cert revoke {name} --earlier`.");
    [delivery].into_iter().chain(holders.map(str::to_owned)).chain((!was_revoked).then_some(ending)).collect()
}
