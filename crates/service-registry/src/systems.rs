//! Registers systems, in both generations. If a system unregistered itself and its record was kept, it gets that record
//! back, together with the rules, store entries and metadata that a manager wrote.

use fletch_model::Result;
use fletch_model::record::{Kind, Shared};
use fletch_model::registry::System;
use fletch_storage::Transaction;

/// Registers `system` again in the record that was kept when it unregistered. Returns `None` if there is no such
/// record.
pub fn bring_back(transaction: &mut Transaction, system: &System) -> Result<Option<Shared<System>>> {
    let kept =
        transaction.find_duplicate(system)?.filter(|stored| stored.is_unregistered && stored.name == system.name);
    kept.map(|stored| register_over(transaction, &stored, system.clone())).transpose()
}

/// Writes a registration over the stored record of the same system.
pub fn register_over(transaction: &mut Transaction, stored: &Shared<System>, system: System) -> Result<Shared<System>> {
    transaction.update(stored, system.registered_over(stored), System::NOUN)
}
