//! A pool of connections. Diesel blocks, so all work runs off the async threads, under a time limit.

use std::any::Any;
use std::sync::Arc;
use std::time::Duration;

use diesel::Connection;
use diesel::connection::InstrumentationEvent;
use diesel::r2d2::R2D2Connection;
use r2d2::PooledConnection;

use super::connection::Db;
use super::error::{Result, StoreError};
use super::health::Health;
use super::location::Location;
use super::timing::DatabaseWait;

/// How long to wait for a connection from the pool.
const CONNECT_TIMEOUT: Duration = Duration::from_secs(3);
/// The timeout for database work. It is long enough for a large batch, and for the queue of writers that forms when a
/// whole plant registers at once.
pub(crate) const WORK_TIMEOUT: Duration = Duration::from_secs(30);

type Work = Box<dyn FnOnce(&mut Db) -> Result<Outcome> + Send>;
type Outcome = Box<dyn Any + Send>;

/// A pool of database connections that async code can use.
#[derive(Clone)]
pub(crate) struct Pool(r2d2::Pool<Connector>);

impl Pool {
    /// Creates an empty pool. Connections are opened when they are first needed, and tell `health` of every statement
    /// that fails.
    pub fn new(location: &Location, max_connections: u32, health: &Arc<Health>) -> Self {
        let builder = r2d2::Pool::builder()
            .max_size(max_connections)
            .min_idle(Some(0))
            .connection_timeout(CONNECT_TIMEOUT)
            .test_on_check_out(matches!(location, Location::Postgres(_)))
            .error_handler(Box::new(r2d2::NopErrorHandler));
        Self(builder.build_unchecked(Connector { location: location.clone(), health: health.clone() }))
    }

    /// Runs `work` with a connection on a blocking thread.
    ///
    /// After [`WORK_TIMEOUT`] the call fails with [`StoreError::TimedOut`], but `work` is not cancelled.
    pub async fn run<T: Send + 'static>(&self, work: impl FnOnce(&mut Db) -> Result<T> + Send + 'static) -> Result<T> {
        let outcome = self.run_boxed(Box::new(|db| Ok(Box::new(work(db)?)))).await?;
        Ok(*outcome.downcast().expect("it was boxed as this type"))
    }

    /// The body of [`run`](Self::run). It has no type parameter, so the code of the blocking task is compiled once and
    /// not for each closure.
    async fn run_boxed(&self, work: Work) -> Result<Outcome> {
        let _wait = DatabaseWait::begin();
        let pool = self.0.clone();
        let task = tokio::task::spawn_blocking(move || {
            let mut db = pool.get().map_err(|error| StoreError::Unreachable(error.to_string()))?;
            work(&mut db)
        });
        let finished = tokio::time::timeout(WORK_TIMEOUT, task).await.map_err(|_| StoreError::TimedOut)?;
        finished.map_err(|error| StoreError::Unreachable(error.to_string()))?
    }

    /// The number of connections that are in use.
    pub(crate) fn busy_connections(&self) -> u32 {
        let state = self.0.state();
        state.connections - state.idle_connections
    }

    /// Takes an idle connection without waiting, if there is one.
    pub(crate) fn try_get(&self) -> Option<PooledConnection<Connector>> {
        self.0.try_get()
    }
}

/// Opens and checks the connections of a [`Pool`].
pub(crate) struct Connector {
    location: Location,
    health: Arc<Health>,
}

impl r2d2::ManageConnection for Connector {
    type Connection = Db;
    type Error = StoreError;

    fn connect(&self) -> Result<Db> {
        let mut db = Db::connect(&self.location)?;
        let health = self.health.clone();
        db.set_instrumentation(move |event: InstrumentationEvent<'_>| {
            if let InstrumentationEvent::FinishQuery { error: Some(error), .. } = event {
                health.observe(error);
            }
        });
        Ok(db)
    }

    fn is_valid(&self, db: &mut Db) -> Result<()> {
        Ok(db.ping()?)
    }

    fn has_broken(&self, db: &mut Db) -> bool {
        std::thread::panicking() || db.is_broken()
    }
}
