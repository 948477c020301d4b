//! A cloud's records by name, without ids: what the commands list, and what `export` and `apply` write and read.
//!
//! The records are read through the management routes of the Java reference implementation, so a Java cloud can be
//! exported too. What only Fletch has is read through its own routes, and is empty in a cloud that lacks them.

mod bridged_systems;
pub mod check;
mod entry;
mod fields;
pub mod file;
pub mod inventory;
mod members_records;
pub mod plan;
mod revocations;
pub mod rights;
pub mod schema;
mod section;
mod sending;
pub mod v4;
pub mod v5;
mod yaml;

use std::collections::HashSet;

use fletch_api::operation::Query;
use fletch_api::v4::clouds::LocalCloudView;
use fletch_api::v4::operations::registry_management::DESCRIBE_CLOUD;
use fletch_api::wire::listing::ListingForm;
use fletch_client::{Client, Error};
use fletch_model::names::CloudName;
use fletch_model::names::Generation::{V4, V5};
use strum::VariantArray;

pub use self::bridged_systems::BridgedSystems;
use self::check::Check;
pub use self::entry::{Counterparts, Entry, Stage};
use self::plan::Plan;
pub use self::revocations::Revocation;
use self::revocations::RevokedKeys;
use self::section::AnySection;
pub use self::section::{Section, SourcedEntry};
use crate::Cloud;

/// A cloud's records in both generations, either fetched from the cloud or read from a plant file.
#[derive(Default)]
pub struct Plant {
    /// The cloud's name, if it is known.
    pub cloud: Option<CloudName>,
    /// The state of the bridge, which a file does not have.
    pub bridge: BridgedSystems,
    pub inventory: inventory::Sections,
    pub revocations: Section<Revocation>,
    pub v4: v4::Records,
    pub v5: v5::Records,
}

/// A part of a plant that can be fetched alone, so that a command waits for no large list or service that it does not
/// need.
#[derive(Clone, Copy, PartialEq, VariantArray)]
pub(crate) enum Part {
    /// The cloud's name, and the state of the bridge.
    Cloud,
    Revocations,
    Neighbours,
    Devices,
    Templates,
    Systems,
    Services,
    Members,
    /// The permits and the checks.
    Permits,
    /// Every source of permission: permits, rules of all kinds, policies and exceptions.
    Rights,
    Stores,
    /// Event subscriptions and push subscriptions.
    Subscriptions,
}

impl Plant {
    /// Fetches every part of the plant from the cloud.
    pub async fn fetch(cloud: &Cloud) -> anyhow::Result<Self> {
        Self::fetch_only(cloud, Part::VARIANTS).await
    }

    /// Fetches only `parts`. The other parts stay empty, and so does a generation that this operator cannot manage.
    pub(crate) async fn fetch_only(cloud: &Cloud, parts: &[Part]) -> anyhow::Result<Self> {
        let mut plant = Self { cloud: cloud.transport().trust().map(|trust| trust.cloud().clone()), ..Self::default() };
        plant.inventory = inventory::Sections::fetch(cloud, parts).await?;
        if cloud.serves(V4) {
            plant.v4 = v4::Records::fetch(cloud, parts).await?;
        }
        if cloud.serves(V5) {
            plant.v5 = v5::Records::fetch(cloud, parts).await?;
        }
        if cloud.serves(V4) {
            plant.revocations = Section::fetch_if_among(cloud, parts).await?;
        }
        if cloud.serves(V4) && parts.contains(&Part::Cloud) {
            let view = unless_absent(cloud.call(&DESCRIBE_CLOUD, &()).await)?;
            plant.cloud = view.as_ref().map(|view| CloudName::parse(&view.name)).transpose()?.or(plant.cloud);
            plant.bridge = BridgedSystems(view);
            plant.mark_taken_names();
        }
        Ok(plant)
    }

    /// Returns what a cloud has before anything is written to it, as far as a file can refer to that: the built-in
    /// templates, and the 4.6 records of Fletch's own services. `is_bridge_open` is its `--bridge`.
    pub(crate) fn of_new_cloud(is_bridge_open: bool) -> Self {
        let bridge = BridgedSystems(Some(LocalCloudView { is_bridge_open, ..LocalCloudView::default() }));
        let mut plant = Self { bridge, ..Self::default() };
        plant.inventory.claim_all();
        v4::System::built_in().for_each(|system| plant.v4.systems.push(system));
        v5::Template::built_in().for_each(|template| plant.v5.templates.push(template));
        plant
    }

    /// Whether this plant has entries that 4.6's routes write.
    pub(crate) fn needs_v4(&self) -> bool {
        !self.v4.is_empty() || !self.revocations.is_empty()
    }

    /// Returns the labels of the systems of either generation that have unregistered themselves.
    pub(crate) fn unregistered_labels(&self) -> HashSet<String> {
        let v4 = self.v4.systems.sourced().filter(|each| each.is_unregistered()).map(|each| each.entry.label());
        let v5 = self.v5.systems.sourced().filter(|each| each.is_unregistered()).map(|each| each.entry.label());
        v4.chain(v5).collect()
    }

    /// Leaves out what the cloud makes by itself, and names each system as briefly as is unambiguous. Returns a
    /// description of each other entry that is left out.
    pub(crate) fn prepare_export(&mut self) -> Vec<String> {
        let in_v4 = self.v4.prepare_export(&self.v5, &RevokedKeys::new(self.revocations.entries()));
        [in_v4, self.v5.prepare_export()].concat()
    }

    /// Keeps the entries from a file for which `keep` returns true. It gets each entry's line, noun and label.
    pub(crate) fn retain_lines(&mut self, mut keep: impl FnMut(u64, &'static str, String) -> bool) {
        self.revocations.retain_lines(&mut keep);
        let sections = self.v4.sections_mut().into_iter().chain(self.v5.sections_mut());
        sections.for_each(|section| section.retain_lines(&mut keep));
    }

    /// Validates and normalises the entries from a file, and completes them from the cloud's `current` ones.
    ///
    /// The entries may refer to each other, and to the entries of `current` that remain once the file is applied.
    pub fn check(&mut self, current: &Self, check: &mut Check) {
        self.inventory.complete_from(&current.inventory, check.prune);
        check.faults.append(&mut self.inventory.faults);
        check.warnings.extend(self.inventory.passed_ends(&current.inventory));
        if check.owns_records {
            self.leave_records_to_members(current, check);
        }
        self.revocations.check(&current.revocations, &(), check);
        let revoked = RevokedKeys::new(current.revocations.entries().chain(self.revocations.entries()));
        self.v5.check(&current.v5, check);
        let v5_systems = self.v5.systems.entries().chain(check.retained(&current.v5.systems)).collect();
        self.v4.check(current, v5_systems, &revoked, check);
    }

    /// Plans the changes that make the cloud, whose records are `current`, match this checked plant.
    pub fn plan(&self, current: &Self, check: &mut Check) -> fletch_client::Result<Plan> {
        let mut plan = Plan::default();
        plan.add(&self.revocations, &current.revocations, check)?;
        self.v5.plan(&current.v5, &mut plan, check)?;
        self.v4.plan(&current.v4, &mut plan, check)?;
        Ok(plan.in_order())
    }
}

/// Returns the query parameters that ask a listing for complete records, without the bridged ones. The Java reference
/// implementation ignores both parameters.
fn own_records() -> Query<ListingForm> {
    Query(ListingForm { bridged: false.into(), complete: true.into() })
}

/// Returns `None` if the cloud does not have the route that was called. A Java cloud answers 400 where it takes the
/// path's last word for an id, and for the store that it does not run.
pub(crate) fn unless_absent<T>(answer: fletch_client::Result<T>) -> fletch_client::Result<Option<T>> {
    match answer {
        Err(Error::Refused(refusal)) if matches!(refusal.status, 400 | 404 | 405) => Ok(None),
        answer => answer.map(Some),
    }
}

/// Fetches the cloud's name, from its certificate or, over plain HTTP, from its registry.
pub async fn cloud_name(client: &Client) -> Option<String> {
    match client.transport().trust() {
        Some(trust) => Some(trust.cloud().to_string()),
        None => client.call(&DESCRIBE_CLOUD, &()).await.ok().map(|view| view.name),
    }
}
