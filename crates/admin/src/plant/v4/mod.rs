//! The 4.6 part of a plant. Service definitions and interfaces have no entries: they are created when another entry
//! names them.

mod flexible;
mod neighbours;
pub mod pairs;
mod references;
mod rules;
mod services;
mod store;
mod subscriptions;
mod systems;

use std::collections::BTreeSet;

use fletch_api::operation::Query;
use fletch_api::v4::listing::PagingForm;
use fletch_client::Client;
use fletch_model::core_systems::v4::EVENT_HANDLER;
use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

pub use self::flexible::FlexibleRule;
pub use self::neighbours::Neighbour;
use self::references::Known;
pub use self::references::Systems;
pub use self::rules::Rule;
pub use self::services::Service;
use self::store::StoreList;
use self::subscriptions::Subscription;
pub use self::systems::System;
use super::check::Check;
use super::plan::Plan;
use super::revocations::RevokedKeys;
use super::section::AnySection;
use super::{Entry, Part, Plant, Section, v5};

/// A plant's 4.6 entries, which are the `arrowhead4` section of a plant file.
#[derive(Default, Serialize, Deserialize, JsonSchema)]
#[serde(default, deny_unknown_fields, rename_all = "camelCase")]
#[schemars(rename = "V4Records")]
pub(crate) struct Records {
    #[serde(skip_serializing_if = "Section::is_empty")]
    pub neighbours: Section<Neighbour>,
    #[serde(skip_serializing_if = "Section::is_empty")]
    pub systems: Section<System>,
    #[serde(skip_serializing_if = "Section::is_empty")]
    pub services: Section<Service>,
    #[serde(skip_serializing_if = "Section::is_empty")]
    pub rules: Section<Rule>,
    #[serde(skip_serializing_if = "Section::is_empty")]
    pub store: Section<StoreList>,
    #[serde(skip_serializing_if = "Section::is_empty")]
    pub flexible_store: Section<FlexibleRule>,
    #[serde(skip_serializing_if = "Section::is_empty")]
    pub subscriptions: Section<Subscription>,
}

impl Records {
    /// Fetches `parts` from the cloud.
    ///
    /// Entries are fetched before those that they refer to, so that a record created meanwhile leaves no dangling
    /// reference.
    pub async fn fetch(cloud: &Client, parts: &[Part]) -> anyhow::Result<Self> {
        let mut records = Self {
            flexible_store: Section::fetch_if_among(cloud, parts).await?,
            store: Section::fetch_if_among(cloud, parts).await?,
            rules: Section::fetch_if_among(cloud, parts).await?,
            services: Section::fetch_if_among(cloud, parts).await?,
            ..Self::default()
        };
        // A cloud need not run an event handler. One that runs is listed in the registry.
        let is_event_handler =
            |offer: &Service| offer.is_built_in() && System::name_in(&offer.provider) == EVENT_HANDLER;
        if records.services.entries().any(is_event_handler) {
            records.subscriptions = Section::fetch_if_among(cloud, parts).await?;
        }
        records.systems = Section::fetch_if_among(cloud, parts).await?;
        records.neighbours = Section::fetch_if_among(cloud, parts).await?;
        Ok(records)
    }

    pub fn is_empty(&self) -> bool {
        let Self { neighbours, systems, services, rules, store, flexible_store, subscriptions } = self;
        let has_no_records = neighbours.is_empty() && systems.is_empty() && services.is_empty();
        has_no_records && rules.is_empty() && store.is_empty() && flexible_store.is_empty() && subscriptions.is_empty()
    }

    /// Leaves only what belongs in a file, and shortens each label to the system's name where that is unambiguous.
    /// Returns a description of each entry that is left out.
    pub(super) fn prepare_export(&mut self, v5: &v5::Records, revoked: &RevokedKeys) -> Vec<String> {
        // A Java cloud lists no neighbours here, but its rules and store lists name them.
        let named =
            self.rules.entries().filter_map(Rule::cloud).chain(self.store.entries().flat_map(StoreList::clouds));
        let listed = BTreeSet::from_iter(self.neighbours.entries().map(Entry::label));
        for name in BTreeSet::from_iter(named).into_iter().filter(|name| !listed.contains(*name)) {
            self.neighbours.push(Neighbour::named(name));
        }
        self.infer_unnamed_sources();
        let known = Known::new(Systems::of(&self.systems), v5.systems.entries(), self.neighbours.entries());
        let systems = self.systems.prepare_export(&());
        self.systems
            .entries_mut()
            .filter(|system| system.has_key_among(revoked))
            .for_each(|system| system.public_key.clear());
        [
            systems,
            self.services.prepare_export(&known),
            self.rules.prepare_export(&known),
            self.store.prepare_export(&known),
            self.flexible_store.prepare_export(&()),
            self.subscriptions.prepare_export(&known),
        ]
        .concat()
    }

    pub(super) fn sections_mut(&mut self) -> [&mut dyn AnySection; 7] {
        let Self { neighbours, systems, services, rules, store, flexible_store, subscriptions } = self;
        [neighbours, systems, services, rules, store, flexible_store, subscriptions]
    }

    /// Validates and normalises the entries from a file. Rules may name the `v5_systems` too.
    pub(super) fn check(
        &mut self,
        current: &Plant,
        v5_systems: Vec<&v5::System>,
        revoked: &RevokedKeys,
        check: &mut Check,
    ) {
        let Self { neighbours, systems, services, rules, store, flexible_store, subscriptions } = &current.v4;
        self.neighbours.check(neighbours, &(), check);
        for each in self.systems.sourced().filter(|each| each.entry.has_key_among(revoked)) {
            check.warn(each.line, format!("the publicKey of {} is revoked, and is not written", each.entry.name));
        }
        self.systems
            .entries_mut()
            .filter(|system| system.has_key_among(revoked))
            .for_each(|system| system.public_key = Default::default());
        self.systems.check(systems, &(), check);

        let all_systems = Systems::of(&self.systems).or_else(check.retained(systems));
        let mut known =
            Known::new(all_systems, v5_systems, self.neighbours.entries().chain(check.retained(neighbours)));
        known.spelling_decides = check.format > 1;
        known.is_bridge_open = current.bridge.is_open();
        self.services.check(services, &known, check);
        self.rules.check(rules, &known, check);
        self.store.check(store, &known, check);
        self.flexible_store.check(flexible_store, &(), check);
        self.subscriptions.check(subscriptions, &known, check);
        self.drop_subscriptions_of(&current.unregistered_labels(), check);
    }

    /// Adds to `plan` the changes that turn the `current` records into these.
    pub(super) fn plan(&self, current: &Self, plan: &mut Plan, check: &mut Check) -> fletch_client::Result<()> {
        plan.add(&self.neighbours, &current.neighbours, check)?;
        plan.add(&self.systems, &current.systems, check)?;
        plan.add(&self.services, &current.services, check)?;
        plan.add(&self.rules, &current.rules, check)?;
        plan.add(&self.store, &current.store, check)?;
        plan.add(&self.flexible_store, &current.flexible_store, check)?;
        plan.add(&self.subscriptions, &current.subscriptions, check)
    }
}

/// Returns the query parameters that ask a listing for all of its items at once.
fn unpaged() -> Query<PagingForm> {
    Query(PagingForm::default())
}
