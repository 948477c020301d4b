//! The machines that Arrowhead 5's systems run on. 4.6 has none.

use std::collections::BTreeSet;

use serde::{Deserialize, Serialize};

use crate::address::Address;
use crate::names::{DeviceName, Generation};
use crate::record::Kind;
use crate::registry::{Metadata, name_key};

#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
pub struct Device {
    pub name: DeviceName,
    pub addresses: Vec<Address>,
    pub metadata: Option<Metadata>,
}

impl Device {
    /// A field in which another registration of this device differs.
    pub fn difference(&self, other: &Self) -> Option<&'static str> {
        host_difference([&self.addresses, &other.addresses], [&self.metadata, &other.metadata])
    }
}

/// The order of addresses does not count, and empty metadata is as good as none.
pub(crate) fn host_difference(addresses: [&[Address]; 2], metadata: [&Option<Metadata>; 2]) -> Option<&'static str> {
    let [own_addresses, addresses] = addresses.map(BTreeSet::from_iter);
    let [own_metadata, metadata] = metadata.map(|given| given.as_ref().filter(|given| !given.is_empty()));
    (own_addresses != addresses).then_some("addresses").or((own_metadata != metadata).then_some("metadata"))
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
