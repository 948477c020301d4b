//! Every service's in-memory copy of the standing of the cloud's systems.

use std::sync::Arc;

use fletch_model::Result;
use fletch_model::authorization::decision::{Admitted, Standing, StandingRecords};
use fletch_model::time::Timestamp;
use fletch_storage::{Database, Freshness, Mirror};
use parking_lot::RwLock;

/// Provides the current [`Standing`], which is recomputed whenever its records have changed.
#[derive(Clone)]
pub struct LiveStanding(Arc<Live>);

struct Live {
    database: Database,
    records: Mirror<StandingRecords>,
    admitted: Admitted,
    /// The cached standing, and the version of the records that it was computed from.
    current: RwLock<(u64, Standing)>,
}

impl LiveStanding {
    pub(crate) fn start(database: &Database, admitted: Admitted) -> anyhow::Result<Self> {
        let records = Mirror::start(database)?;
        Ok(Self(Arc::new(Live { database: database.clone(), records, admitted, current: RwLock::default() })))
    }

    /// Returns a standing that includes every write acknowledged before this call.
    pub async fn fresh(&self) -> Result<Standing> {
        self.fresh_given(Freshness::Unconfirmed).await
    }

    /// Like [`fresh`](Self::fresh), but does not query the database if the request has been confirmed already.
    pub async fn fresh_given(&self, freshness: Freshness) -> Result<Standing> {
        self.0.database.confirm_unless(freshness).await?;
        Ok(self.as_last_confirmed())
    }

    /// Returns the present standing without consulting the database. Use this just after reading a
    /// [fresh](Mirror::fresh) mirror, which confirms all mirrors of the process.
    pub fn as_last_confirmed(&self) -> Standing {
        let Live { records, admitted, current, .. } = &*self.0;
        let (version, standing) = current.read().clone();
        if version == records.version() {
            return standing.at(Timestamp::now());
        }
        let mut current = current.write();
        // The version is read before the records. If the records are newer, that only causes one more update.
        let version = records.version();
        if version != current.0 {
            *current = (version, Standing::of(&records.as_last_confirmed(), *admitted, Timestamp::now()));
        }
        current.1.at(Timestamp::now())
    }
}
