//! The devices of Arrowhead 5.

use std::collections::BTreeSet;

use serde::{Deserialize, Serialize};

use super::{Metadata, name_key};
use crate::address::Address;
use crate::names::{DeviceName, Generation, SystemName};
use crate::record::Kind;

/// A machine that Arrowhead 5 systems run on. 4.6 has no devices.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
pub struct Device {
    pub name: DeviceName,
    pub addresses: Vec<Address>,
    pub metadata: Option<Metadata>,
    /// The system that registered the device. If there is none, only a manager can remove the device.
    #[serde(skip)]
    pub created_by: Option<SystemName>,
}

impl Device {
    /// Returns the name of a field in which the new registration `other` differs from this device, if there is one.
    pub fn difference(&self, other: &Self) -> Option<&'static str> {
        host_difference([&self.addresses, &other.addresses], [&self.metadata, &other.metadata])
    }
}

/// Compares a stored device or system (first) with a new registration of it (second), and names a field that differs.
/// The order of addresses is ignored, and empty metadata equals none. Metadata that the registration leaves out is not
/// a difference.
pub(crate) fn host_difference(addresses: [&[Address]; 2], metadata: [&Option<Metadata>; 2]) -> Option<&'static str> {
    let [stored_addresses, addresses] = addresses.map(BTreeSet::from_iter);
    let is_given = metadata[1].is_some();
    let [stored_metadata, metadata] = metadata.map(|given| given.as_ref().filter(|given| !given.is_empty()));
    (stored_addresses != addresses)
        .then_some("addresses")
        .or((is_given && stored_metadata != metadata).then_some("metadata"))
}

impl Kind for Device {
    const NOUN: &'static str = "device";
    type Group = (Generation, DeviceName);

    fn group(&self) -> Self::Group {
        (self.generation(), self.name.clone())
    }

    fn generation(&self) -> Generation {
        Generation::V5
    }

    fn natural_key(&self) -> Option<String> {
        Some(name_key(self.generation(), self.name.as_str()))
    }
}
