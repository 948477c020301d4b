//! `fletch database`: the commands that change which database a stopped cloud runs on.

use anyhow::{Context, ensure};
use fletch_server::DatabaseKind;
use fletch_server::settings::{CloudKind, Storage};
use fletch_storage::{Location, StoreError};

use crate::output;
use crate::up::{ensure_keys, lock};

#[derive(clap::Subcommand)]
pub enum Command {
    /// Copy the whole cloud between the data folder's SQLite file and the database at --database-url, verify the copy,
    /// and take the original out of use
    MoveTo {
        /// The kind of database to move to, which has to be empty
        kind: DatabaseKind,
        #[command(flatten)]
        storage: Storage,
    },
    /// Make an empty database in place of a lost one. Every revoked certificate is then accepted again
    Create {
        #[command(flatten)]
        storage: Storage,
    },
    /// Make a database this cloud's, although it has another cloud's key or the cloud has moved out of it
    Adopt {
        #[command(flatten)]
        storage: Storage,
        #[command(flatten)]
        kind: CloudKind,
    },
}

/// Runs a subcommand of `fletch database`. Fails while `fletch up` is running on the data folder.
pub fn run(command: &Command) -> anyhow::Result<()> {
    let (Command::MoveTo { storage, .. } | Command::Create { storage } | Command::Adopt { storage, .. }) = command;
    let _stopped = lock(&storage.folder)?;
    match command {
        Command::MoveTo { kind, .. } => move_to(*kind, storage),
        Command::Create { .. } => create(storage),
        Command::Adopt { kind, .. } => adopt(storage, kind),
    }
}

fn move_to(kind: DatabaseKind, storage: &Storage) -> anyhow::Result<()> {
    let postgres = storage.location()?;
    ensure!(postgres.sqlite_file().is_none(), "name the PostgreSQL database with --database-url");
    let sqlite = Location::Sqlite(storage.folder.sqlite_file());
    let (source, target, start) = match kind {
        DatabaseKind::Postgres => (sqlite, postgres, "with this --database-url"),
        DatabaseKind::Sqlite => (postgres, sqlite, "without --database-url"),
    };
    ensure!(storage.folder.database_kind()? != Some(kind), "the cloud runs on {kind} already");
    let record = || {
        let unfinished = "the cloud has moved, but its data folder does not record that yet; run the command again";
        storage.folder.record_database(&target).context(unfinished)
    };
    if has_moved(&source, &target, storage)? {
        record()?;
        return output::line(&format!("The cloud had been copied to {target} already. Start it {start}."));
    }
    storage.folder.require_own_database(&source)?;
    let tables = fletch_storage::move_cloud(&source, &target)?;
    record()?;

    let rows: u64 = tables.iter().map(|table| table.rows).sum();
    output::line(&format!(
        "Copied {rows} rows in {} tables from {source} to {target}, and verified them.",
        tables.len()
    ))?;
    output::line(&format!("Start the cloud {start}. The original keeps its data, but no service accepts it any more."))
}

/// Whether an earlier run has moved the cloud, and was stopped before it recorded that in the data folder.
fn has_moved(source: &Location, target: &Location, storage: &Storage) -> anyhow::Result<bool> {
    if !fletch_storage::inspect(source)?.is_some_and(|owner| owner.has_moved) {
        return Ok(false);
    }
    let keys = storage.folder.cloud_keys()?;
    Ok(fletch_storage::inspect(target)?.is_some_and(|owner| owner.require_among(&keys).is_ok()))
}

fn create(storage: &Storage) -> anyhow::Result<()> {
    let location = storage.location()?;
    fletch_storage::create_empty(&location)?;
    storage.folder.record_database(&location)?;
    output::line(&format!("Made an empty database in {location}."))?;
    output::warn(
        "it knows no revocation: revoke the stolen certificates again before you open the cloud to the network",
    );
    Ok(())
}

fn adopt(storage: &Storage, kind: &CloudKind) -> anyhow::Result<()> {
    let location = storage.location()?;
    let owner = fletch_storage::inspect(&location)?.ok_or_else(|| StoreError::NoCloud(location.to_string()))?;
    let (cloud, _) = ensure_keys(&storage.folder, kind, &[])?;
    fletch_storage::set_owner(&location, &storage.folder.cloud_key(kind.insecure)?)?;
    storage.folder.record_database(&location)?;
    if owner.has_moved {
        output::warn(
            "it knows no revocation since the cloud moved out of it: repeat those before you open the cloud to the network",
        );
    }
    output::line(&format!("The database in {location} now belongs to the cloud {cloud}, with all its rules."))
}
