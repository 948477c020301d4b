//! Registers systems, in both generations. If a system unregistered itself and its record was kept, it gets that record
//! back, together with the rules, store entries and metadata that a manager wrote.

use fletch_model::Result;
use fletch_model::record::{Kind, Shared};
use fletch_model::registry::{System, SystemKey};
use fletch_server::Caller;
use fletch_storage::Transaction;

use crate::admission::refuse_core_system;
use crate::members::Registrant;
use crate::{Registry, members, ownership, quota};

impl Registry {
    /// Registers a 4.6 application system without a service, if the caller may act for that system.
    pub async fn register_v4_system(&self, caller: &Caller, system: System) -> Result<Shared<System>> {
        ownership::require_may_register_systems(caller)?;
        ownership::require_owner_or_system_manager(caller, &system.name)?;
        self.admission.system(&system)?;
        let registrant = Registrant::of(caller, &system.name);
        let registration = self.context.database.write(move |transaction| {
            let system = members::at_port_of_offers(transaction, system)?;
            let of_member = members::register_again(transaction, &system, registrant)?;
            let system = of_member.map_or_else(|| add_v4(transaction, system), Ok)?;
            quota::check_total(transaction, system.generation, &system.name).map(|()| system)
        });
        let system = registration.await?;
        self.note_registration(caller, &system).await;
        Ok(system)
    }

    /// Unregisters a 4.6 application system, if the caller may act for that system.
    pub async fn unregister_v4_system(&self, caller: &Caller, key: SystemKey) -> Result<()> {
        ownership::require_may_register_systems(caller)?;
        ownership::require_owner_or_system_manager(caller, &key.name)?;
        refuse_core_system(&key.name)?;
        let removal = self.context.database.write(move |transaction| {
            let system = transaction.require_system(&key)?;
            transaction.unregister_system(&system)
        });
        removal.await
    }
}

/// Inserts a 4.6 system, or restores the record that was kept when it unregistered.
pub fn add_v4(transaction: &mut Transaction, system: System) -> Result<Shared<System>> {
    if let Some(restored) = restore(transaction, &system)? {
        return Ok(restored);
    }
    let described = system.key().to_string();
    transaction.insert(system, described)
}

/// Registers `system` again in the record that was kept when it unregistered. Returns `None` if there is no such
/// record.
pub fn restore(transaction: &mut Transaction, system: &System) -> Result<Option<Shared<System>>> {
    let kept =
        transaction.find_duplicate(system)?.filter(|stored| stored.is_unregistered && stored.name == system.name);
    kept.map(|stored| register_over(transaction, &stored, system.clone())).transpose()
}

/// Writes a registration over the stored record of the same system.
pub fn register_over(transaction: &mut Transaction, stored: &Shared<System>, system: System) -> Result<Shared<System>> {
    transaction.update(stored, system.registered_over(stored), System::NOUN)
}
