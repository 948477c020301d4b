//! Makes sure that a cloud starts on its own database, and not on an empty or foreign one.
//!
//! An empty database knows no revocation, so a cloud that started on one would admit every stolen certificate again.
//! The data folder therefore records that it has had a database, and of which kind.

use std::io::ErrorKind;
use std::path::PathBuf;

use anyhow::{Context, ensure};
use fletch_model::identity::revocation::KeyId;
use fletch_pki::{Changeset, MAX_FILE_SIZE, read_text};
use fletch_storage::{Location, Owner};

use crate::UnfinishedMove;
use crate::settings::{DataFolder, read_secret};

/// The two kinds of database that a cloud can run on.
#[derive(Clone, Copy, PartialEq, clap::ValueEnum, strum::Display, strum::EnumString)]
pub enum DatabaseKind {
    #[strum(to_string = "SQLite")]
    Sqlite,
    #[strum(to_string = "PostgreSQL")]
    Postgres,
}

impl DatabaseKind {
    /// The name of the file that records the kind, in a data folder and in a backup.
    pub const FILE: &str = "database-kind";

    /// The kind of the database at `location`.
    pub fn of(location: &Location) -> Self {
        match location {
            Location::Sqlite(_) => Self::Sqlite,
            Location::Postgres(_) => Self::Postgres,
        }
    }
}

impl DataFolder {
    /// Returns the id of the key by which a database knows this cloud. That is the key of the cloud's certificate or,
    /// if the cloud is `insecure`, the secret of its services.
    pub fn cloud_key(&self, insecure: bool) -> anyhow::Result<KeyId> {
        if insecure {
            let secret = read_secret(&self.secret_file())?;
            // The prefix keeps the id from revealing any key that is derived from the secret.
            return Ok(KeyId::from_digest(openssl::sha::sha256(format!("fletch: cloud key: {secret}").as_bytes())));
        }
        Ok(fletch_pki::key_id(&*self.certs().trust()?.anchor().public_key()?)?)
    }

    /// Checks that this folder's cloud may start on the database at `location`, and changes nothing. Returns the
    /// database's owner, or `None` at a first start.
    pub fn require_own_database(&self, location: &Location) -> anyhow::Result<Option<Owner>> {
        UnfinishedMove::require_none(self)?;
        let folder = self.data.display();
        let kind = DatabaseKind::of(location);
        let recorded = self.database_kind()?;
        if let Some(recorded) = recorded {
            ensure!(
                recorded == kind,
                "the cloud in {folder} runs on {recorded}, but --database-url chooses {kind}. Correct that setting, or \
                 take the cloud there with `fletch database move-to`"
            );
        }
        // Earlier releases recorded no kind, but their `fletch up` has left this file.
        let has_had_database = recorded.is_some() || self.data.join("cloud.json").exists();
        let Some(owner) = fletch_storage::inspect(location)? else {
            ensure!(
                !has_had_database,
                "the cloud in {folder} has had a database, but {location} is missing or empty. Put it back, or restore \
                 a backup. To start without its rules and revocations, run `fletch database create`"
            );
            return Ok(None);
        };
        owner.require_among(&self.cloud_keys()?)?;
        Ok(Some(owner))
    }

    /// Returns the kind of database that this folder's cloud runs on, if that is recorded.
    pub fn database_kind(&self) -> anyhow::Result<Option<DatabaseKind>> {
        let file = self.database_kind_file();
        match read_text(&file, MAX_FILE_SIZE) {
            Err(fletch_pki::Error::Read { cause, .. }) if cause.kind() == ErrorKind::NotFound => Ok(None),
            text => text?.trim().parse().map(Some).with_context(|| format!("cannot read {}", file.display())),
        }
    }

    /// Records that this folder's cloud runs on the database at `location`.
    pub fn record_database(&self, location: &Location) -> anyhow::Result<()> {
        let kind = DatabaseKind::of(location);
        if self.database_kind().ok().flatten() != Some(kind) {
            fletch_pki::write_private(&self.database_kind_file(), format!("{kind}\n").as_bytes())?;
        }
        Ok(())
    }

    /// Like [`Self::record_database`], as a part of `change`.
    pub fn record_database_in(&self, change: &mut Changeset, kind: DatabaseKind) {
        change.write_private(self.database_kind_file(), format!("{kind}\n").into());
    }

    /// Lists the keys that this folder has. A cloud that has run both with and without `--insecure` has two.
    pub fn cloud_keys(&self) -> anyhow::Result<Vec<KeyId>> {
        let files = [(false, self.certs().ca_file()), (true, self.secret_file())];
        files.into_iter().filter(|(_, file)| file.exists()).map(|(insecure, _)| self.cloud_key(insecure)).collect()
    }

    fn database_kind_file(&self) -> PathBuf {
        self.data.join(DatabaseKind::FILE)
    }
}
