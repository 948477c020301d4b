//! A cloud's records by name, without ids: what the commands list, and what `export` and `apply` write and read.
//!
//! Everything goes through the management routes. For 4.6 those are the routes of the Java reference implementation, so
//! this also works with a Java cloud.

mod bridged_systems;
mod entry;
mod fields;
pub mod file;
pub mod plan;
pub mod v4;
pub mod v5;

use std::collections::HashSet;

use fletch_api::operation::Query;
use fletch_api::wire::listing::ListingForm;
use fletch_model::names::Generation::{V4, V5};
use strum::VariantArray;

pub use self::bridged_systems::BridgedSystems;
pub use self::entry::{Change, Entry, Section, SourcedEntry};
use self::plan::Plan;
use crate::Cloud;

/// A cloud's records in both generations, either fetched from the cloud or read from a plant file.
#[derive(Default)]
pub struct Plant {
    pub v4: v4::Records,
    pub v5: v5::Records,
}

/// A part of a plant that can be fetched alone, so that a command waits for no large list or service that it does not
/// need.
#[derive(Clone, Copy, PartialEq, VariantArray)]
pub(crate) enum Part {
    Devices,
    Templates,
    Systems,
    Services,
    Rules,
    Policies,
    Stores,
}

/// A fault in a plant file: the line on which the entry starts, and what is wrong with the entry.
pub type Fault = (u64, fletch_model::Error);

impl Plant {
    /// Fetches every part of the plant from the cloud.
    pub async fn fetch(cloud: &Cloud) -> anyhow::Result<Self> {
        Self::fetch_only(cloud, Part::VARIANTS).await
    }

    /// Fetches only `parts`. The other parts stay empty, and so does a generation that this operator cannot manage.
    pub(crate) async fn fetch_only(cloud: &Cloud, parts: &[Part]) -> anyhow::Result<Self> {
        let mut plant = Self::default();
        if cloud.serves(V4) {
            plant.v4 = v4::Records::fetch(cloud, parts).await?;
        }
        if cloud.serves(V5) {
            plant.v5 = v5::Records::fetch(cloud, parts).await?;
        }
        Ok(plant)
    }

    /// Returns the 4.6 labels of the systems of either generation that have unregistered themselves.
    pub(crate) fn unregistered_labels(&self) -> HashSet<String> {
        let v4 = self.v4.systems.sourced().filter(|each| each.is_unregistered()).map(|each| each.entry.label());
        let v5 = self.v5.systems.sourced().filter(|each| each.is_unregistered()).filter_map(|each| each.entry.in_v4());
        v4.chain(v5.map(|system| system.label())).collect()
    }

    /// Leaves out what the cloud makes by itself, and names each system as briefly as is unambiguous.
    pub(crate) fn for_export(self) -> Self {
        Self { v4: self.v4.for_export(), v5: self.v5.for_export() }
    }

    /// Validates and normalises the entries from a file, and returns the faults in the order of their lines.
    ///
    /// The entries may refer to each other, and to the entries of `current` that remain once the file is applied.
    pub fn check(&mut self, current: &Self, prune: bool) -> Vec<Fault> {
        let mut faults = self.v5.check(&current.v5, prune);
        let bridged_systems =
            self.v5.systems.entries().chain(current.v5.systems.retained(prune)).filter_map(v5::System::in_v4);
        faults.extend(self.v4.check(&current.v4, &Vec::from_iter(bridged_systems), prune));
        faults.sort_by_key(|(line, _)| *line);
        faults
    }

    /// Plans the changes that make the cloud, whose records are `current`, match this plant.
    ///
    /// With `prune`, the plan also removes the entries that this plant does not have.
    pub fn plan<'a>(&'a self, current: &'a Self, cloud: &'a Cloud, prune: bool) -> Plan<'a> {
        let mut plan = Plan::new(cloud, prune);
        // Arrowhead 5 comes first, because a 4.6 rule may name a bridged Arrowhead 5 consumer.
        self.v5.plan(&current.v5, &mut plan);
        self.v4.plan(&current.v4, &mut plan);
        plan
    }
}

/// Returns the query parameters that ask a listing for complete records, without the bridged ones. The Java reference
/// implementation ignores both parameters.
fn own_records() -> Query<ListingForm> {
    Query(ListingForm { bridged: false.into(), complete: true.into() })
}
