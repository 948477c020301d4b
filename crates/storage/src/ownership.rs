//! Table ownership: which service owns each table, and which writes the other services may make to it.
//!
//! A foreign key that cascades inside the database needs no entry here. The schema declares it, and it counts as part
//! of the owner's deletion.

use fletch_model::core_systems::service::Service::{
    self, Authentication, AuthorizationControl, EventHandler, Gatekeeper, Orchestration, ServiceRegistry,
    TokenGeneration,
};

use self::WriteKind::{Delete, Update};
use crate::engine::error::{Result, StoreError};
use crate::events::queue::schema::deliveries;
use crate::schema::*;

/// Who has opened a [`Database`](crate::Database). The writer decides which tables can be written through it.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Writer {
    /// A running service. It may write its own tables, and make the cascades that are declared for it.
    Service(Service),
    /// A command or a test that works on the database as a whole, such as a restore. It may write every table.
    Maintenance,
}

impl Writer {
    /// Fails unless this writer owns `table`, or a cascade allows it this kind of write.
    pub(crate) fn require_allowed(self, kind: WriteKind, table: &dyn OwnedTable) -> Result<()> {
        let is_declared = |cascade: &Cascade| {
            self == Self::Service(cascade.by) && cascade.kind == kind && cascade.table.name() == table.name()
        };
        if CASCADES.iter().any(is_declared) { Ok(()) } else { self.require_owner(table) }
    }

    /// Fails unless this writer may make every kind of write to `table`.
    pub(crate) fn require_owner(self, table: &dyn OwnedTable) -> Result<()> {
        match (self, table.owner()) {
            (Self::Service(writer), Some(owner)) if writer != owner => {
                Err(StoreError::ForeignWrite { writer, table: table.name(), owner })
            }
            _ => Ok(()),
        }
    }
}

/// What a write does to the rows of a table.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum WriteKind {
    Insert,
    Update,
    Delete,
}

/// A table whose owner is declared. A write cannot be made without naming such a table.
pub trait OwnedTable {
    /// The table's name in the diesel schema. The change log spells the tables of records the same way.
    fn name(&self) -> &'static str;

    /// The service that owns the table, or `None` if every service writes to it.
    fn owner(&self) -> Option<Service>;
}

/// Implements [`OwnedTable`] for each diesel table in a list of `owner => tables;` lines.
macro_rules! owners {
    ($($owner:expr => $($table:ident),+;)+) => {$($(
        impl OwnedTable for $table::table {
            fn name(&self) -> &'static str {
                stringify!($table)
            }

            fn owner(&self) -> Option<Service> {
                $owner
            }
        }
    )+)+};
}

// A table of parts, such as `bindings`, is written only with its record. `deliveries` stands for all the tables of the
// event queues in the same way.
owners! {
    Some(ServiceRegistry) => systems, devices, service_definitions, interfaces, service_instances, outages, job_leases;
    Some(AuthorizationControl) => rules, cloud_rules, policies, exceptions, revocations;
    Some(AuthorizationControl) => members, permits, checks;
    Some(TokenGeneration) => tokens, encryption_keys;
    Some(Orchestration) => store_entries, foreign_systems, flexible_rules, simple_rules;
    Some(Orchestration) => locks, push_subscriptions, jobs;
    Some(Authentication) => identities, sessions, failed_logins;
    Some(EventHandler) => event_types, event_subscriptions, deliveries;
    Some(Gatekeeper) => clouds, relays;
    None => audit_entries, audit_usage, refusals, contacts;
}

/// A kind of write that the service `by` may make to another service's table.
struct Cascade {
    by: Service,
    kind: WriteKind,
    table: &'static dyn OwnedTable,
}

/// Every write that a service may make to a table that it does not own, each with its reason.
const CASCADES: &[Cascade] = &[
    // A system that unregisters itself loses the locks on its services and its event subscriptions. No foreign key
    // deletes them if the system's record is kept for the rules that name it.
    Cascade { by: ServiceRegistry, kind: Delete, table: &locks::table },
    Cascade { by: ServiceRegistry, kind: Delete, table: &event_subscriptions::table },
    // A neighbour cloud that loses its pairing loses its reservations.
    Cascade { by: Gatekeeper, kind: Delete, table: &locks::table },
    // A revocation, or the operator's removal, ends the items that act on a system's behalf. A queued push is marked
    // as failed and stays in the history. Locks also end with the inter-cloud rule that they were made under, and
    // tokens end when a policy excludes their consumer.
    Cascade { by: AuthorizationControl, kind: Delete, table: &push_subscriptions::table },
    Cascade { by: AuthorizationControl, kind: Update, table: &jobs::table },
    Cascade { by: AuthorizationControl, kind: Delete, table: &event_subscriptions::table },
    Cascade { by: AuthorizationControl, kind: Delete, table: &locks::table },
    Cascade { by: AuthorizationControl, kind: Delete, table: &sessions::table },
    Cascade { by: AuthorizationControl, kind: Delete, table: &tokens::table },
    // The operator's removal also discards a system's queued events.
    Cascade { by: AuthorizationControl, kind: Delete, table: &deliveries::table },
    // Readmitting a revoked name removes its service instances and its password, because a thief may control them.
    Cascade { by: AuthorizationControl, kind: Delete, table: &service_instances::table },
    Cascade { by: AuthorizationControl, kind: Update, table: &identities::table },
    // Replacing a password or removing an identity ends the items that were made with the password.
    Cascade { by: Authentication, kind: Delete, table: &push_subscriptions::table },
    Cascade { by: Authentication, kind: Update, table: &jobs::table },
    Cascade { by: Authentication, kind: Delete, table: &event_subscriptions::table },
    Cascade { by: Authentication, kind: Delete, table: &locks::table },
    Cascade { by: Authentication, kind: Delete, table: &tokens::table },
];
