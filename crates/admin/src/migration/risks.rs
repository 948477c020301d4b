//! Where a Java cloud is less safe than Fletch's default, and what the operator chooses to do about it.

use std::collections::{BTreeSet, HashMap, HashSet};
use std::net::{IpAddr, ToSocketAddrs};

use anyhow::{Context, ensure};
use fletch_model::address::Address;
use fletch_model::names::{Generation, SystemName};
use fletch_model::registry::Security;

use super::system::JavaSystem;
use super::{Environment, Installation, Snapshot};
use crate::error::Misuse;
use crate::plant::v5::consumers::Consumers;
use crate::plant::{Entry, Plant, v4, v5};

/// A way in which a Java cloud can be less safe than Fletch's default.
#[derive(Debug, Clone, Copy, PartialEq, Eq, strum::Display, strum::EnumString, strum::VariantNames)]
#[strum(serialize_all = "kebab-case")]
pub enum Risk {
    PlainHttp,
    DeclaredNames,
    EndlessTokens,
    PlainDeliveries,
    ClaimedMetadata,
    OpenDiscovery,
    OpenManagement,
    NoAuthorization,
}

/// The operator's choices: the risks that stay as in the Java cloud, and those that Fletch's default ends.
pub struct Choices<'a> {
    pub keep: &'a [Risk],
    pub tighten: &'a [Risk],
}

/// A risk that a Java cloud has, and whom the choice concerns.
pub struct Concern {
    pub risk: Risk,
    pub whom: BTreeSet<String>,
    /// The hosts that get events or pushes in plain HTTP.
    hosts: BTreeSet<String>,
}

impl Risk {
    /// Says what the Java cloud does.
    pub fn description(self) -> &'static str {
        match self {
            Self::PlainHttp => "The cloud speaks plain HTTP, so anybody who reaches it may do anything",
            Self::DeclaredNames => "Callers declare their names, and prove nothing",
            Self::EndlessTokens => "Tokens never end, so a revocation does not reach the providers",
            Self::PlainDeliveries => "Events or pushed tokens go over the network in plain HTTP",
            Self::ClaimedMetadata => "A system can meet a metadata policy by what it says of itself",
            Self::OpenDiscovery => "Every system can look up every service",
            Self::OpenManagement => "Every system may call the management routes",
            Self::NoAuthorization => "Dynamic orchestration offers every service, whatever the policies say",
        }
    }

    /// Says what keeping the risk does, or `None` if Fletch cannot keep it.
    pub fn if_kept(self) -> Option<&'static str> {
        match self {
            Self::PlainHttp => Some("Fletch runs with --insecure"),
            Self::EndlessTokens => Some("these consumers go on getting such tokens, and no others do"),
            Self::PlainDeliveries => Some("plain HTTP may go to the addresses of these systems, and to no others"),
            Self::ClaimedMetadata => Some("Fletch runs with --trust-claimed-metadata"),
            Self::OpenDiscovery => Some("Fletch runs with --discovery-policy open"),
            Self::DeclaredNames | Self::OpenManagement | Self::NoAuthorization => None,
        }
    }

    /// Says what Fletch's default does.
    pub fn if_tightened(self) -> &'static str {
        match self {
            Self::PlainHttp => "Fletch makes a new cloud on TLS, and each system needs a certificate of it",
            Self::DeclaredNames => "each system has to show its certificate",
            Self::EndlessTokens => "tokens end after 45 s, and these consumers have to orchestrate again for new ones",
            Self::PlainDeliveries => "these systems get nothing until they serve HTTPS",
            Self::ClaimedMetadata => "today's metadata counts as the operator's word, and no system can change that",
            Self::OpenDiscovery => "systems find each other through orchestration alone",
            Self::OpenManagement => "only operators and the systems that management.policy admits may",
            Self::NoAuthorization => "a service is offered only to those whom a policy admits",
        }
    }
}

impl Choices<'_> {
    /// Finds the risks that the cloud has, and that concern somebody.
    pub fn concerns(
        &self,
        installation: &Installation,
        Snapshot { plant, .. }: &Snapshot,
    ) -> anyhow::Result<Vec<Concern>> {
        let is_secure = installation.is_secure()?;
        let mut concerns = Vec::new();
        if !is_secure {
            concerns.push(Concern::new(Risk::PlainHttp, application_systems(plant)));
        }
        if is_secure || self.tighten.contains(&Risk::PlainHttp) {
            concerns.push(plain_deliveries(plant));
        }
        match installation.generation {
            Generation::V4 if is_secure && installation.token_lifetime()?.is_none() => {
                concerns.push(Concern::new(Risk::EndlessTokens, token_consumers(&plant.v4)));
            }
            Generation::V4 => {}
            Generation::V5 => concerns.extend(v5_concerns(installation, plant)?),
        }
        // Plain HTTP needs a choice in an empty cloud too, since the cloud runs differently either way.
        concerns.retain(|concern| !concern.whom.is_empty() || concern.risk == Risk::PlainHttp);
        Ok(concerns)
    }

    /// Whether the operator has made a choice for `risk`.
    pub fn settles(&self, risk: Risk) -> bool {
        self.keep.contains(&risk) || self.tighten.contains(&risk)
    }

    /// Fails if a risk is both kept and tightened, or is kept although Fletch cannot keep it.
    pub fn require_possible(&self) -> anyhow::Result<()> {
        for risk in self.keep {
            ensure!(!self.tighten.contains(risk), Misuse(format!("{risk} is in both --keep and --tighten")));
            ensure!(risk.if_kept().is_some(), Misuse(format!("Fletch cannot keep {risk}, so only --tighten takes it")));
        }
        Ok(())
    }

    /// Sets the variables that keep those of `concerns` which the operator keeps.
    pub fn apply(&self, concerns: &[Concern], environment: &mut Environment) -> anyhow::Result<()> {
        for Concern { risk, whom, hosts } in concerns.iter().filter(|concern| self.keep.contains(&concern.risk)) {
            match risk {
                Risk::PlainHttp => environment.set("FLETCH_INSECURE", true),
                Risk::EndlessTokens => environment.set_list("FLETCH_ENDLESS_TOKENS_FOR", whom),
                Risk::PlainDeliveries => environment.set_list("FLETCH_ALLOW_PLAIN_HTTP", resolve(hosts)?),
                Risk::ClaimedMetadata => environment.set("FLETCH_TRUST_CLAIMED_METADATA", true),
                Risk::OpenDiscovery => environment.set("FLETCH_DISCOVERY_POLICY", "open"),
                Risk::DeclaredNames | Risk::OpenManagement | Risk::NoAuthorization => {}
            }
        }
        Ok(())
    }
}

impl Concern {
    fn new(risk: Risk, whom: impl IntoIterator<Item = String>) -> Self {
        Self { risk, whom: whom.into_iter().collect(), hosts: BTreeSet::new() }
    }
}

fn v5_concerns(installation: &Installation, plant: &Plant) -> anyhow::Result<Vec<Concern>> {
    let everybody = |risk| Concern::new(risk, application_systems(plant));
    let goes_by_metadata = |policy: &&v5::Policy| policy.audiences().any(|each| matches!(each, Consumers::Metadata(_)));
    let by_metadata = plant.v5.policies.entries().filter(goes_by_metadata);
    let guarded = by_metadata.map(|policy| format!("{} of {}", policy.target().guarded().1, policy.provider));
    let mut concerns = vec![Concern::new(Risk::ClaimedMetadata, guarded)];
    if installation.is_secure()? && installation.authentication_policy()? == Some("declared") {
        concerns.push(everybody(Risk::DeclaredNames));
    }
    if installation.registry().choice("service.discovery.policy", &["restricted", "open"])? == Some("open") {
        concerns.push(everybody(Risk::OpenDiscovery));
    }
    let mut is_management_open = false;
    for (_, properties) in installation.replaced_systems() {
        is_management_open |= properties.flag("enable.management.filter")? == Some(false);
    }
    concerns.extend(is_management_open.then(|| everybody(Risk::OpenManagement)));
    if let Some(dynamic) = installation.systems.get(&JavaSystem::DynamicServiceOrchestration)
        && dynamic.flag("enable.authorization")? == Some(false)
    {
        let offers = plant.v5.services.entries().filter(|offer| !offer.is_core());
        let offers = offers.map(|offer| format!("{} of {}", offer.service, offer.provider));
        concerns.push(Concern::new(Risk::NoAuthorization, offers));
    }
    Ok(concerns)
}

fn application_systems(plant: &Plant) -> impl Iterator<Item = String> {
    let in_v4 = plant.v4.systems.entries().filter(|system| !system.is_core()).map(|system| system.name.clone());
    in_v4.chain(plant.v5.systems.entries().filter(|system| !system.is_core()).map(Entry::label))
}

/// Lists the systems of this cloud that a rule or a flexible rule gives a service which takes tokens.
fn token_consumers(records: &v4::Records) -> BTreeSet<String> {
    let takes_tokens =
        |offer: &&v4::Service| Security::from_v4(&offer.security).is_ok_and(|kind| kind == Security::Token);
    let offers = Vec::from_iter(records.services.entries().filter(takes_tokens));
    let targets = HashSet::<_>::from_iter(offers.iter().map(|offer| (&offer.provider, &offer.service)));
    let rules = records.rules.entries().filter(|rule| rule.cloud().is_none());
    let by_rule = rules.filter(|rule| targets.contains(&(&rule.provider, &rule.service)));
    let mut names = Vec::from_iter(by_rule.map(|rule| v4::System::name_in(&rule.consumer)));

    let systems = HashMap::<_, _>::from_iter(records.systems.entries().map(|system| (system.label(), system)));
    for rule in records.flexible_store.entries() {
        if offers.iter().any(|offer| systems.get(&offer.provider).is_some_and(|provider| rule.gives(offer, provider))) {
            names.extend(systems.values().filter(|system| rule.serves(system)).map(|system| system.name.as_str()));
        }
    }
    names.into_iter().filter_map(|name| SystemName::from_v4(name).ok()).map(|name| name.to_string()).collect()
}

/// Finds the subscribers that are called in plain HTTP on another machine. In 4.6 those have no key in the registry.
fn plain_deliveries(plant: &Plant) -> Concern {
    let subscribers = HashSet::<_>::from_iter(plant.v4.subscriptions.entries().map(|each| &each.subscriber));
    let keyless = plant.v4.systems.entries().filter(|system| system.public_key.trim().is_empty());
    let of_events =
        keyless.filter(|system| subscribers.contains(&system.label())).map(|system| (&system.name, &system.address));
    let of_pushes = plant.v5.pushes.entries().filter_map(|push| Some((&push.target, push.plain_http_host()?)));
    let is_remote = |host: &String| !Address::parse(host).is_ok_and(|host| host.is_loopback());
    let remote = of_events.chain(of_pushes).filter(|(_, host)| is_remote(host));
    let (whom, hosts) = remote.map(|(name, host)| (name.clone(), host.clone())).unzip();
    Concern { risk: Risk::PlainDeliveries, whom, hosts }
}

fn resolve(hosts: &BTreeSet<String>) -> anyhow::Result<BTreeSet<IpAddr>> {
    let mut ips = BTreeSet::new();
    for host in hosts {
        let found = (host.as_str(), 0).to_socket_addrs();
        let found =
            found.with_context(|| format!("cannot find the address of {host}, to which plain HTTP is to go"))?;
        ips.extend(found.map(|socket| socket.ip()));
    }
    Ok(ips)
}
