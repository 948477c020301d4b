//! The 4.6 part of a plant. Service definitions and interfaces have no entries: they are created when another entry
//! names them.

mod flexible;
mod ids;
pub mod pairs;
mod rules;
mod services;
mod store;
mod systems;

use fletch_api::operation::{Operation, Query, Response};
use fletch_api::v4::listing::{ListView, PagingForm};
use fletch_client::{Client, Error};
use serde::{Deserialize, Serialize};

use self::flexible::FlexibleRule;
use self::store::StoreList;
use super::plan::Plan;
use super::{Fault, Part, Section};

pub(super) use self::ids::SystemRecords;
pub use self::rules::Rule;
pub use self::services::Service;
pub use self::systems::{System, Systems};

/// A plant's 4.6 entries, which are the `arrowhead4` section of a plant file.
#[derive(Default, Serialize, Deserialize)]
#[serde(default, deny_unknown_fields, rename_all = "camelCase")]
pub(crate) struct Records {
    #[serde(skip_serializing_if = "Section::is_empty")]
    pub systems: Section<System>,
    #[serde(skip_serializing_if = "Section::is_empty")]
    pub services: Section<Service>,
    #[serde(skip_serializing_if = "Section::is_empty")]
    pub rules: Section<Rule>,
    #[serde(skip_serializing_if = "Section::is_empty")]
    pub store: Section<StoreList>,
    #[serde(skip_serializing_if = "Section::is_empty")]
    flexible_store: Section<FlexibleRule>,
}

impl Records {
    /// Fetches `parts` from the cloud.
    ///
    /// Entries are fetched before those that they refer to, so that a record created meanwhile leaves no dangling
    /// reference.
    pub async fn fetch(cloud: &Client, parts: &[Part]) -> anyhow::Result<Self> {
        Ok(Self {
            flexible_store: Section::fetch_if_among(cloud, parts).await?,
            store: Section::fetch_if_among(cloud, parts).await?,
            rules: Section::fetch_if_among(cloud, parts).await?,
            services: Section::fetch_if_among(cloud, parts).await?,
            systems: Section::fetch_if_among(cloud, parts).await?,
        })
    }

    pub fn is_empty(&self) -> bool {
        let Self { systems, services, rules, store, flexible_store } = self;
        systems.is_empty() && services.is_empty() && rules.is_empty() && store.is_empty() && flexible_store.is_empty()
    }

    /// Drops the entries of core systems and core services, and shortens each label to the system's name where that
    /// is unambiguous.
    pub(crate) fn for_export(self) -> Self {
        let known = Systems::of(&self.systems);
        Self {
            systems: self.systems.without_core(),
            services: self.services.exported(|service| known.shorten(&mut service.provider)),
            rules: self.rules.exported(|rule| rule.shorten(&known)),
            store: self.store.exported(|list| list.shorten(&known)),
            flexible_store: self.flexible_store,
        }
    }

    /// Validates and normalises the entries from a file, and returns their faults.
    ///
    /// `bridged_systems` are the Arrowhead 5 systems as 4.6 lists them, which only rules may name.
    pub fn check(&mut self, current: &Self, bridged_systems: &[System], prune: bool) -> Vec<Fault> {
        let mut faults = self.systems.check(&());
        let known = Systems::of(&self.systems).or_else(current.systems.retained(prune));
        faults.extend(self.services.check(&known));
        faults.extend(self.store.check(&known));
        faults.extend(self.rules.check(&known.or_else(bridged_systems.iter())));
        faults.extend(self.flexible_store.check(&()));
        faults
    }

    /// Adds to `plan` the changes that turn the `current` records into these.
    pub fn plan<'a>(&'a self, current: &'a Self, plan: &mut Plan<'a>) {
        plan.add(&self.systems, &current.systems);
        plan.add(&self.services, &current.services);
        plan.add(&self.rules, &current.rules);
        plan.add(&self.store, &current.store);
        plan.add(&self.flexible_store, &current.flexible_store);
    }
}

/// Returns the query parameters that ask a listing for all of its items at once.
fn unpaged() -> Query<PagingForm> {
    Query(PagingForm::default())
}

/// Lists one of the two orchestration stores.
///
/// The Java reference implementation runs only one of them, and answers 400 for the other, which counts as empty.
async fn list_store<T>(cloud: &Client, listing: &Operation<Query<PagingForm>, ListView<T>>) -> anyhow::Result<Vec<T>>
where
    ListView<T>: Response,
{
    match cloud.call(listing, &unpaged()).await {
        Err(Error::Refused(refusal)) if refusal.status == 400 => Ok(Vec::new()),
        listed => Ok(listed?.data),
    }
}
