//! The systems that cross the bridge now. The registry knows: it lists them beside a generation's own.

use std::collections::{HashMap, HashSet};

use fletch_model::names::Generation::{V4, V5};
use fletch_model::names::{NameMapping, SystemName};

use super::{Plant, v4, v5};
use crate::remote::Cloud;

#[derive(Default)]
pub struct BridgedSystems {
    /// The labels of all that 4.6 lists.
    seen_by_v4: HashSet<String>,
    /// How many systems of 4.6 Arrowhead 5 lists under each name.
    in_v5: HashMap<String, usize>,
}

impl BridgedSystems {
    /// `plant` has the generations' own systems.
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

    /// The name that policies know this system by, if it crosses.
    pub fn name_in_v5(&self, system: &v4::System) -> Option<SystemName> {
        let name = SystemName::from_stored(system.name.clone()).across(V4)?;
        self.in_v5.get(name.as_str()).is_some_and(|count| *count > 0).then_some(name)
    }

    /// The Arrowhead 5 system that a rule means by a label that is none of 4.6's own, if it crosses.
    pub fn behind(&self, label: &str) -> Option<SystemName> {
        SystemName::from_stored(v4::System::name_in(self.seen_by_v4.get(label)?).to_owned()).across(V4)
    }
}
