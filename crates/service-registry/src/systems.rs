//! Registering systems, in both generations. A system that has unregistered itself gets its old record back if that was
//! kept, and with it the rules, store entries and metadata that a manager wrote.

use fletch_model::Result;
use fletch_model::record::{Kind, Shared};
use fletch_model::registry::System;
use fletch_storage::Transaction;

/// Registers `system` in the record that was kept for it. Returns nothing if there is no such record.
pub fn bring_back(transaction: &mut Transaction, system: &System) -> Result<Option<Shared<System>>> {
    let kept =
        transaction.find_duplicate(system)?.filter(|stored| stored.is_unregistered && stored.name == system.name);
    kept.map(|stored| register_over(transaction, &stored, system.clone())).transpose()
}

/// Writes a registration over the stored record of the same system.
pub fn register_over(transaction: &mut Transaction, stored: &Shared<System>, system: System) -> Result<Shared<System>> {
    transaction.update(stored, system.registered_over(stored), System::NOUN)
}
