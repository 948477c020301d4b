//! A cloud's records by name, without ids: what the commands list, and what `export` and `apply` write and read.
//!
//! Everything goes through the management routes. For 4.6 those are the reference's own, so a Java cloud serves too.

mod bridged_systems;
mod entry;
pub mod file;
pub mod plan;
pub mod v4;
pub mod v5;

use std::collections::HashSet;

use fletch_model::names::Generation::{V4, V5};
use strum::VariantArray;

pub use self::bridged_systems::BridgedSystems;
pub use self::entry::{Change, Entry, Listed, Section};
use self::plan::Plan;
use crate::remote::Cloud;

/// Asks a listing for complete records, without those that cross the bridge. The reference ignores both parameters.
const OWN: &str = "?bridged=false&complete=true";

#[derive(Default)]
pub struct Plant {
    pub v4: v4::Records,
    pub v5: v5::Records,
}

/// What a command can ask for alone, so that it waits for no large list, and no service, that it does not need.
#[derive(Clone, Copy, PartialEq, VariantArray)]
pub enum Part {
    Devices,
    Templates,
    Systems,
    Services,
    Rules,
    Policies,
    Stores,
}

/// What is wrong with the entry that starts on a line of the file.
pub type Fault = (u64, fletch_model::Error);

impl Plant {
    pub async fn fetch(cloud: &Cloud) -> anyhow::Result<Self> {
        Self::fetch_only(cloud, Part::VARIANTS).await
    }

    /// The other parts stay empty, and so does a generation that the cloud does not serve.
    pub async fn fetch_only(cloud: &Cloud, parts: &[Part]) -> anyhow::Result<Self> {
        let mut plant = Self::default();
        if cloud.serves(V4) {
            plant.v4 = v4::Records::fetch(cloud, parts).await?;
        }
        if cloud.serves(V5) {
            plant.v5 = v5::Records::fetch(cloud, parts).await?;
        }
        Ok(plant)
    }

    /// What 4.6's rules call the systems of either generation that have unregistered themselves.
    pub fn unregistered_labels(&self) -> HashSet<String> {
        let v4 = self.v4.systems.listed().filter(|each| each.is_unregistered()).map(|each| each.entry.label());
        let v5 = self.v5.systems.listed().filter(|each| each.is_unregistered()).filter_map(|each| each.entry.in_v4());
        v4.chain(v5.map(|system| system.label())).collect()
    }

    /// Leaves out what the cloud makes by itself, and names each system as briefly as is unambiguous.
    pub fn for_export(self) -> Self {
        Self { v4: self.v4.for_export(), v5: self.v5.for_export() }
    }

    /// Spells a file's entries as the cloud would. They may refer to each other, and to what stays of `current`.
    pub fn check(&mut self, current: &Self, prune: bool) -> Vec<Fault> {
        let mut faults = self.v5.check(&current.v5, prune);
        let bridged_systems =
            self.v5.systems.entries().chain(current.v5.systems.staying(prune)).filter_map(v5::System::in_v4);
        faults.extend(self.v4.check(&current.v4, &Vec::from_iter(bridged_systems), prune));
        faults.sort_by_key(|(line, _)| *line);
        faults
    }

    /// What turns `current` into this.
    pub fn plan<'a>(&'a self, current: &'a Self, cloud: &'a Cloud, prune: bool) -> Plan<'a> {
        let mut plan = Plan::new(cloud, prune);
        // Over the bridge, a 4.6 rule may name an Arrowhead 5 consumer.
        self.v5.plan(&current.v5, &mut plan);
        self.v4.plan(&current.v4, &mut plan);
        plan
    }
}
