//! Finding out which systems are currently bridged. The registry lists them beside each generation's own systems.

use std::collections::{HashMap, HashSet};

use fletch_model::names::Generation::{V4, V5};
use fletch_model::names::{NameMapping, SystemName};

use super::{Plant, v4, v5};
use crate::Cloud;

/// The systems that the bridge currently shows to the other generation.
#[derive(Default)]
pub struct BridgedSystems {
    /// The labels of all registered systems that 4.6 lists, both its own and the bridged ones.
    seen_by_v4: HashSet<String>,
    /// For each name that Arrowhead 5 lists, the number of bridged 4.6 systems with that name.
    in_v5: HashMap<String, usize>,
}

impl BridgedSystems {
    /// Fetches each generation's list of systems, bridged ones included. `plant` must already hold their own systems.
    pub async fn fetch(cloud: &Cloud, plant: &Plant) -> anyhow::Result<Self> {
        let mut bridged_systems = Self::default();
        if cloud.serves(V4) {
            bridged_systems.seen_by_v4 = v4::SystemRecords::fetch(cloud).await?.into_registered_labels().collect();
        }
        if cloud.serves(V5) {
            for name in v5::System::names_with_bridged_systems(cloud).await? {
                *bridged_systems.in_v5.entry(name).or_default() += 1;
            }
            for own in plant.v5.systems.registered() {
                bridged_systems.in_v5.entry(own.name.clone()).and_modify(|count| *count -= 1);
            }
        }
        Ok(bridged_systems)
    }

    /// Returns the name by which Arrowhead 5 policies refer to the 4.6 `system`, or `None` if it is not bridged.
    pub(crate) fn name_in_v5(&self, system: &v4::System) -> Option<SystemName> {
        let name = SystemName::from_stored(system.name.clone()).across(V4)?;
        self.in_v5.get(name.as_str()).is_some_and(|count| *count > 0).then_some(name)
    }

    /// Returns the name of the Arrowhead 5 system that a 4.6 rule means by `label`, or `None` if it is not bridged.
    ///
    /// `label` must not be that of one of 4.6's own systems.
    pub(crate) fn v5_system_of(&self, label: &str) -> Option<SystemName> {
        SystemName::from_stored(v4::System::name_in(self.seen_by_v4.get(label)?).to_owned()).across(V4)
    }
}
