//! The Arrowhead 5 part of a plant. Service definitions have no entries: they are created when a service names them.

mod calls;
mod consumers;
mod devices;
mod policies;
mod services;
mod store;
mod systems;
mod templates;

use std::collections::{BTreeMap, BTreeSet};

use fletch_api::wire::Object;
use fletch_client::Client;
use fletch_model::core_systems::v5::CoreSystem;
use fletch_model::registry::{Interface, Metadata};
use fletch_model::suggestions::did_you_mean;
use fletch_model::{Error, quoted};
use serde::{Deserialize, Serialize};
use strum::VariantNames;

pub use self::calls::all_pages;
use self::devices::Device;
pub use self::policies::{Policy, Precedence};
pub use self::services::Service;
use self::store::StoreRule;
pub use self::systems::System;
use self::templates::Template;
use super::plan::Plan;
use super::{Entry, Fault, Part, Section};

/// A plant's Arrowhead 5 entries, which are the `arrowhead5` section of a plant file.
#[derive(Default, Serialize, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub(crate) struct Records {
    #[serde(skip_serializing_if = "Section::is_empty")]
    devices: Section<Device>,
    #[serde(skip_serializing_if = "Section::is_empty")]
    templates: Section<Template>,
    #[serde(skip_serializing_if = "Section::is_empty")]
    pub systems: Section<System>,
    #[serde(skip_serializing_if = "Section::is_empty")]
    pub services: Section<Service>,
    #[serde(skip_serializing_if = "Section::is_empty")]
    pub policies: Section<Policy>,
    #[serde(skip_serializing_if = "Section::is_empty")]
    store: Section<StoreRule>,
}

/// The systems and interface templates that a service in a plant file may refer to.
pub struct Known {
    systems: BTreeSet<String>,
    templates: BTreeMap<String, Interface>,
}

impl Records {
    /// Fetches `parts` from the cloud.
    ///
    /// Entries are fetched before those that they refer to, so that a record created meanwhile leaves no dangling
    /// reference.
    pub async fn fetch(cloud: &Client, parts: &[Part]) -> anyhow::Result<Self> {
        Ok(Self {
            store: Section::fetch_if_among(cloud, parts).await?,
            policies: Section::fetch_if_among(cloud, parts).await?,
            services: Section::fetch_if_among(cloud, parts).await?,
            systems: Section::fetch_if_among(cloud, parts).await?,
            templates: Section::fetch_if_among(cloud, parts).await?,
            devices: Section::fetch_if_among(cloud, parts).await?,
        })
    }

    pub fn is_empty(&self) -> bool {
        let Self { devices, templates, systems, services, policies, store } = self;
        let has_no_registry = devices.is_empty() && templates.is_empty() && systems.is_empty() && services.is_empty();
        has_no_registry && policies.is_empty() && store.is_empty()
    }

    /// Drops the core systems, their services, the built-in templates, and unauthorized core services.
    pub(crate) fn for_export(self) -> Self {
        Self {
            templates: self.templates.without_core(),
            systems: self.systems.without_core(),
            services: self.services.without_core(),
            ..self
        }
    }

    /// Validates and normalises the entries from a file, and returns their faults.
    pub fn check(&mut self, current: &Self, prune: bool) -> Vec<Fault> {
        let mut faults = self.devices.check(&());
        let devices = current.devices.retained(prune).chain(self.devices.entries());
        faults.extend(self.systems.check(&devices.map(|device| (device.label(), device.clone())).collect()));
        faults.extend(self.templates.check(&current.templates.entries().cloned().collect()));
        let templates = current.templates.retained(prune).chain(self.templates.entries());
        let known = Known {
            systems: current.systems.retained(prune).chain(self.systems.entries()).map(Entry::label).collect(),
            templates: templates.filter_map(|template| Some((template.label(), template.to_model().ok()?))).collect(),
        };
        [faults, self.services.check(&known), self.policies.check(&()), self.store.check(&())].concat()
    }

    /// Adds to `plan` the changes that turn the `current` records into these.
    pub fn plan<'a>(&'a self, current: &'a Self, plan: &mut Plan<'a>) {
        plan.add(&self.devices, &current.devices);
        plan.add(&self.templates, &current.templates);
        plan.add(&self.systems, &current.systems);
        plan.add(&self.services, &current.services);
        plan.add(&self.policies, &current.policies);
        plan.add(&self.store, &current.store);
    }
}

/// Converts `metadata` for a request, in which empty metadata is absent.
fn optional_metadata(metadata: &Metadata) -> Object<Metadata> {
    Object((!metadata.is_empty()).then(|| metadata.clone()))
}

fn is_core_system(name: &str) -> bool {
    CoreSystem::VARIANTS.contains(&name)
}

fn unknown<'a>(noun: &str, name: &str, known: impl IntoIterator<Item = &'a String>) -> Error {
    let advice = did_you_mean(name, known.into_iter().map(String::as_str));
    Error::Invalid(format!("there is no {noun} {}{advice}", quoted(name)))
}
