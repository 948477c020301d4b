//! The machines that Arrowhead 5's systems run on. 4.6 has none.

use std::collections::BTreeSet;

use serde::{Deserialize, Serialize};

use super::{Metadata, name_key};
use crate::address::Address;
use crate::names::{DeviceName, Generation, SystemName};
use crate::record::Kind;

#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
pub struct Device {
    pub name: DeviceName,
    pub addresses: Vec<Address>,
    pub metadata: Option<Metadata>,
    /// The system that registered it. Only a manager removes a device that has none.
    #[serde(skip)]
    pub created_by: Option<SystemName>,
}

impl Device {
    /// A field in which another registration of this device differs.
    pub fn difference(&self, other: &Self) -> Option<&'static str> {
        host_difference([&self.addresses, &other.addresses], [&self.metadata, &other.metadata])
    }
}

/// Compares a stored host with a new registration of it. The order of addresses does not count, empty metadata is as
/// good as none, and metadata that the registration leaves out is no difference.
pub(crate) fn host_difference(addresses: [&[Address]; 2], metadata: [&Option<Metadata>; 2]) -> Option<&'static str> {
    let [own_addresses, addresses] = addresses.map(BTreeSet::from_iter);
    let is_given = metadata[1].is_some();
    let [own_metadata, metadata] = metadata.map(|given| given.as_ref().filter(|given| !given.is_empty()));
    (own_addresses != addresses).then_some("addresses").or((is_given && own_metadata != metadata).then_some("metadata"))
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
