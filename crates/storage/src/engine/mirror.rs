//! Fresh reads, from memory: a view of some tables, which its database's [follower](crate::engine::follower) keeps current.

use std::sync::Arc;
use std::sync::atomic::{AtomicU64, Ordering};

use fletch_model::record::Id;
use fletch_model::table::Table;
use parking_lot::{RwLock, RwLockReadGuard};

use super::change_log::Changes;
use super::connection::Db;
use super::database::Database;
use super::error::Result;
use super::follower::Followed;
use super::tables::{self, Selection, Stored};

/// The tables that a service makes its decisions from.
pub trait View: Default + Send + Sync + 'static {
    /// Names each of them to [`Feed::table`].
    fn follow(feed: &mut Feed<Self>) -> Result<()>;
}

pub struct Mirror<V> {
    memory: Arc<Memory<V>>,
    database: Database,
}

#[derive(Default)]
struct Memory<V> {
    view: RwLock<V>,
    edition: AtomicU64,
}

impl<V: View> Mirror<V> {
    /// Loads the view, which is then kept current until the mirror is dropped.
    pub fn start(database: &Database) -> Result<Self> {
        let memory = Arc::<Memory<V>>::default();
        database.follower.follow(Arc::<Memory<V>>::downgrade(&memory))?;
        Ok(Self { memory, database: database.clone() })
    }

    /// The view, with every write in it that was acknowledged before this call.
    pub async fn fresh(&self) -> fletch_model::Result<RwLockReadGuard<'_, V>> {
        self.database.confirm().await?;
        Ok(self.as_last_confirmed())
    }

    /// For whoever has [confirmed](Database::confirm) the database itself.
    pub fn as_last_confirmed(&self) -> RwLockReadGuard<'_, V> {
        self.memory.view.read()
    }

    /// Grows whenever the view has changed.
    pub fn edition(&self) -> u64 {
        self.memory.edition.load(Ordering::Acquire)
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
            self.edition.fetch_add(1, Ordering::Release);
        }
        Ok(())
    }
}

/// Collects what has to change in a view: the records named in the change log, or else everything.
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

    /// The same for a table of the view that holds only the records that `belongs` accepts.
    pub fn part_of_table<T: Stored>(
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
