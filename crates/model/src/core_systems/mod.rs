//! The core systems of both generations: their names, their services, and the Fletch services that implement them.

pub mod core_services;
pub mod replica;
pub mod service;
pub mod v4;
pub mod v5;

use self::service::Service;
use crate::names::{SystemName, letters};

/// Whether `name` is any spelling of the operator's name or of a core system's. Such a name is never a member's, and
/// never crosses the bridge.
pub fn is_reserved_name(name: &SystemName) -> bool {
    let letters = SystemName::from_stored(letters(name.as_str()));
    v4::v4_core_system(&letters).is_some() || v5::is_privileged(&letters)
}

/// Whether `name` is that of an application system, and not that of the operator or of a core or support system.
pub fn is_application(name: &SystemName) -> bool {
    let is_own_service = Service::ALL.iter().any(|service| v4::is_name_of(name, service.identity()));
    !(is_own_service || v4::is_core_system(name) || v5::is_privileged(name))
}
