//! The bridge, through which each generation sees the other's systems and services. The bridge is a view, and stores
//! nothing.
//!
//! [`names`] decides which records may cross, and [`records`] translates them. The provider's generation decides who
//! may consume: by 4.6's rules, or by Arrowhead 5's policies.

pub mod names;
pub mod records;

use crate::names::{Generation, SystemName};
use crate::record::{Record, Shared};
use crate::registry::System;
use crate::registry::catalog::Directory;

/// Whether each generation can see the other's systems and services.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Bridge {
    Closed,
    Open,
}

impl Bridge {
    /// Returns the system's name in the other generation, if the bridge is open and the system can cross it now.
    pub fn name_of(self, directory: &Directory, system: &Record<System>) -> Option<SystemName> {
        match self {
            Self::Open => names::cross_system(directory, system).ok(),
            Self::Closed => None,
        }
    }

    /// Whether a registered 4.6 system crosses the bridge under the Arrowhead 5 name `name`.
    pub fn brings_to_v5(self, directory: &Directory, name: &SystemName) -> bool {
        let own = directory
            .name_across(Generation::V5, name)
            .map_or(&[][..], |own| directory.systems.group(&(Generation::V4, own)));
        own.iter().any(|system| self.name_of(directory, system).is_some())
    }

    /// Returns the record of the Arrowhead 5 system `name` if that system crosses the bridge, so that 4.6 rules can
    /// refer to it.
    pub(crate) fn bridged_to_v4<'a>(self, directory: &'a Directory, name: &SystemName) -> Option<&'a Shared<System>> {
        let system = directory.systems.group(&(Generation::V5, name.clone())).first();
        system.filter(|system| self.name_of(directory, system).is_some())
    }
}
