//! The Arrowhead 5 part of a plant. Service definitions have no entries: they are created when a service names them.

pub mod consumers;
mod devices;
mod exceptions;
pub mod pages;
mod policies;
mod pushes;
mod services;
mod store;
mod systems;
mod target;
mod templates;

use std::collections::{BTreeMap, BTreeSet, HashMap};

use fletch_api::wire::Object;
use fletch_client::Client;
use fletch_model::Error;
use fletch_model::core_systems::v5::CoreSystem;
use fletch_model::registry::{Interface, Metadata, Version};
use schemars::JsonSchema;
use serde::{Deserialize, Serialize};
use strum::VariantNames;

use self::devices::Device;
pub use self::exceptions::Exception;
pub use self::policies::{Policy, Precedence};
pub use self::pushes::Push;
pub use self::services::Service;
pub(crate) use self::store::StoreRule;
pub use self::systems::System;
pub use self::target::TargetFields;
pub(crate) use self::templates::Template;
use super::check::{Check, UnknownNames};
use super::fields::normalise_field;
use super::plan::Plan;
use super::section::AnySection;
use super::{Entry, Part, Section};

/// A plant's Arrowhead 5 entries, which are the `arrowhead5` section of a plant file.
#[derive(Default, Serialize, Deserialize, JsonSchema)]
#[serde(default, deny_unknown_fields)]
#[schemars(rename = "V5Records")]
pub(crate) struct Records {
    #[serde(skip_serializing_if = "Section::is_empty")]
    pub devices: Section<Device>,
    #[serde(skip_serializing_if = "Section::is_empty")]
    pub templates: Section<Template>,
    #[serde(skip_serializing_if = "Section::is_empty")]
    pub systems: Section<System>,
    #[serde(skip_serializing_if = "Section::is_empty")]
    pub services: Section<Service>,
    #[serde(skip_serializing_if = "Section::is_empty")]
    pub policies: Section<Policy>,
    #[serde(skip_serializing_if = "Section::is_empty")]
    pub exceptions: Section<Exception>,
    #[serde(skip_serializing_if = "Section::is_empty")]
    pub store: Section<StoreRule>,
    #[serde(skip_serializing_if = "Section::is_empty")]
    pub pushes: Section<Push>,
}

/// The devices, systems and interface templates that an entry may refer to.
#[derive(Default)]
pub struct Known {
    /// The addresses of each device.
    devices: BTreeMap<String, Vec<String>>,
    systems: BTreeSet<String>,
    templates: BTreeMap<String, Interface>,
    unknown: UnknownNames,
}

impl Known {
    fn add_devices<'a>(&mut self, devices: impl IntoIterator<Item = &'a Device>) {
        self.devices.extend(devices.into_iter().map(|device| (device.label(), device.addresses.clone())));
    }

    fn add_systems<'a>(&mut self, systems: impl IntoIterator<Item = &'a System>) {
        self.systems.extend(systems.into_iter().map(Entry::label));
    }

    fn add_templates<'a>(&mut self, templates: impl IntoIterator<Item = &'a Template>) {
        self.templates.extend(templates.into_iter().filter_map(|each| Some((each.label(), each.to_model().ok()?))));
    }
}

impl Records {
    /// Fetches `parts` from the cloud.
    ///
    /// Entries are fetched before those that they refer to, so that a record created meanwhile leaves no dangling
    /// reference.
    pub async fn fetch(cloud: &Client, parts: &[Part]) -> anyhow::Result<Self> {
        Ok(Self {
            pushes: Section::fetch_if_among(cloud, parts).await?,
            store: Section::fetch_if_among(cloud, parts).await?,
            exceptions: Section::fetch_if_among(cloud, parts).await?,
            policies: Section::fetch_if_among(cloud, parts).await?,
            services: Section::fetch_if_among(cloud, parts).await?,
            systems: Section::fetch_if_among(cloud, parts).await?,
            templates: Section::fetch_if_among(cloud, parts).await?,
            devices: Section::fetch_if_among(cloud, parts).await?,
        })
    }

    pub fn is_empty(&self) -> bool {
        let Self { devices, templates, systems, services, policies, exceptions, store, pushes } = self;
        let has_no_registry = devices.is_empty() && templates.is_empty() && systems.is_empty() && services.is_empty();
        has_no_registry && policies.is_empty() && exceptions.is_empty() && store.is_empty() && pushes.is_empty()
    }

    /// Leaves only what belongs in a file. Returns a description of each entry that is left out.
    pub(super) fn prepare_export(&mut self) -> Vec<String> {
        let mut known = Known::default();
        known.add_devices(self.devices.entries());
        known.add_systems(self.systems.entries());
        known.add_templates(self.templates.entries());
        [
            self.devices.prepare_export(&()),
            self.templates.prepare_export(&()),
            self.systems.prepare_export(&known),
            self.services.prepare_export(&known),
            self.policies.prepare_export(&()),
            self.store.prepare_export(&()),
        ]
        .concat()
    }

    pub(super) fn sections_mut(&mut self) -> [&mut dyn AnySection; 8] {
        let Self { devices, templates, systems, services, policies, exceptions, store, pushes } = self;
        [devices, templates, systems, services, policies, exceptions, store, pushes]
    }

    /// Validates and normalises the entries from a file.
    pub(super) fn check(&mut self, current: &Self, check: &mut Check) {
        let mut known = Known::default();
        self.devices.check(&current.devices, &(), check);
        known.add_devices(check.retained(&current.devices).into_iter().chain(self.devices.entries()));
        self.templates.check(&current.templates, &(), check);
        known.add_templates(check.retained(&current.templates).into_iter().chain(self.templates.entries()));
        self.systems.check(&current.systems, &known, check);
        known.add_systems(check.retained(&current.systems).into_iter().chain(self.systems.entries()));
        self.drop_expired_services(check);
        self.services.check(&current.services, &known, check);
        self.check_service_spellings(check);
        self.policies.check(&current.policies, &(), check);
        self.exceptions.check(&current.exceptions, &(), check);
        self.store.check(&current.store, &(), check);
        self.pushes.check(&current.pushes, &(), check);
        self.pushes.retain(|each| !each.entry.has_expired());
    }

    /// Drops the services that have expired since the file was written. The cloud would have deleted them by now.
    fn drop_expired_services(&mut self, check: &mut Check) {
        self.services.retain(|each| {
            let has_expired = each.entry.has_expired();
            if has_expired {
                check.warn(
                    each.line,
                    format!("{} of {} has expired, and is not written", each.entry.service, each.entry.provider),
                );
            }
            !has_expired
        });
    }

    /// Refuses a service whose name differs from another's only in letter case, since both would need one definition.
    fn check_service_spellings(&self, check: &mut Check) {
        let mut spellings = HashMap::new();
        for each in self.services.sourced() {
            let name = &each.entry.service;
            let (first, line) = *spellings.entry(name.to_ascii_lowercase()).or_insert((name, each.line));
            if first != name {
                check.refuse(
                    each.line,
                    Error::Invalid(format!("{name} differs only in letter case from {first} on line {line}")),
                );
            }
        }
    }

    /// Adds to `plan` the changes that turn the `current` records into these.
    pub(super) fn plan(&self, current: &Self, plan: &mut Plan, check: &mut Check) -> fletch_client::Result<()> {
        plan.add(&self.devices, &current.devices, check)?;
        plan.add(&self.templates, &current.templates, check)?;
        plan.add(&self.systems, &current.systems, check)?;
        plan.add(&self.services, &current.services, check)?;
        plan.add(&self.policies, &current.policies, check)?;
        plan.add(&self.exceptions, &current.exceptions, check)?;
        plan.add(&self.store, &current.store, check)?;
        plan.add(&self.pushes, &current.pushes, check)
    }
}

/// Converts `metadata` for a request, in which empty metadata is absent.
fn optional_metadata(metadata: &Metadata) -> Object<Metadata> {
    Object((!metadata.is_empty()).then(|| metadata.clone()))
}

fn is_core_system(name: &str) -> bool {
    CoreSystem::VARIANTS.contains(&name)
}

/// Normalises the field `version`. A blank one becomes `1.0.0`.
fn normalise_version(version: &mut String) -> fletch_model::Result<()> {
    normalise_field("version", version, |text| Ok(Version::from_v5(text)?.as_str().to_owned()))
}
