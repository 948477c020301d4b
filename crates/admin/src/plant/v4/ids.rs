//! Looking up the ids by which the 4.6 management routes refer to systems, service definitions and interfaces.

use std::collections::{BTreeSet, HashMap};

use anyhow::Context;
use fletch_api::operation::{Body, Created, Query};
use fletch_api::v4::entry::{DefinitionForm, InterfaceForm};
use fletch_api::v4::operations::registry_management::{
    CREATE_DEFINITION, CREATE_INTERFACE, LIST_DEFINITIONS, LIST_INTERFACES, LIST_SYSTEMS,
};
use fletch_api::v4::system::SystemView;
use fletch_api::wire::listing::ListingForm;
use fletch_client::Client;
use fletch_model::registry::catalog::Withheld;

use super::{System, unpaged};
use crate::plant::own_records;

/// The registry's records of all systems that 4.6 lists, by label. Bridged systems, and systems that have unregistered
/// themselves, are included.
pub(crate) struct SystemRecords(HashMap<String, SystemView>);

impl SystemRecords {
    pub async fn fetch(cloud: &Client) -> anyhow::Result<Self> {
        let complete = Query(ListingForm { complete: true.into(), ..ListingForm::default() });
        let systems = cloud.call(&LIST_SYSTEMS, &(complete, unpaged())).await?.data;
        Ok(Self(systems.into_iter().map(|system| (System::label_of(&system), system)).collect()))
    }

    /// Returns the labels of the systems that have not unregistered themselves.
    pub(crate) fn into_registered_labels(self) -> impl Iterator<Item = String> {
        self.0.into_iter().filter(|(_, system)| system.withheld != Some(Withheld::Unregistered)).map(|(label, _)| label)
    }

    pub fn get(&self, label: &str) -> anyhow::Result<&SystemView> {
        self.0
            .get(label)
            .with_context(|| format!("4.6 has no system {label}: it is gone, or does not cross the bridge"))
    }
}

/// Returns the ids of the service definitions by name, after creating any of `names` that do not exist.
pub async fn of_services<'a>(
    cloud: &Client,
    names: impl Iterator<Item = &'a String>,
) -> anyhow::Result<HashMap<String, i64>> {
    let listed = cloud.call(&LIST_DEFINITIONS, &(own_records(), unpaged())).await?.data;
    let mut ids: HashMap<_, _> =
        listed.iter().map(|each| (each.service_definition.to_string(), each.record.id)).collect();
    for name in missing(names, &ids) {
        let form = DefinitionForm { service_definition: name.as_str().into() };
        let Created(definition) = cloud.call(&CREATE_DEFINITION, &Body(form)).await?;
        ids.insert(name.clone(), definition.record.id);
    }
    Ok(ids)
}

/// Returns the ids of the interfaces by name, after creating any of `names` that do not exist.
pub(crate) async fn of_interfaces<'a>(
    cloud: &Client,
    names: impl Iterator<Item = &'a String>,
) -> anyhow::Result<HashMap<String, i64>> {
    let listed = cloud.call(&LIST_INTERFACES, &(own_records(), unpaged())).await?.data;
    let mut ids: HashMap<_, _> = listed.iter().map(|each| (each.interface_name.to_string(), each.record.id)).collect();
    for name in missing(names, &ids) {
        let form = InterfaceForm { interface_name: name.as_str().into() };
        let Created(interface) = cloud.call(&CREATE_INTERFACE, &Body(form)).await?;
        ids.insert(name.clone(), interface.record.id);
    }
    Ok(ids)
}

fn missing<'a>(names: impl Iterator<Item = &'a String>, ids: &HashMap<String, i64>) -> BTreeSet<&'a String> {
    names.filter(|name| !ids.contains_key(*name)).collect()
}
