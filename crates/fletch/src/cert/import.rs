//! `fletch cert import`. The command reports which key store became which identity, and what the cloud still lacks.

use std::path::PathBuf;

use fletch_pki::{Folder, Imported};
use fletch_server::settings::DataFolder;

use crate::output;

#[derive(clap::Args)]
pub struct Settings {
    /// The folder with the core systems' key stores, which may be in folders below it
    #[arg(value_name = "FOLDER")]
    source: PathBuf,
    /// The password of the key stores; repeat the flag if they have different passwords
    #[arg(long = "password", env = "FLETCH_CERT_PASSWORD", value_name = "PASSWORD", hide_env_values = true)]
    passwords: Vec<String>,
    #[command(flatten)]
    folder: DataFolder,
}

/// Runs `fletch cert import`, which fills the certificate folder from a cloud's key stores.
pub fn run(settings: &Settings) -> anyhow::Result<()> {
    let certs = settings.folder.certs();
    print(&certs.import(&settings.source, &settings.passwords)?, &certs)
}

/// Prints what an import into `certs` has found, and what is missing.
pub fn print(imported: &Imported, certs: &Folder) -> anyhow::Result<()> {
    output::line(&format!("Imported the cloud {} into {}.", imported.cloud, certs.path().display()))?;
    for (name, file) in &imported.taken {
        output::line(&format!("  {name:<16} from {}", file.display()))?;
    }
    if !imported.left.is_empty() {
        let names = Vec::from_iter(imported.left.iter().map(|file| file.display().to_string()));
        output::line(&format!("Left out: {}.", names.join(", ")))?;
    }
    for remark in &imported.remarks {
        output::line(remark)?;
    }
    Ok(())
}
