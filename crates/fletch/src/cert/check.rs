//! `fletch cert check`. The command prints a line for each finding, and fails if the file would not be accepted.

use std::path::PathBuf;
use std::process::ExitCode;

use fletch_model::address::Address;
use fletch_pki::{Finding, Verdict};

use super::client::CertificateClient;
use crate::output;
use crate::remote::Remote;

#[derive(clap::Args)]
pub struct Settings {
    /// A certificate in PEM or DER, or a key store or trust store in PKCS#12 or JKS
    file: PathBuf,
    /// The store's password [default: the one in NAME.password, in the store's folder]
    #[arg(long, env = "FLETCH_CERT_PASSWORD", hide_env_values = true)]
    password: Option<String>,
    /// A host name or IP address that the certificate has to cover; may be repeated
    #[arg(long = "address", env = "FLETCH_CERT_ADDRESS", value_name = "HOST", value_delimiter = ',')]
    addresses: Vec<Address>,
    #[command(flatten)]
    remote: Remote,
}

/// Runs `fletch cert check`. Revocations are checked only if the running cloud can be asked for them.
pub fn run(settings: &Settings) -> anyhow::Result<ExitCode> {
    let Settings { file, password, addresses, remote } = settings;
    let revocations = CertificateClient::open(remote).ok().map(|client| client.revocations);
    let has_revocations = revocations.is_some();
    let report =
        remote.folder.certs().check_against(revocations.unwrap_or_default(), file, password.as_slice(), addresses)?;
    let (outcome, code) =
        if report.is_accepted() { ("would be", ExitCode::SUCCESS) } else { ("would not be", ExitCode::FAILURE) };
    output::line(&format!("{} {outcome} accepted.", settings.file.display()))?;
    for Finding { topic, verdict, text } in &report.findings {
        let mark = match verdict {
            Verdict::Fine => "ok",
            Verdict::Warning => "warning",
            Verdict::Fault => "FAULT",
        };
        let topic = format!("{topic:?}").to_lowercase();
        output::line(&format!("  {mark:<8} {topic:<10} {text}"))?;
    }
    if report.is_accepted() && !has_revocations {
        output::line("The cloud cannot be asked whether this certificate is revoked.")?;
    }
    Ok(code)
}
