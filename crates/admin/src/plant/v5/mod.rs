//! The Arrowhead 5 part of a plant. Service definitions have no entries: they are created when a service names them.

mod policies;
mod services;
mod store;
mod systems;
mod templates;

use std::collections::{BTreeMap, BTreeSet};

use fletch_api::v5::listing::MAX_PAGE_SIZE;
use fletch_client::{Call, Client, query};
use fletch_model::core_systems::service::Service::ServiceRegistry;
use fletch_model::core_systems::v5::CoreSystem;
use fletch_model::registry::Interface;
use fletch_model::suggestions::did_you_mean;
use fletch_model::{Error, quoted};
use serde::{Deserialize, Serialize};
use serde_json::{Value, json};
use strum::VariantNames;

pub use self::policies::{Policy, Precedence};
pub use self::services::Service;
use self::store::StoreRule;
use self::systems::Device;
pub use self::systems::System;
use self::templates::Template;
use super::entry::items;
use super::plan::Plan;
use super::{Change, Entry, Fault, OWN, Part, Section};

const REGISTRY: &str = "/serviceregistry/mgmt";
/// The path prefix of Arrowhead 5's routes for managing authorization.
pub const AUTHORIZATION: &str = "/consumerauthorization/authorization/mgmt";
const BATCH_SIZE: usize = 100;

/// A plant's Arrowhead 5 entries, which are the `arrowhead5` section of a plant file.
#[derive(Default, Serialize, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub struct Records {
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

    /// Drops the core systems, their services, the built-in templates, and stray core services.
    pub fn for_export(self) -> Self {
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
        let devices = current.devices.staying(prune).chain(self.devices.entries());
        faults.extend(self.systems.check(&devices.map(|device| (device.label(), device.clone())).collect()));
        faults.extend(self.templates.check(&current.templates.entries().cloned().collect()));
        let templates = current.templates.staying(prune).chain(self.templates.entries());
        let known = Known {
            systems: current.systems.staying(prune).chain(self.systems.entries()).map(Entry::label).collect(),
            templates: templates.filter_map(|template| Some((template.label(), template.parsed().ok()?))).collect(),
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

/// Fetches every page of `query`, and returns all entries. `form` builds each request's body from its pagination
/// object.
async fn all_pages(cloud: &Client, query: Call, form: impl Fn(Value) -> Value) -> anyhow::Result<Vec<Value>> {
    let mut entries = Vec::new();
    for page in 0.. {
        let page = json!({ "page": page, "size": MAX_PAGE_SIZE, "sortField": "id", "direction": "ASC" });
        let answer = cloud.send(&Call { body: Some(form(page)), ..query.clone() }).await?;
        entries.extend(items(&answer["entries"]).cloned());
        if items(&answer["entries"]).count() < MAX_PAGE_SIZE {
            break;
        }
    }
    Ok(entries)
}

/// Fetches every page of `query`, and returns all entries. Each request's body is `filter` plus a `pagination` field.
pub async fn all_matching(cloud: &Client, query: Call, filter: &Value) -> anyhow::Result<Vec<Value>> {
    let form = |page| {
        let mut form = filter.clone();
        form["pagination"] = page;
        form
    };
    all_pages(cloud, query, form).await
}

async fn list_registry(cloud: &Client, records: &str, filter: Value) -> anyhow::Result<Vec<Value>> {
    let query = Call::post(ServiceRegistry, format!("{REGISTRY}/{records}/query{OWN}"), Value::Null);
    all_matching(cloud, query, &filter).await
}

async fn list_definitions(cloud: &Client) -> anyhow::Result<Vec<Value>> {
    let query = Call::post(ServiceRegistry, format!("{REGISTRY}/service-definitions/query"), Value::Null);
    Ok(all_pages(cloud, query, |page| page).await?.iter().map(|definition| definition["name"].clone()).collect())
}

/// Splits `forms` into batches, and builds a call for each. A call's body has its batch as the list `field`.
fn in_batches(field: &str, forms: impl Iterator<Item = Value>, call: impl Fn(Value) -> Call) -> Vec<Call> {
    Vec::from_iter(forms).chunks(BATCH_SIZE).map(|batch| call(json!({ field: batch }))).collect()
}

/// Builds the calls that write `changes` to the registry: `POST` for new entries, and `PUT` for changed ones.
fn writing_registry<E>(records: &str, field: &str, changes: &[Change<E>], form: fn(&E) -> Value) -> Vec<Call> {
    let path = format!("{REGISTRY}/{records}");
    let forms = |is_new| changes.iter().filter(move |each| each.old.is_none() == is_new).map(|each| form(each.new));
    let mut calls = in_batches(field, forms(true), |body| Call::post(ServiceRegistry, &path, body));
    calls.extend(in_batches(field, forms(false), |body| Call::put(ServiceRegistry, &path, body)));
    calls
}

fn removal_from_registry(records: &str, parameter: &str, id: &str) -> Call {
    Call::delete(ServiceRegistry, format!("{REGISTRY}/{records}?{}", query(parameter, id)))
}

fn is_core_system(name: &str) -> bool {
    CoreSystem::VARIANTS.contains(&name)
}

fn unknown<'a>(noun: &str, name: &str, known: impl IntoIterator<Item = &'a String>) -> Error {
    let advice = did_you_mean(name, known.into_iter().map(String::as_str));
    Error::Invalid(format!("there is no {noun} {}{advice}", quoted(name)))
}
