//! Mirrors: in-memory copies of some tables, which the database's [follower](crate::engine::follower) keeps current.

use std::sync::Arc;
use std::sync::atomic::{AtomicU64, Ordering};

use fletch_model::record::Id;
use fletch_model::table::Table;
use parking_lot::{RwLock, RwLockReadGuard};

use super::change_log::Changes;
use super::connection::Db;
use super::database::Database;
use super::error::Result;
use super::follower::{Followed, Freshness};
use super::tables::{self, Selection, Stored};
use super::transaction::Transaction;

/// A set of in-memory tables that a service makes its decisions from. A [`Mirror`] keeps a view up to date.
pub trait View: Default + Send + Sync + 'static {
    /// Declares the view's tables, by calling a method such as [`Feed::table`] for each of them.
    fn follow(feed: &mut Feed<Self>) -> Result<()>;
}

/// An in-memory copy of the tables in the [`View`] `V`, which follows the writes of every process.
///
/// Read it with [`fresh`](Self::fresh), and drop the guard soon: the mirror cannot be updated while a guard exists.
pub struct Mirror<V> {
    memory: Arc<Memory<V>>,
    database: Database,
}

#[derive(Default)]
struct Memory<V> {
    view: RwLock<V>,
    version: AtomicU64,
}

impl<V: View> Mirror<V> {
    /// Loads the view, which is then kept current until the mirror is dropped.
    pub fn start(database: &Database) -> Result<Self> {
        let memory = Arc::<Memory<V>>::default();
        database.follower.follow(Arc::<Memory<V>>::downgrade(&memory))?;
        Ok(Self { memory, database: database.clone() })
    }

    /// Locks the view for reading, once it contains every write that was acknowledged before this call. Fails if the
    /// database cannot confirm that.
    pub async fn fresh(&self) -> fletch_model::Result<RwLockReadGuard<'_, V>> {
        self.fresh_given(Freshness::Unconfirmed).await
    }

    /// Like [`fresh`](Self::fresh), but does not query the database if the request has been confirmed already.
    pub async fn fresh_given(&self, freshness: Freshness) -> fletch_model::Result<RwLockReadGuard<'_, V>> {
        self.database.confirm_unless(freshness).await?;
        Ok(self.as_last_confirmed())
    }

    /// Locks the view for reading without querying the database. The view may be stale unless the caller has just
    /// called [`Database::confirm`], or [`fresh`](Self::fresh) on another mirror of the same database.
    pub fn as_last_confirmed(&self) -> RwLockReadGuard<'_, V> {
        self.memory.view.read()
    }

    /// A counter that increases whenever the view changes.
    pub fn version(&self) -> u64 {
        self.memory.version.load(Ordering::Acquire)
    }
}

impl<V: View> Followed for Memory<V> {
    /// Reads first and locks the view afterwards, so that no request ever waits for the database under that lock.
    fn apply(&self, db: &mut Db, changes: Option<&Changes>) -> Result<()> {
        let mut feed = Feed { db, changes, edits: Vec::new() };
        V::follow(&mut feed)?;
        if !feed.edits.is_empty() {
            let mut view = self.view.write();
            feed.edits.into_iter().for_each(|edit| edit(&mut view));
            self.version.fetch_add(1, Ordering::Release);
        }
        Ok(())
    }
}

impl Transaction<'_> {
    /// Loads a whole view as this transaction sees it, with the transaction's own writes.
    pub fn load_view<V: View>(&mut self) -> fletch_model::Result<V> {
        self.read_with(|db| {
            let mut feed = Feed { db, changes: None, edits: Vec::new() };
            V::follow(&mut feed)?;
            let mut view = V::default();
            feed.edits.into_iter().for_each(|edit| edit(&mut view));
            Ok(view)
        })
    }
}

/// Collects the updates for a [`View`]: the records named in the change log, or all records on a full load.
pub struct Feed<'a, V> {
    db: &'a mut Db,
    changes: Option<&'a Changes>,
    edits: Vec<Edit<V>>,
}

type Edit<V> = Box<dyn FnOnce(&mut V)>;

impl<V> Feed<'_, V> {
    /// Keeps the table that `pick` finds in the view equal to the database's.
    pub fn table<T: Stored>(&mut self, pick: impl FnOnce(&mut V) -> &mut Table<T> + 'static) -> Result<()> {
        self.part_of_table(pick, |_| true)
    }

    /// Like [`table`](Self::table), but the view's table holds only the records that `belongs` accepts.
    pub(crate) fn part_of_table<T: Stored>(
        &mut self,
        pick: impl FnOnce(&mut V) -> &mut Table<T> + 'static,
        belongs: fn(&T) -> bool,
    ) -> Result<()> {
        let Some(changes) = self.changes else {
            let table = tables::load(self.db, Selection::All)?.into_iter().filter(|record| belongs(record)).collect();
            self.edits.push(Box::new(move |view| *pick(view) = table));
            return Ok(());
        };
        let Some(changed) = changes.get(tables::name::<T>()) else { return Ok(()) };
        let ids: Vec<i64> = changed.iter().copied().collect();
        let records = tables::load_by_ids(self.db, &ids)?;
        self.edits.push(Box::new(move |view| {
            let table = pick(view);
            ids.into_iter().for_each(|id| table.remove(Id::new(id)));
            records.into_iter().filter(|record| belongs(record)).for_each(|record| table.insert(record));
        }));
        Ok(())
    }
}
