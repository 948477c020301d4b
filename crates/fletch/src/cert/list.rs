//! `fletch cert list`: the certificates on record in the certificate folder, merged with the cloud's revocations.

use fletch_model::identity::revocation::{Revocation, Revocations};
use fletch_model::time::Timestamp;
use fletch_pki::{Folder, RecordedCertificate, Validity};
use openssl::x509::X509;
use serde::Serialize;

use super::client::{CertificateClient, warn_of_unknown_revocations};
use crate::output::Format;
use crate::remote::Remote;

#[derive(clap::Args)]
pub struct Settings {
    #[command(flatten)]
    format: Format,
    #[command(flatten)]
    remote: Remote,
}

#[derive(Serialize)]
struct Row {
    name: String,
    state: State,
    expires: Option<String>,
    key: Option<String>,
    addresses: Option<String>,
    detail: Option<String>,
}

#[derive(Clone, Copy, Serialize)]
#[serde(rename_all = "kebab-case")]
enum State {
    NotYetValid,
    Valid,
    /// The certificate expires within 30 days.
    Expiring,
    Expired,
    Revoked,
}

/// Runs `fletch cert list`. If the cloud cannot be asked, the folder's certificates are listed with a warning.
pub fn run(Settings { format, remote }: &Settings) -> anyhow::Result<()> {
    let certs = remote.folder.certs();
    let cloud = cloud_row(&certs);
    let records = certs.on_record()?;
    let revocations = match (CertificateClient::open(remote), &cloud) {
        (Ok(client), _) => client.revocations,
        (Err(error), Err(_)) => return Err(error),
        (Err(error), Ok(_)) => {
            warn_of_unknown_revocations(&error);
            Revocations::default()
        }
    };
    let mut rows = Vec::from_iter(cloud.ok());
    rows.extend(records.iter().map(|record| system_row(record, &revocations)).collect::<anyhow::Result<Vec<_>>>()?);
    let is_on_record = |revocation: &&Revocation| records.iter().any(|record| record.holder.name == revocation.name);
    let mut others: Vec<_> = revocations.all().filter(|each| !is_on_record(each)).map(revocation_row).collect();
    others.sort_by(|a, b| a.name.cmp(&b.name));
    rows.extend(others);
    format.table(&rows, "No certificates.")
}

fn cloud_row(certs: &Folder) -> anyhow::Result<Row> {
    let trust = certs.trust()?;
    Ok(Row { detail: Some("the cloud's own".into()), ..row(trust.cloud().to_string(), trust.anchor())? })
}

fn system_row(record: &RecordedCertificate, revocations: &Revocations) -> anyhow::Result<Row> {
    let own = row(record.name.clone(), &record.certificate)?;
    let revocation = revocations.of(&record.holder.name);
    let has_valid_earlier_key =
        record.earlier_keys.iter().any(|key| revocation.is_none_or(|revocation| !revocation.refuses(key)));
    Ok(Row {
        state: if revocations.refuse(&record.holder) { State::Revoked } else { own.state },
        addresses: Some(record.addresses()),
        detail: has_valid_earlier_key.then(|| "an earlier key is not revoked".into()),
        ..own
    })
}

/// Builds the row of a revoked name that has no certificate on record in the folder.
fn revocation_row(revocation: &Revocation) -> Row {
    let detail = if revocation.is_total() { "not on record here" } else { "not on record here; only some of its keys" };
    let name = revocation.name.to_string();
    Row { name, state: State::Revoked, expires: None, key: None, addresses: None, detail: Some(detail.into()) }
}

fn row(name: String, certificate: &X509) -> anyhow::Result<Row> {
    let end = Timestamp::from_millis(fletch_pki::expires_at(certificate)? * 1000);
    let state = match Validity::of(certificate)? {
        Validity::NotYetValid => State::NotYetValid,
        Validity::Valid => State::Valid,
        Validity::Expiring => State::Expiring,
        Validity::Expired => State::Expired,
    };
    let key = fletch_pki::holder(certificate)?.key.short().to_owned();
    Ok(Row { name, state, expires: Some(end.to_string()), key: Some(key), addresses: None, detail: None })
}
