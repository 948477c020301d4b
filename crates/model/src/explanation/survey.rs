//! The registry's part of an explanation: the offers that its filters drop, and those that the consumer's generation
//! cannot see at all.

use std::collections::HashSet;

use serde::{Deserialize, Serialize};

use super::{Finding, Step, json, listed};
use crate::Result;
use crate::bridge::Bridge;
use crate::bridge::names::{cross_offer, cross_system};
use crate::discovery::view::GenerationView;
use crate::inventory::health::FAILURES_UNTIL_DOWN;
use crate::names::{Generation, NameMapping, ServiceName, SystemName};
use crate::record::Shared;
use crate::registry::catalog::{Offer, OfferedInterface, Withheld};
use crate::registry::query::ServiceQuery;
use crate::registry::template::AddressKeys;
use crate::registry::{Metadata, Security, ServiceDefinition};

/// All offers that a query could refer to, split into those that the registry returns and those that it drops.
#[derive(Serialize, Deserialize)]
pub struct Survey {
    /// The registry's answer to the query.
    pub passed: Vec<Offer>,
    /// The offers that are not in the answer, each with the reason.
    pub dropped: Vec<(Offer, Finding)>,
}

impl Survey {
    /// Collects all offers that the query could refer to, in both generations. Every offer that the query's generation
    /// can see counts as passed until [`Self::filtered`] applies the filters.
    pub fn of(view: GenerationView, query: &ServiceQuery) -> Self {
        let offers = GenerationView { shows_withheld: true, ..view }.offers_of(&query.service);
        let seen: HashSet<_> = offers.iter().map(|offer| offer.instance.id).collect();
        let mut survey = Self { passed: Vec::new(), dropped: Vec::new() };
        for offer in offers {
            match offer.withheld {
                None => survey.passed.push(offer),
                Some(reason) => {
                    let Offer { provider, definition, .. } = offer.as_registered();
                    let finding = Finding::of_withheld(reason, &provider.name, &definition.name);
                    survey.dropped.push((offer, finding));
                }
            }
        }
        let catalog = view.catalog;
        let definitions =
            catalog.directory.definitions.of_both_generations().filter(|definition| could_mean(query, definition));
        let instances = definitions.flat_map(|definition| catalog.instances.group(&definition.id));
        for offer in catalog.offers(instances.filter(|instance| !seen.contains(&instance.id))) {
            let finding = not_visible(view, &query.service, &offer);
            survey.dropped.push((offer, finding));
        }
        survey
    }

    /// Applies the query's filters, and moves the offers that fail them to `dropped`.
    pub fn filtered(mut self, query: &ServiceQuery, address_keys: &AddressKeys) -> Result<Self> {
        query.filter.require_affordable(&self.passed)?;
        for original in std::mem::take(&mut self.passed) {
            let mut filtered = original.clone();
            match query.narrow(&mut filtered, address_keys) {
                Ok(()) => self.passed.push(filtered),
                Err(criterion) => self.dropped.push((original.clone(), mismatch(query, &original, criterion.into()))),
            }
        }
        Ok(self)
    }
}

impl Finding {
    /// The finding for an offer of `service` by `provider` that is withheld from all consumers.
    pub(super) fn of_withheld(reason: Withheld, provider: &SystemName, service: &ServiceName) -> Self {
        match reason {
            Withheld::Revoked => Step::Standing
                .because(format!("{provider} is revoked, or the key with which it registered this offer"))
                .advising("if it is trusted again, have it register the service with a new key"),
            Withheld::Ended => Step::Standing
                .because(format!("{provider} is a member whose end has passed"))
                .advising(format!("fletch inventory add {provider} --until DATE")),
            Withheld::NotMember => Step::Standing
                .because(format!("{provider} is not a member, or has registered with a look-alike's certificate"))
                .advising("add it to the inventory, under the name of its certificate"),
            Withheld::Reserved => Step::Definition
                .because(format!("{service} is reserved for the members that provide it, and {provider} is not one"))
                .advising(format!("list {service} under provides for {provider}, in the inventory")),
            Withheld::Down => Step::Health
                .because(format!("{provider} is down: it has failed {FAILURES_UNTIL_DOWN} probes in a row"))
                .advising("start the provider, or have it register its present address"),
            Withheld::Unused => Step::Store.because("this cloud uses the other store"),
            Withheld::Unregistered => Step::Definition
                .because(format!("{provider} has unregistered itself"))
                .advising("start the provider, so that it registers the service"),
            Withheld::Stray => Step::Definition
                .because(format!("{service} is a core service, which {provider} may not offer"))
                .advising(format!("fletch remove {provider}")),
        }
    }
}

/// Whether the query could refer to this definition, directly or under the other generation's spelling.
fn could_mean(query: &ServiceQuery, definition: &Shared<ServiceDefinition>) -> bool {
    let name = &definition.name;
    let asked = Some(&query.service);
    if definition.generation == query.generation {
        return *name == query.service;
    }
    name.across(definition.generation).as_ref() == asked
        || ServiceName::spelt_in(query.generation, name.as_str()).ok().as_ref() == asked
}

/// Explains why the consumer's generation cannot see an offer.
fn not_visible(
    view: GenerationView,
    asked: &ServiceName,
    Offer { instance, provider, definition, .. }: &Offer,
) -> Finding {
    if let Some(end) = instance.expires_at.filter(|end| *end < view.now) {
        return Step::Expiry.because(format!("it expired at {end}")).advising("have the provider register it again");
    }
    if view.bridge == Bridge::Closed {
        let reason =
            format!("it speaks {}, the consumer {}, and the bridge is closed", instance.generation, view.generation);
        return Step::Bridge.because(reason).advising("review the policies, and start the cloud with --bridge");
    }
    match (cross_offer(view.catalog, definition, provider, view.now), cross_system(&view.catalog.directory, provider)) {
        (Err(error), _) => Step::Bridge
            .because(format!("the service {} does not cross: {error}", definition.name))
            .advising("register the service under another name"),
        (Ok(name), _) if name != *asked => Step::Definition
            .because(format!("{} knows its service as {name}", view.generation))
            .advising(format!("ask for {name}")),
        (_, Err(error)) => Step::Bridge
            .because(format!("the provider does not cross: {error}"))
            .advising("register the provider under another name"),
        _ => Step::Bridge
            .because(format!("{} cannot express its version, or any of its interfaces", view.generation))
            .advising("register it with a whole version, a port, and JSON over HTTP or HTTPS"),
    }
}

/// Explains a failed filter by comparing what the offer has with what the query asks for.
fn mismatch(query: &ServiceQuery, offer: &Offer, step: Step) -> Finding {
    let filter = &query.filter;
    let instance = &offer.instance;
    let interfaces = || offer.interfaces.iter();
    let security = |security: Security| match query.generation {
        Generation::V4 => security.into(),
        Generation::V5 => security.as_v5(),
    };
    let (has, asked) = match step {
        Step::Version => (format!("it has version {}", instance.version.as_str()), versions(query)),
        Step::Expiry => (
            format!("it expires at {}", listed(instance.expires_at, "")),
            format!("one alive at {}", listed(filter.alive_at, "")),
        ),
        Step::Metadata => {
            let pairs = Some(&query.metadata).filter(|pairs| !pairs.is_empty()).map(json);
            let metadata = json(instance.metadata.as_ref().unwrap_or(&Metadata::new()));
            (
                format!("its metadata is {metadata}"),
                pairs.unwrap_or_else(|| listed(filter.metadata.iter().map(json), " or ")),
            )
        }
        Step::Interface => (
            format!("it has {}", listed(interfaces().map(|offered| &offered.interface.name), " and ")),
            listed(&filter.interfaces, " or "),
        ),
        Step::Security => {
            let describe = |offered: &OfferedInterface| {
                format!("{} on {}", security(offered.binding.security), offered.interface.name)
            };
            (
                format!("it has {}", listed(interfaces().map(describe), " and ")),
                listed(filter.securities.iter().copied().map(security), " or "),
            )
        }
        Step::Properties => (
            format!(
                "its interfaces have {}",
                listed(interfaces().map(|offered| json(&offered.binding.properties)), " and ")
            ),
            listed(filter.properties.iter().map(json), " or "),
        ),
        _ => {
            let kinds = query.address_types.iter().chain(&filter.address_types).map(<&str>::from);
            ("it has only other types of address".to_owned(), listed(kinds, " or "))
        }
    };
    step.because(format!("{has}, and the request asks for {asked}"))
        .advising("ask for what it has, or have the provider register what is asked")
}

fn versions(query: &ServiceQuery) -> String {
    match query.versions.as_ref().map(|range| (*range.start(), *range.end())) {
        None => listed(query.filter.versions.iter().map(|version| version.as_str()), " or "),
        Some((min, max)) if min == max => min.to_string(),
        Some((min, i32::MAX)) => format!("{min} or more"),
        Some((i32::MIN, max)) => format!("{max} or less"),
        Some((min, max)) => format!("{min} to {max}"),
    }
}
