//! `fletch cert check`. It prints a line for each finding, and fails if the file would not be accepted.

use std::path::PathBuf;
use std::process::ExitCode;

use fletch_model::address::Address;
use fletch_pki::{Finding, Verdict};
use fletch_plumbing::settings::DataFolder;

#[derive(clap::Args)]
pub struct Settings {
    /// A certificate in PEM or DER, or a PKCS#12 key store or trust store
    file: PathBuf,
    /// The store's password [default: the one in NAME.password beside it]
    #[arg(long, env = "FLETCH_CERT_PASSWORD", hide_env_values = true)]
    password: Option<String>,
    /// A host name or IP address that the certificate has to cover; may be repeated
    #[arg(long = "address", env = "FLETCH_CERT_ADDRESS", value_name = "HOST", value_delimiter = ',')]
    addresses: Vec<Address>,
    #[command(flatten)]
    folder: DataFolder,
}

pub fn run(settings: &Settings) -> anyhow::Result<ExitCode> {
    let report = settings.folder.certs().check(&settings.file, settings.password.as_slice(), &settings.addresses)?;
    let (outcome, code) =
        if report.is_accepted() { ("would be", ExitCode::SUCCESS) } else { ("would not be", ExitCode::FAILURE) };
    println!("{} {outcome} accepted.", settings.file.display());
    for Finding { topic, verdict, text } in &report.findings {
        let mark = match verdict {
            Verdict::Fine => "ok",
            Verdict::Warning => "warning",
            Verdict::Fault => "FAULT",
        };
        let topic = format!("{topic:?}").to_lowercase();
        println!("  {mark:<8} {topic:<10} {text}");
    }
    Ok(code)
}
