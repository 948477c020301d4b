//! A migrated database, and records to put in it.

use fletch_model::address::Address;
use fletch_model::authorization::rules::RuleIndex;
use fletch_model::core_systems::service::Service;
use fletch_model::identity::revocation::KeyId;
use fletch_model::names::Generation::V4;
use fletch_model::names::SystemName;
use fletch_model::record::Shared;
use fletch_model::registry::System;
use fletch_storage::{Database, Location, Mirror, StoreError, Writer};
use tempfile::TempDir;

use crate::database::TestDatabase;

pub struct Scratch {
    pub raw: TestDatabase,
    folder: TempDir,
}

impl Scratch {
    pub fn new() -> Self {
        let folder = tempfile::tempdir().unwrap();
        Self { raw: TestDatabase::new(&folder.path().join("fletch.db")), folder }
    }

    /// Like [`Self::new`], but on SQLite whichever database the other tests run on.
    pub fn on_sqlite() -> Self {
        let folder = tempfile::tempdir().unwrap();
        Self { raw: TestDatabase::Sqlite(folder.path().join("fletch.db")), folder }
    }

    pub fn location(&self) -> Location {
        let sqlite = || Location::Sqlite(self.folder.path().join("fletch.db"));
        self.raw.url().map_or_else(sqlite, |url| Location::postgres(&url, None).unwrap())
    }

    /// Opens a handle that may write every table. Each handle stands for one replica.
    pub fn open(&self) -> Database {
        open_at(self.location()).unwrap()
    }

    /// Opens a handle that may write only what `service` may.
    pub fn open_as(&self, service: Service) -> Database {
        Database::open(self.location(), Writer::Service(service), &cloud_key()).unwrap()
    }
}

/// The key of the cloud that opens the tests' databases.
pub fn cloud_key() -> KeyId {
    KeyId::from_digest([1; 32])
}

/// Opens a handle that may write every table.
pub fn open_at(location: Location) -> Result<Database, StoreError> {
    Database::open(location, Writer::Maintenance, &cloud_key())
}

pub fn system(name: &str) -> System {
    System { port: Some(1), ..System::new(V4, SystemName::from_v4(name).unwrap(), vec![Address::loopback()]) }
}

pub async fn add_system(database: &Database, name: &str) -> Shared<System> {
    let system = system(name);
    database.write(|transaction| transaction.insert(system, "the system")).await.unwrap()
}

/// Lists the names of the 4.6 systems in the mirror, in the order of their ids.
pub async fn system_names(mirror: &Mirror<RuleIndex>) -> Vec<String> {
    mirror.fresh().await.unwrap().directory.systems.all(V4).map(|system| system.name.to_string()).collect()
}
