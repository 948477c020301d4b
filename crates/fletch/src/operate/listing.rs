//! `fletch systems`, `services` and `rules`: the records of both generations in one table.

use clap::builder::BoolishValueParser;
use fletch_model::registry::catalog::Withheld;
use serde::Serialize;
use serde_json::{Value, json};

use crate::output::Format;
use crate::plant::v4::Systems;
use crate::plant::{Entry, Part, Plant, Section};
use crate::remote::Remote;

/// How the listings name the generation Arrowhead 4.6.
pub const V4: &str = "4.6";
/// How the listings name the generation Arrowhead 5.
pub const V5: &str = "5";

#[derive(clap::Args)]
pub struct Settings {
    /// List only what has this text in a name, in any letter case
    filter: Option<String>,
    /// List the core systems and their services too
    #[arg(long, env = "FLETCH_LIST_CORE", value_parser = BoolishValueParser::new())]
    core: bool,
    #[command(flatten)]
    format: Format,
    #[command(flatten)]
    remote: Remote,
}

/// Which kind of record a listing shows.
#[derive(Clone, Copy)]
pub enum Subject {
    Systems,
    Services,
    Rules,
}

impl Subject {
    /// Returns the parts of the plant that this listing needs. Each needs the systems, to tell which names are
    /// ambiguous.
    fn parts(self) -> &'static [Part] {
        match self {
            Self::Systems => &[Part::Systems],
            Self::Services => &[Part::Systems, Part::Services],
            Self::Rules => &[Part::Systems, Part::Rules, Part::Policies],
        }
    }
}

/// One row of `fletch systems`.
#[derive(Serialize)]
pub struct SystemRow {
    system: String,
    generation: &'static str,
    addresses: Vec<String>,
    metadata: Value,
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
    metadata: Value,
    #[serde(skip_serializing_if = "Option::is_none")]
    state: Option<Withheld>,
}

/// One row of `fletch rules`: a 4.6 rule, or one audience of an Arrowhead 5 policy.
#[derive(Serialize)]
pub struct RuleRow {
    consumers: String,
    provider: String,
    service: String,
    generation: &'static str,
    /// For a rule, its interfaces. For a policy, its author and precedence, and any event, cloud or operation that it
    /// is limited to.
    terms: Vec<String>,
    /// Marks a rule whose consumer or provider has unregistered itself.
    #[serde(skip_serializing_if = "Option::is_none")]
    state: Option<Withheld>,
}

/// Runs `fletch systems`, `fletch services` or `fletch rules`, according to `subject`.
pub fn run(subject: Subject, Settings { filter, core, format, remote }: &Settings) -> anyhow::Result<()> {
    let plant = remote.run(async |cloud| Plant::fetch_only(cloud, subject.parts()).await)?;
    let wanted = filter.as_deref().unwrap_or_default().trim().to_lowercase();
    let fits = |names: &[&String]| names.iter().any(|name| name.to_lowercase().contains(&wanted));
    match subject {
        Subject::Systems => {
            let rows = systems(&plant, *core).into_iter().filter(|row| fits(&[&row.system]));
            format.table(&Vec::from_iter(rows), "No systems.")
        }
        Subject::Services => {
            let rows = services(&plant, *core).into_iter().filter(|row| fits(&[&row.service, &row.provider]));
            format.table(&Vec::from_iter(rows), "No services.")
        }
        Subject::Rules => {
            let rows = rules(&plant).into_iter().filter(|row| fits(&[&row.consumers, &row.provider, &row.service]));
            format.table(&Vec::from_iter(rows), "No rules or policies.")
        }
    }
}

/// Returns the entries to list, each with the reason why the cloud withholds it from consumers, if it does.
fn shown<E: Entry>(section: &Section<E>, with_core: bool) -> impl Iterator<Item = (&E, Option<Withheld>)> {
    section.listed().filter(move |each| with_core || !each.entry.is_built_in()).map(|each| (&each.entry, each.withheld))
}

/// Builds the rows of `fletch systems`. Fletch's own core systems are left out unless `with_core` is set.
pub fn systems(plant: &Plant, with_core: bool) -> Vec<SystemRow> {
    let known = Systems::of(&plant.v4.systems);
    let v4 = shown(&plant.v4.systems, with_core).map(|(system, state)| SystemRow {
        system: known.shortest(&system.label()).to_owned(),
        generation: V4,
        addresses: vec![format!("{}:{}", system.address, system.port)],
        metadata: json!(system.shown_metadata()),
        state,
    });
    let v5 = shown(&plant.v5.systems, with_core).map(|(system, state)| SystemRow {
        system: system.name.clone(),
        generation: V5,
        addresses: system.addresses.clone(),
        metadata: json!(system.shown_metadata()),
        state,
    });
    v4.chain(v5).collect()
}

/// Builds the rows of `fletch services`. Fletch's own core services are left out unless `with_core` is set.
pub fn services(plant: &Plant, with_core: bool) -> Vec<ServiceRow> {
    let known = Systems::of(&plant.v4.systems);
    let v4 = shown(&plant.v4.services, with_core).map(|(each, state)| ServiceRow {
        service: each.service.clone(),
        provider: known.shortest(&each.provider).to_owned(),
        generation: V4,
        version: each.version.to_string(),
        interfaces: each.interfaces.clone(),
        security: vec![each.security.clone()],
        expires: each.expires_at.clone(),
        metadata: json!(each.metadata),
        state,
    });
    let v5 = shown(&plant.v5.services, with_core).map(|(each, state)| ServiceRow {
        service: each.service.clone(),
        provider: each.provider.clone(),
        generation: V5,
        version: each.version.clone(),
        interfaces: each.interfaces.iter().map(|binding| binding.template.clone()).collect(),
        security: each.interfaces.iter().map(|binding| binding.policy.clone()).collect(),
        expires: each.expires_at.clone(),
        metadata: json!(each.metadata),
        state,
    });
    v4.chain(v5).collect()
}

/// Builds the rows of `fletch rules`. A policy has one row for its default, and one for each operation that it names.
pub fn rules(plant: &Plant) -> Vec<RuleRow> {
    let known = Systems::of(&plant.v4.systems);
    let unregistered = plant.unregistered_labels();
    let v4 = plant.v4.rules.entries().map(|rule| RuleRow {
        consumers: known.shortest(&rule.consumer).to_owned(),
        provider: known.shortest(&rule.provider).to_owned(),
        service: rule.service.clone(),
        generation: V4,
        terms: rule.interfaces.clone(),
        state: rule.names_any_of(&unregistered).then_some(Withheld::Unregistered),
    });
    let v5 = plant.v5.with_precedence().flat_map(|(policy, precedence)| {
        let scoped = policy.operations.iter().map(|(name, audience)| (Some(format!("operation {name}")), audience));
        [(None, &policy.allow)].into_iter().chain(scoped).map(move |(operation, audience)| {
            let event = policy.event.as_ref().map(|_| "an event".to_owned());
            let cloud = policy.cloud.as_ref().map(|cloud| format!("from the cloud {cloud}"));
            RuleRow {
                consumers: audience.to_string(),
                provider: policy.provider.clone(),
                service: policy.target().1.to_owned(),
                generation: V5,
                terms: [Some(precedence.to_string()), event, cloud, operation].into_iter().flatten().collect(),
                state: None,
            }
        })
    });
    v4.chain(v5).collect()
}
