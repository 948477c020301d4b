//! `fletch migrate`: the flags and the order of the steps. Their rules are in `fletch_admin::migration`.

mod report;

use std::path::{Path, PathBuf};
use std::process::ExitCode;

use anyhow::{Context, ensure};
use clap::builder::{PossibleValuesParser, TypedValueParser};
use fletch_admin::error::Misuse;
use fletch_admin::migration::{Choices, Installation, JavaCloud, Reach, Risk, Snapshot, Transfer};
use fletch_admin::{Connector, Deployment};
use fletch_model::address::Address;
use fletch_model::names::Generation;
use fletch_server::UnfinishedMove;
use fletch_server::settings::DataFolder;
use strum::VariantNames;

use crate::cert::print_import;
use crate::output;
use crate::temporary_cloud::TemporaryCloud;
use crate::up::environment_file;

/// The variables that replace those of the environment file while the records are written. The Java cloud still has the
/// address and the ports, and no record may be removed before the clouds are compared.
const WHILE_MOVING: [(&str, &str); 5] = [
    ("FLETCH_ADDRESS", "127.0.0.1"),
    ("FLETCH_BIND", ""),
    ("FLETCH_PORTS", ""),
    ("FLETCH_REMOVE_EXPIRED_EVERY", ""),
    ("FLETCH_REMOVE_UNREACHABLE_EVERY", ""),
];

#[derive(clap::Args)]
pub struct Settings {
    /// The folder that holds the Java core systems' application.properties files and key stores, at any depth
    #[arg(value_name = "FOLDER")]
    source: PathBuf,
    /// Where the Java cloud is less safe than Fletch's default: what stays as it is
    #[arg(long, env = "FLETCH_MIGRATE_KEEP", value_name = "RISK,...", value_delimiter = ',', value_parser = risk())]
    keep: Vec<Risk>,
    /// Where the Java cloud is less safe than Fletch's default: what gets that default
    #[arg(long, env = "FLETCH_MIGRATE_TIGHTEN", value_name = "RISK,...", value_delimiter = ',', value_parser = risk())]
    tighten: Vec<Risk>,
    /// The password of a key store that the properties files do not give; may be repeated
    #[arg(long = "password", env = "FLETCH_CERT_PASSWORD", value_name = "PASSWORD", hide_env_values = true)]
    passwords: Vec<String>,
    /// Sysop's password, for a cloud with identity tokens. It is Sysop's password in Fletch too
    #[arg(long, env = "FLETCH_OPERATOR_PASSWORD", value_name = "PASSWORD", hide_env_values = true)]
    operator_password: Option<String>,
    /// The host at which this machine reaches the Java systems [default: each one's domain.name]
    #[arg(long, env = "FLETCH_MIGRATE_JAVA_HOST", value_name = "HOST")]
    java_host: Option<Address>,
    /// The address at which devices will reach Fletch [default: the registry's domain.name]
    #[arg(long, env = "FLETCH_ADDRESS", value_name = "HOST")]
    address: Option<Address>,
    #[command(flatten)]
    folder: DataFolder,
}

/// Runs `fletch migrate`, which exits with 1 if the clouds differ in the end, and with 2 if a choice is missing.
pub fn run(settings: &Settings) -> anyhow::Result<ExitCode> {
    let folder = &settings.folder;
    let choices = Choices { keep: &settings.keep, tighten: &settings.tighten };
    choices.require_possible()?;
    let installation = Installation::read(&settings.source).map_err(misuse)?;
    require_new_and_apart(folder, &settings.source)?;
    let mut environment = installation.translate(settings.address.as_ref()).map_err(misuse)?;
    report::section(&format!("Found a cloud of {}:", installation.generation), &installation.describe())?;
    let certs = folder.certs();
    let is_secure = installation.is_secure().map_err(misuse)?;
    folder.create()?;
    let unfinished_move = UnfinishedMove::begin(folder)?;
    if is_secure {
        print_import(&installation.import_stores(&certs, &settings.passwords)?, &certs)?;
    }
    actix_rt::System::new().block_on(async {
        let operator_password = settings.operator_password.as_deref();
        let reach = Reach { certs: &certs, host: settings.java_host.as_ref(), operator_password };
        let java = JavaCloud::connect(&installation, &reach).await?;
        let snapshot = java.read().await?;
        let concerns = choices.concerns(&installation, &snapshot).map_err(misuse)?;
        environment.remarks.extend(installation.settings_without_counterpart());
        report::section("Settings without a counterpart:", &environment.remarks)?;
        report::section("Records without a counterpart:", &snapshot.remarks)?;
        report::choices(&concerns, &choices)?;
        choices.apply(&concerns, &mut environment)?;
        let file = environment_file::path(folder);
        fletch_pki::write_private(&file, environment.to_text().as_bytes())?;
        output::line(&format!("Wrote the settings to {}.", file.display()))?;

        let mut cloud = TemporaryCloud::start_on(folder.clone(), &[], &WHILE_MOVING, operator_password)?;
        let differences = move_records(&mut cloud, settings, &installation, &java, snapshot).await;
        cloud.stop().await?;
        Deployment::forget(&folder.data)?;
        let unfinished = || format!("the move is not finished; remove {} before you try again", folder.data.display());
        let differences = differences.with_context(unfinished)?;
        if differences.is_empty() {
            unfinished_move.finish()?;
        }
        report::outcome(&differences, folder)
    })
}

/// Writes the records of `snapshot` into `cloud`, and returns how the two clouds differ afterwards.
async fn move_records(
    cloud: &mut TemporaryCloud,
    settings: &Settings,
    installation: &Installation,
    java: &JavaCloud,
    snapshot: Snapshot,
) -> anyhow::Result<Vec<String>> {
    cloud.until_ready().await?;
    let connector = Connector {
        login: None,
        data_folder: cloud.folder.data.clone(),
        overrides: cloud.endpoint_flags.endpoints(),
        certs: cloud.folder.certs(),
        ca_file: None,
        operator_files: None,
        insecure: false,
        password: settings.operator_password.clone(),
        // Bans become revocations through a 4.6 route, so only a 4.6 cloud is limited to its own generation.
        generation: Some(installation.generation).filter(|generation| *generation == Generation::V4),
        warn: |_| {},
    };
    let new = connector.connect().await?;
    let transfer = Transfer::begin(&new, settings.tighten.contains(&Risk::ClaimedMetadata)).await?;
    let (counts, warnings) = transfer.write(snapshot).await?;
    report::section("Copied:", &Vec::from_iter(counts.iter().map(|(kind, count)| format!("{count:>7}  {kind}"))))?;
    warnings.iter().for_each(|warning| output::warn(warning));
    let differences = transfer.differences(java).await;
    new.log_out().await;
    differences
}

/// Fails if `folder` has had a database, whose records would mix with the Java cloud's, or if it lies in `source`.
fn require_new_and_apart(folder: &DataFolder, source: &Path) -> anyhow::Result<()> {
    let data = folder.data.display();
    let has_database = folder.database_kind()?.is_some() || folder.sqlite_file().exists();
    ensure!(!has_database, Misuse(format!("{data} holds a cloud already: name a new folder with --data")));
    let real_source = source.canonicalize()?;
    for target in [&folder.data, folder.certs().path()] {
        let existing = std::path::absolute(target)?.ancestors().find_map(|part| part.canonicalize().ok());
        let refusal =
            format!("{} is inside the Java installation, which stays unchanged: name another --data", target.display());
        ensure!(!existing.is_some_and(|existing| existing.starts_with(&real_source)), Misuse(refusal));
    }
    Ok(())
}

fn misuse(error: anyhow::Error) -> Misuse {
    Misuse(format!("{error:#}"))
}

fn risk() -> impl TypedValueParser<Value = Risk> {
    PossibleValuesParser::new(Risk::VARIANTS).try_map(|name| name.parse::<Risk>())
}
