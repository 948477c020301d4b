//! The data behind the page's map and listings.

use fletch_api::operation::ListQuery;
use fletch_api::v5::operations::common::get_config;
use fletch_model::authorization::decision::MetadataTrust;
use fletch_model::core_systems::v5::CoreSystem::ServiceRegistry;
use fletch_model::names::Generation::{V4, V5};
use serde::Serialize;

use super::rights::{self, Right};
use crate::Cloud;
use crate::listing::{self, CoreEntries, RuleRow, ServiceRow, SystemRow};
use crate::plant::{Entry, Part, Plant, v4};

/// Everything that the page draws and lists of a cloud, built from one fetch of its records.
#[derive(Serialize)]
#[serde(rename_all = "camelCase")]
pub(crate) struct Overview {
    /// The cloud's name, if its certificate or its registry gives one.
    cloud: Option<String>,
    /// The generation that refuses this operator, if any. Its records are missing from the overview.
    left_out: Option<String>,
    systems: Vec<SystemRow>,
    services: Vec<ServiceRow>,
    rules: Vec<RuleRow>,
    rights: Vec<Right>,
    /// The names of the core systems. They are not in `systems`, but `rights` may name them.
    core: Vec<String>,
    /// The names of the 4.6 systems that the bridge shows to Arrowhead 5.
    bridged: Vec<String>,
}

impl Overview {
    pub async fn fetch(cloud: &Cloud) -> anyhow::Result<Self> {
        let parts = [Part::Cloud, Part::Revocations, Part::Members, Part::Systems, Part::Services, Part::Rights];
        let plant = Plant::fetch_only(cloud, &parts).await?;
        let known = v4::Systems::of(&plant.v4.systems);
        let name = |system: &v4::System| known.shortest(&system.label()).to_owned();
        let core_v4 = plant.v4.systems.entries().filter(|system| system.is_built_in()).map(name);
        let core_v5 = plant.v5.systems.entries().filter(|system| system.is_built_in()).map(Entry::label);
        Ok(Self {
            cloud: plant.cloud.as_ref().map(ToString::to_string),
            left_out: [V4, V5].iter().find(|generation| !cloud.serves(**generation)).map(ToString::to_string),
            systems: listing::system_rows(&plant, CoreEntries::Hidden),
            services: listing::service_rows(&plant, CoreEntries::Hidden),
            rules: listing::rule_rows(&plant),
            rights: rights::of(&plant, metadata_trust(cloud).await?)?,
            core: core_v4.chain(core_v5).collect(),
            bridged: plant
                .v4
                .systems
                .registered()
                .filter(|system| plant.bridge.name_in_v5(system).is_some())
                .map(name)
                .collect(),
        })
    }
}

/// Fetches whether the cloud's policies also trust the metadata that a consumer claims for itself.
///
/// Only Arrowhead 5 has policies and this setting.
async fn metadata_trust(cloud: &Cloud) -> anyhow::Result<MetadataTrust> {
    if !cloud.serves(V5) {
        return Ok(MetadataTrust::Managed);
    }
    let settings = cloud.call(&get_config(ServiceRegistry), &ListQuery::from_iter([MetadataTrust::SETTING])).await?;
    let is_claimed = settings.map.get(MetadataTrust::SETTING).is_some_and(|value| value == "true");
    Ok(if is_claimed { MetadataTrust::Claimed } else { MetadataTrust::Managed })
}
