//! The rules on who may register and unregister records in a system's name.

use fletch_model::Result;
use fletch_model::core_systems::v4::{
    CHOREOGRAPHER, OPERATOR, PLANT_DESCRIPTION_ENGINE, TRANSLATOR, is_core_system, v4_core_system,
};
use fletch_model::names::SystemName;
use fletch_server::Caller;

/// The 4.6 core systems that may register and unregister other systems.
const SYSTEM_MANAGERS: &[&str] = &[PLANT_DESCRIPTION_ENGINE, CHOREOGRAPHER];

/// Refuses every caller but `owner`.
pub fn require_owner(caller: &Caller, owner: &SystemName) -> Result<()> {
    caller.require_to_be(owner, &[])
}

/// Refuses the caller unless it is the 4.6 `provider`, or the translator acting for an application system.
pub fn require_may_register_entry(caller: &Caller, provider: &SystemName) -> Result<()> {
    let advice = "/register is for providers themselves; the operator posts the same body to /serviceregistry/mgmt";
    caller.require(|name| name.as_str() != OPERATOR || name == provider, advice)?;
    caller.require_to_be(provider, if v4_core_system(provider).is_some() { &[] } else { &[TRANSLATOR] })
}

/// Refuses a 4.6 core system that registers or unregisters a system, unless it is one of the [`SYSTEM_MANAGERS`].
pub fn require_may_register_systems(caller: &Caller) -> Result<()> {
    let rule = "a core system is registered along with its services";
    caller.require(|name| !is_core_system(name) || SYSTEM_MANAGERS.contains(&name.as_str()), rule)
}

/// Refuses the caller unless it is the 4.6 `system` or one of the [`SYSTEM_MANAGERS`].
pub fn require_owner_or_system_manager(caller: &Caller, system: &SystemName) -> Result<()> {
    caller.require_to_be(system, SYSTEM_MANAGERS)
}
