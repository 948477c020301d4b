//! The machines that Arrowhead 5's systems run on. 4.6 has none.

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
