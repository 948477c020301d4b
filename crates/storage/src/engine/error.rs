//! Database errors. The cause goes to the log, and a client is told only that the database is unavailable.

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
    #[error("the database did not answer in time")]
    TimedOut,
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
