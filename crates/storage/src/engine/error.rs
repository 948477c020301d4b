//! Database errors. The cause goes to the log, and a client is told only that the database is unavailable.

use std::path::PathBuf;

use fletch_model::core_systems::service::Service;

pub(crate) type Result<T, E = StoreError> = std::result::Result<T, E>;

/// A failure to open, migrate, read or write the database.
///
/// Converting it to [`fletch_model::Error`] logs the cause and hides it from the client.
#[derive(Debug, thiserror::Error)]
pub enum StoreError {
    #[error("the database URL must start with postgres:// or postgresql://")]
    NotPostgres,
    #[error("cannot reach the database: {0}")]
    Unreachable(String),
    #[error("cannot read the database's password: {0}")]
    NoPassword(String),
    #[error("the database did not answer in time")]
    TimedOut,
    #[error("a write was rolled back, because its caller had stopped waiting")]
    Abandoned,
    #[error("the database failed: {0}")]
    Query(#[from] diesel::result::Error),
    #[error("the database holds {0}, which this release cannot read")]
    Unreadable(String),
    #[error("cannot migrate the database: {0}")]
    Migration(String),
    #[error(
        "the database was written by a newer release of Fletch (migration {0}) and is left untouched; run that release"
    )]
    FromNewerRelease(String),
    #[error("the database has changed to the schema of another release of Fletch (migration {0})")]
    SchemaChanged(String),
    #[error(
        "the database belongs to another cloud. Give this cloud a database of its own or, if its key has been replaced \
         on purpose, run `fletch database adopt`"
    )]
    OtherCloud,
    #[error(
        "the cloud has moved out of this database, which lacks every revocation since then. Use the database that it \
         has moved to, or run `fletch database adopt` to use this one all the same"
    )]
    Moved,
    #[error("the database is a standby, or is read-only")]
    ReadOnly,
    #[error("{0} has been removed or replaced since the service started")]
    FileReplaced(PathBuf),
    #[error("cannot remove {0}: {1}")]
    Remove(PathBuf, std::io::Error),
    #[error("cannot take the event queues out of use, so a service may still be running: {0}")]
    QueuesInUse(diesel::result::Error),
    #[error("{0} holds no cloud")]
    NoCloud(String),
    #[error("{0} holds a cloud already")]
    NotEmpty(String),
    #[error("the copy of the table {0} differs from the original")]
    CopyDiffers(String),
    #[error("{writer} may not make this write to the table {table}, which belongs to {owner}")]
    ForeignWrite { writer: Service, table: &'static str, owner: Service },
}

impl From<StoreError> for fletch_model::Error {
    fn from(error: StoreError) -> Self {
        log::error!("{error}");
        unavailable()
    }
}

/// The error that a client gets for any database failure.
pub(crate) fn unavailable() -> fletch_model::Error {
    fletch_model::Error::Unavailable("the database is unavailable".into())
}
