//! The bridge, over which each generation sees the other's systems and services. It is a view, and stores nothing.
//!
//! [`names`] decides what may cross, and [`records`] how it looks on the other side. The provider's generation decides
//! who may consume: 4.6's rules, or Arrowhead 5's policies.

pub mod names;
pub mod records;

use crate::names::{Generation, SystemName};
use crate::record::{Record, Shared};
use crate::registry::System;
use crate::registry::catalog::Directory;

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Bridge {
    Closed,
    Open,
}

impl Bridge {
    /// The system's name in the other generation, if it has one now.
    pub fn name_of(self, directory: &Directory, system: &Record<System>) -> Option<SystemName> {
        (self == Self::Open).then(|| names::cross_system(directory, system).ok())?
    }

    /// The record of the Arrowhead 5 system `name`, if 4.6's rules can name that.
    pub fn bridged_to_v4<'a>(self, directory: &'a Directory, name: &SystemName) -> Option<&'a Shared<System>> {
        let system = directory.systems.group(&(Generation::V5, name.clone())).first();
        system.filter(|system| self.name_of(directory, system).is_some())
    }
}
