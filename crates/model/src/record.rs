//! What all stored records have in common: an id, two timestamps, and a key that is unique within their kind.

use std::borrow::Cow;
use std::cmp::Ordering;
use std::fmt;
use std::hash::{Hash, Hasher};
use std::marker::PhantomData;
use std::ops::Deref;
use std::sync::Arc;

use schemars::{JsonSchema, Schema, SchemaGenerator};
use serde::{Deserialize, Serialize};

use crate::Error;
use crate::names::Generation;
use crate::time::Timestamp;

/// A type that is stored as a [`Record`], such as a system or a cloud.
pub trait Kind: Send + Sync + 'static {
    /// The noun for this kind of record in messages, such as "service definition".
    const NOUN: &'static str;

    /// The key by which a [`Table`](crate::table::Table) groups these records.
    type Group: Ord + Send + Sync;

    /// Returns the key of the group that this record belongs to.
    fn group(&self) -> Self::Group;

    /// The id of the system that owns this record. A table can list the records of one owner.
    fn owner(&self) -> Option<i64> {
        None
    }

    /// The name under which this record competes with others for a name across the bridge. Records whose names could be
    /// confused have the same normalised name.
    fn normalised_name(&self) -> Option<String> {
        None
    }

    /// The generation that wrote this record. The other generation cannot change it.
    fn generation(&self) -> Generation;

    /// The key that makes this record unique, or `None` if duplicates are allowed. The key is stored, so its format
    /// must not change.
    fn natural_key(&self) -> Option<String>;
}

/// A stored value with its id and timestamps. A record dereferences to its value.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
pub struct Record<T> {
    pub id: Id<T>,
    pub created_at: Timestamp,
    pub updated_at: Timestamp,
    pub value: T,
}

/// A reference-counted [`Record`], as tables hold it and hand it out.
pub type Shared<T> = Arc<Record<T>>;

impl<T> Record<T> {
    /// Wraps a value that is not stored, for a rule that reads neither ids nor timestamps.
    pub fn unstored(value: T) -> Shared<T> {
        Arc::new(Self::numbered(0, value))
    }

    /// Wraps a value that is not stored, for a table in which it has the given `id`.
    pub fn numbered(id: i64, value: T) -> Self {
        let epoch = Timestamp::from_millis(0);
        Self { id: Id::new(id), created_at: epoch, updated_at: epoch, value }
    }

    /// Returns a record with this record's id and timestamps, and another value.
    pub fn holding<U>(&self, value: U) -> Record<U> {
        Record { id: Id::new(self.id.0), created_at: self.created_at, updated_at: self.updated_at, value }
    }
}

impl<T> Deref for Record<T> {
    type Target = T;

    fn deref(&self) -> &T {
        &self.value
    }
}

/// The id of a record of kind `T`. Ids count up from 1 and are never reused.
#[derive(Serialize, Deserialize)]
#[serde(transparent, bound = "")]
pub struct Id<T>(i64, #[serde(skip)] PhantomData<fn() -> T>);

impl<T> Id<T> {
    /// The lowest possible id, for the start of a range.
    pub const MIN: Self = Self::new(i64::MIN);
    /// The highest possible id, for the end of a range.
    pub const MAX: Self = Self::new(i64::MAX);

    /// Wraps a number as an id, without checking that such a record exists.
    pub const fn new(number: i64) -> Self {
        Self(number, PhantomData)
    }

    /// Returns the id as a plain number.
    pub fn number(self) -> i64 {
        self.0
    }
}

impl<T: Kind> Id<T> {
    /// The error for an id that no record has.
    pub fn unknown(self) -> Error {
        Error::unknown(format_args!("the {} with id {self}", T::NOUN))
    }
}

// The following traits are implemented by hand, because deriving them would require `T` to implement them too.
impl<T> JsonSchema for Id<T> {
    fn inline_schema() -> bool {
        true
    }

    fn schema_name() -> Cow<'static, str> {
        "Id".into()
    }

    fn json_schema(generator: &mut SchemaGenerator) -> Schema {
        i64::json_schema(generator)
    }
}

impl<T> Copy for Id<T> {}

impl<T> Clone for Id<T> {
    fn clone(&self) -> Self {
        *self
    }
}

impl<T> Eq for Id<T> {}

impl<T> PartialEq for Id<T> {
    fn eq(&self, other: &Self) -> bool {
        self.0 == other.0
    }
}

impl<T> Ord for Id<T> {
    fn cmp(&self, other: &Self) -> Ordering {
        self.0.cmp(&other.0)
    }
}

impl<T> PartialOrd for Id<T> {
    fn partial_cmp(&self, other: &Self) -> Option<Ordering> {
        Some(self.cmp(other))
    }
}

impl<T> Hash for Id<T> {
    fn hash<H: Hasher>(&self, state: &mut H) {
        self.0.hash(state);
    }
}

impl<T> fmt::Debug for Id<T> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "#{}", self.0)
    }
}

impl<T> fmt::Display for Id<T> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.0.fmt(f)
    }
}

/// The outcome of a registration that a client may repeat.
pub enum Registered<T> {
    /// The record was created by this request.
    New(Shared<T>),
    /// The record existed already.
    Again(Shared<T>),
}

impl<T> Registered<T> {
    /// Whether this request created the record.
    pub fn is_new(&self) -> bool {
        matches!(self, Self::New(_))
    }

    /// Returns the record, whether it is new or existed already.
    pub fn record(&self) -> &Shared<T> {
        let (Self::New(record) | Self::Again(record)) = self;
        record
    }
}
