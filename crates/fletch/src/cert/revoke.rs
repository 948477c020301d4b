//! `fletch cert revoke`. It needs the running cloud, and not the cloud's key.

use anyhow::ensure;
use clap::builder::BoolishValueParser;
use fletch_model::revocation::HolderName;
use serde_json::json;

use super::ledger::Ledger;
use crate::failure::Misuse;
use crate::output::Format;
use crate::remote::Remote;

#[derive(clap::Args)]
pub struct Settings {
    /// The system, as `fletch cert list` names it
    #[arg(value_parser = HolderName::parse)]
    name: HolderName,
    /// Revoke only the keys that it had before its latest, as after `renew --new-key`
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

pub fn run(Settings { name, earlier, force, format, remote }: &Settings) -> anyhow::Result<()> {
    let certs = remote.folder.certs();
    // A slip of the finger must not look as if the right system had been shut out.
    if let Err(unknown) = certs.find_on_record(name) {
        ensure!(*force, Misuse(format!("{unknown} (--force revokes that name all the same)")));
    }
    let mut alike = certs.on_record()?;
    alike.retain(|record| record.holder.name == *name);
    let latest: Vec<_> = alike.iter().map(|record| &record.holder.key).collect();
    let mut keys: Vec<_> = alike.iter().flat_map(|record| &record.earlier_keys).collect();
    if *earlier {
        keys.retain(|key| !latest.contains(key));
        ensure!(
            !keys.is_empty(),
            Misuse(format!("{name} has had no other key; `fletch cert renew {name} --new-key` makes one"))
        );
    } else {
        let cure = format!("run `fletch cert renew {name} --new-key`, and then this with --earlier");
        ensure!(!name.is_vital(), Misuse(format!("the cloud cannot do without {name}: {cure}")));
        keys.extend(latest);
    }
    let revocation = Ledger::open(remote)?.revoke(name, &keys, *earlier)?;

    let spellings = Vec::from_iter(alike.iter().map(|record| record.name.as_str())).join(" and ");
    let whose = if spellings.is_empty() { name.as_str() } else { &spellings };
    let sentence = if *earlier {
        format!("Revoked the earlier keys of {whose}. Its latest certificate stays as it is.")
    } else {
        format!(
            "Revoked every certificate of {whose}. Its rules, its services and the tokens that it holds stay, and \
             providers that it calls directly do not learn of this."
        )
    };
    format.either(&json!({ "revoked": name, "keys": revocation.keys, "wholeName": !earlier }), &sentence)
}
