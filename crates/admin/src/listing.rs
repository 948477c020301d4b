//! The listings of systems, services and rules, each with the records of both generations.
//!
//! Every listing fetches the systems, to tell which names are ambiguous.

use fletch_model::inventory::{Member, Permit, Side};
use fletch_model::names::Generation;
use fletch_model::registry::Metadata;
use fletch_model::registry::catalog::Withheld;
use fletch_model::time::Timestamp;
use serde::Serialize;

use crate::Cloud;
use crate::plant::inventory::values_of;
use crate::plant::v4::{Systems, pairs};
use crate::plant::v5::TargetFields;
use crate::plant::{Entry, Part, Plant, Section};

/// How the listings name the generation Arrowhead 4.6.
pub(crate) const V4: &str = "4.6";
/// How the listings name the generation Arrowhead 5.
pub(crate) const V5: &str = "5";
/// How the listings say that a right holds in both generations.
const BOTH: &str = "both";

/// Whether a listing includes Fletch's own core systems and their services.
#[derive(Clone, Copy, PartialEq)]
pub enum CoreEntries {
    Hidden,
    Shown,
}

/// Selects the rows that have a text in one of their names, in any letter case.
pub struct NameFilter(String);

impl NameFilter {
    /// Creates a filter for `text`. An empty text selects every row.
    pub fn new(text: &str) -> Self {
        Self(text.trim().to_lowercase())
    }

    fn matches_any(&self, names: &[&str]) -> bool {
        names.iter().any(|name| name.to_lowercase().contains(&self.0))
    }

    /// Whether the text is in the member's name, as it is written or as Arrowhead 5 reads it.
    fn matches_member(&self, member: &Member) -> bool {
        self.matches_any(&[member.name.as_str(), member.name.read_in(Generation::V5).as_str()])
    }
}

/// One row of `fletch systems`.
#[derive(Serialize)]
pub struct SystemRow {
    system: String,
    generation: &'static str,
    addresses: Vec<String>,
    metadata: Metadata,
    #[serde(skip_serializing_if = "Option::is_none")]
    state: Option<Withheld>,
}

/// One row of `fletch services`: a 4.6 registry entry or an Arrowhead 5 service instance.
#[derive(Serialize)]
pub struct ServiceRow {
    service: String,
    provider: String,
    generation: &'static str,
    version: String,
    interfaces: Vec<String>,
    security: Vec<String>,
    expires: Option<String>,
    metadata: Metadata,
    #[serde(skip_serializing_if = "Option::is_none")]
    state: Option<Withheld>,
}

/// One row of `fletch rules`: a permit, a 4.6 rule of any kind, an exception, or the consumers that an Arrowhead 5
/// policy admits by default or to one operation.
#[derive(Serialize)]
pub struct RuleRow {
    consumers: String,
    provider: String,
    service: String,
    generation: &'static str,
    /// For a rule, its interfaces. For a policy, its author and precedence, and any event, cloud or operation that it
    /// is limited to.
    terms: Vec<String>,
    /// Marks a rule whose consumer or provider has unregistered itself, or whose store is not in use, and a
    /// permit that has ended.
    #[serde(skip_serializing_if = "Option::is_none")]
    state: Option<Withheld>,
}

/// Fetches the registered systems.
pub async fn systems(cloud: &Cloud, filter: &NameFilter, core: CoreEntries) -> anyhow::Result<Vec<SystemRow>> {
    let plant = Plant::fetch_only(cloud, &[Part::Systems]).await?;
    let mut rows = system_rows(&plant, core);
    rows.retain(|row| filter.matches_any(&[&row.system]));
    Ok(rows)
}

/// Fetches the services that the systems provide.
pub async fn services(cloud: &Cloud, filter: &NameFilter, core: CoreEntries) -> anyhow::Result<Vec<ServiceRow>> {
    let plant = Plant::fetch_only(cloud, &[Part::Systems, Part::Services]).await?;
    let mut rows = service_rows(&plant, core);
    rows.retain(|row| filter.matches_any(&[&row.service, &row.provider]));
    Ok(rows)
}

/// Fetches every source of permission. A permit also passes the `filter` if it selects a member that does.
pub async fn rules(cloud: &Cloud, filter: &NameFilter) -> anyhow::Result<Vec<RuleRow>> {
    let mut parts = vec![Part::Systems, Part::Rights];
    parts.extend((!filter.0.is_empty()).then_some(Part::Members));
    let plant = Plant::fetch_only(cloud, &parts).await?;
    let members = Vec::from_iter(values_of(&plant.inventory.members).filter(|member| filter.matches_member(member)));
    let selects_a_member = |permit: &Permit| {
        members
            .iter()
            .any(|member| [Side::Consumer, Side::Provider].iter().any(|side| permit.access.selects(*side, member)))
    };
    let is_named = |row: &RuleRow| filter.matches_any(&[&row.consumers, &row.provider, &row.service]);
    let permits = values_of(&plant.inventory.permits)
        .filter_map(|permit| Some(permit_row(permit)).filter(|row| is_named(row) || selects_a_member(permit)));
    Ok(permits.chain(rows_other_than_permits(&plant).filter(is_named)).collect())
}

/// Returns the entries to list, each with the reason why the cloud withholds it from consumers, if it does.
fn shown<E: Entry>(section: &Section<E>, core: CoreEntries) -> impl Iterator<Item = (&E, Option<Withheld>)> {
    section
        .sourced()
        .filter(move |each| core == CoreEntries::Shown || !each.entry.is_built_in())
        .map(|each| (&each.entry, each.withheld))
}

/// Builds the rows of `fletch systems`.
pub(crate) fn system_rows(plant: &Plant, core: CoreEntries) -> Vec<SystemRow> {
    let known = Systems::of(&plant.v4.systems);
    let v4 = shown(&plant.v4.systems, core).map(|(system, state)| SystemRow {
        system: known.shortest(&system.label()).to_owned(),
        generation: V4,
        addresses: vec![format!("{}:{}", system.address, system.port)],
        metadata: pairs::to_metadata(system.shown_metadata()),
        state,
    });
    let v5 = shown(&plant.v5.systems, core).map(|(system, state)| SystemRow {
        system: system.name.clone(),
        generation: V5,
        addresses: system.addresses.to_vec(),
        metadata: system.shown_metadata().clone(),
        state,
    });
    v4.chain(v5).collect()
}

/// Builds the rows of `fletch services`.
pub(crate) fn service_rows(plant: &Plant, core: CoreEntries) -> Vec<ServiceRow> {
    let known = Systems::of(&plant.v4.systems);
    let v4 = shown(&plant.v4.services, core).map(|(each, state)| ServiceRow {
        service: each.service.clone(),
        provider: known.shortest(&each.provider).to_owned(),
        generation: V4,
        version: each.version.map(|number| number.to_string()).unwrap_or_default(),
        interfaces: each.interfaces.clone(),
        security: vec![each.security.clone()],
        expires: each.expires_at.text().map(str::to_owned),
        metadata: pairs::to_metadata(&each.metadata),
        state,
    });
    let v5 = shown(&plant.v5.services, core).map(|(each, state)| ServiceRow {
        service: each.service.clone(),
        provider: each.provider.clone(),
        generation: V5,
        version: each.version.clone(),
        interfaces: each.interfaces.iter().map(|binding| binding.template.clone()).collect(),
        security: each.interfaces.iter().map(|binding| binding.policy.clone()).collect(),
        expires: each.expires_at.text().map(str::to_owned),
        metadata: Metadata::clone(&each.metadata),
        state,
    });
    v4.chain(v5).collect()
}

/// Builds the rows of `fletch rules`.
pub(crate) fn rule_rows(plant: &Plant) -> Vec<RuleRow> {
    values_of(&plant.inventory.permits).map(permit_row).chain(rows_other_than_permits(plant)).collect()
}

fn rows_other_than_permits(plant: &Plant) -> impl Iterator<Item = RuleRow> {
    [v4_rule_rows(plant), policy_rows(plant), exception_rows(plant)].into_iter().flatten()
}

fn permit_row(permit @ Permit { access, until }: &Permit) -> RuleRow {
    let mut terms = vec!["permit".to_owned()];
    terms.extend(access.same.iter().map(|key| format!("same {key}")));
    terms.extend(access.operation.iter().map(|name| format!("operation {name}")));
    terms.extend(until.map(|end| format!("until {end}")));
    RuleRow {
        consumers: access.consumers.to_string(),
        provider: access.providers.to_string(),
        service: access.service.to_string(),
        generation: BOTH,
        terms,
        state: permit.has_ended(Timestamp::now()).then_some(Withheld::Ended),
    }
}

fn v4_rule_rows(plant: &Plant) -> Vec<RuleRow> {
    let known = Systems::of(&plant.v4.systems);
    let unregistered = plant.unregistered_labels();
    let rules = plant.v4.rules.entries().map(|rule| RuleRow {
        consumers: known.shortest(&rule.consumer).to_owned(),
        provider: known.shortest(&rule.provider).to_owned(),
        service: rule.service.clone(),
        generation: V4,
        terms: rule.cloud().map(|_| "inter-cloud rule".to_owned()).into_iter().chain(rule.interfaces.clone()).collect(),
        state: rule.refers_to_any(&unregistered).then_some(Withheld::Unregistered),
    });
    let flexible = plant.v4.flexible_store.sourced().map(|each| RuleRow {
        consumers: each.entry.consumers(),
        provider: each.entry.providers(),
        service: each.entry.service.clone(),
        generation: V4,
        terms: each.entry.terms(),
        state: each.withheld,
    });
    rules.chain(flexible).collect()
}

/// A policy has one row for its default, and one for each operation that it names.
fn policy_rows(plant: &Plant) -> Vec<RuleRow> {
    let rows = plant.v5.with_precedence().flat_map(|(policy, precedence)| {
        let scoped = policy.operations.iter().map(|(name, consumers)| (Some(name), consumers));
        let audiences = [(None, &policy.allow)].into_iter().chain(scoped);
        audiences.map(move |(operation, consumers)| {
            v5_row(consumers.to_string(), &policy.target(), precedence.to_string(), operation)
        })
    });
    rows.collect()
}

fn exception_rows(plant: &Plant) -> Vec<RuleRow> {
    let managed = plant.v5.managed_targets();
    let rows = plant.v5.exceptions.entries().map(|exception| {
        let (consumers, origin) = match (exception.allow, managed.contains(&exception.target().id())) {
            (true, false) => (exception.consumer.clone(), "admitted by the operator"),
            (true, true) => (exception.consumer.clone(), "admitted by the operator, overridden"),
            (false, _) => (format!("not {}", exception.consumer), "excluded by the operator"),
        };
        v5_row(consumers, &exception.target(), origin.to_owned(), exception.operation.as_ref())
    });
    rows.collect()
}

fn v5_row(consumers: String, target: &TargetFields, origin: String, operation: Option<&String>) -> RuleRow {
    RuleRow {
        consumers,
        provider: target.provider.to_owned(),
        service: target.guarded().1.to_owned(),
        generation: V5,
        terms: [origin]
            .into_iter()
            .chain(target.terms())
            .chain(operation.map(|name| format!("operation {name}")))
            .collect(),
        state: None,
    }
}
