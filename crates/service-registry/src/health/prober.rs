//! Probes the endpoints at which members offer services. One replica does that, under a lease in the database.

use std::collections::{BTreeMap, BTreeSet, HashMap};
use std::net::IpAddr;
use std::time::Duration;

use actix_web::web::Data;
use fletch_model::Result;
use fletch_model::bridge::Bridge;
use fletch_model::discovery::view::GenerationView;
use fletch_model::inventory::Member;
use fletch_model::inventory::contact::Contact;
use fletch_model::inventory::health::{Endpoint, FailureCounts, Outage, Probe, ProbedEndpoint, is_suspect};
use fletch_model::record::Id;
use fletch_model::registry::catalog::Withheld;
use fletch_model::time::Timestamp;
use fletch_server::probe::probe;
use fletch_storage::{Freshness, Transaction};
use futures_util::{StreamExt, stream};

use crate::Registry;

/// How many endpoints of one member are probed. Without a limit, one member could hold up every round.
const MAX_ENDPOINTS_PER_MEMBER: usize = 8;
/// How many probes run at once. That leaves room for the pings that requests ask for.
const CONCURRENT_PROBES: usize = 128;
/// A probe waits at least this long, however short the interval is, unless `--ping-timeout` is shorter.
const MIN_TIMEOUT: Duration = Duration::from_secs(1);
/// An answer is stored as a contact once in this many rounds.
const ROUNDS_PER_CONTACT: u64 = 6;

/// The state of one replica's probing.
pub struct Prober {
    /// The random number under which this replica holds the lease.
    holder: i64,
    lease_term: Duration,
    timeout: Duration,
    failures: FailureCounts,
    rounds: u64,
    /// The round in which each member's answer was last stored as a contact.
    contacts_stored: HashMap<Id<Member>, u64>,
    was_suspect: bool,
}

impl Prober {
    /// Prepares to probe after each `interval`, and to give up the lease when the service stops.
    pub fn new(registry: &Data<Registry>, interval: Duration) -> Self {
        let context = &registry.context;
        let holder = fastrand::i64(..);
        let database = context.database.clone();
        // A lease that cannot be released ends by itself.
        context.before_exit(async move { database.release_probing_lease(holder).await.unwrap_or_default() });
        let timeout = context.settings.serving.ping_timeout.min(interval.max(MIN_TIMEOUT));
        Self {
            holder,
            lease_term: 2 * (interval + timeout),
            timeout,
            failures: FailureCounts::default(),
            rounds: 0,
            contacts_stored: HashMap::new(),
            was_suspect: false,
        }
    }

    /// Probes every endpoint once, and stores the outages that follow. Does nothing if another replica probes.
    pub async fn run_round(&mut self, registry: &Registry) -> Result<()> {
        let database = &registry.context.database;
        let mut round = endpoints(registry).await?;
        if !round.is_empty() && !database.take_probing_lease(self.holder, self.lease_term).await? {
            self.failures = FailureCounts::default();
            return Ok(());
        }
        if round.iter().any(|each| each.endpoint.0.is_loopback()) {
            // The loopback address of a member on another machine, or outside the registry's container, is not ours.
            let contacts = database.contacts().await?;
            round
                .retain(|each| !each.endpoint.0.is_loopback() || !contacts.get(&each.member).is_some_and(is_elsewhere));
        }
        let timeout = self.timeout;
        let attempt =
            async |each: &mut ProbedEndpoint| each.probe = probe(&each.endpoint.0, each.endpoint.1, timeout).await;
        stream::iter(&mut round).for_each_concurrent(CONCURRENT_PROBES, attempt).await;
        self.log_suspicion(is_suspect(&round));
        store_outages(registry, self.failures.count(&round)).await?;
        let heard = self.contacts_to_store(&round).into_iter().map(|member| (member, vec![(Timestamp::now(), None)]));
        database.note_contacts(heard.collect()).await
    }

    fn log_suspicion(&mut self, is_suspect: bool) {
        if is_suspect && !self.was_suspect {
            log::warn!("most members fail their probes at once: none is marked as down, since the fault may be here");
        }
        self.was_suspect = is_suspect;
    }

    /// Returns the members that have answered in this round, and whose last answer on record is due for renewal.
    fn contacts_to_store(&mut self, round: &[ProbedEndpoint]) -> BTreeSet<Id<Member>> {
        self.rounds += 1;
        self.contacts_stored.retain(|_, stored| self.rounds - *stored < ROUNDS_PER_CONTACT);
        let answered = round.iter().filter(|each| each.probe == Probe::Answered);
        let due = answered.filter(|each| each.was_down || !self.contacts_stored.contains_key(&each.member));
        let due = BTreeSet::from_iter(due.map(|each| each.member));
        self.contacts_stored.extend(due.iter().map(|member| (*member, self.rounds)));
        due
    }
}

/// Whether the member calls from an address other than loopback.
fn is_elsewhere(contact: &Contact) -> bool {
    contact.calls_from().and_then(|address| address.parse::<IpAddr>().ok()).is_some_and(|ip| !ip.is_loopback())
}

/// Lists the endpoints of the members' offers, none of which is probed yet. An offer that is withheld for another
/// reason than its outage is left out.
async fn endpoints(registry: &Registry) -> Result<Vec<ProbedEndpoint>> {
    let snapshot = registry.snapshot(Freshness::Unconfirmed).await?;
    let directory = &snapshot.catalog.directory;
    let mut by_member = BTreeMap::<_, BTreeSet<Endpoint>>::new();
    for system in directory.systems.of_both_generations() {
        let Some(member) = directory.inventory.member_called(&system.name) else { continue };
        let view = GenerationView { bridge: Bridge::Closed, ..snapshot.managed(system.generation) };
        let offers = view.offers_by(system.id).into_iter();
        let offers = offers.filter(|offer| matches!(offer.withheld, None | Some(Withheld::Down)));
        by_member.entry(member.id).or_default().extend(offers.flat_map(|offer| offer.tcp_endpoints()));
    }
    let mut round = Vec::new();
    for (member, endpoints) in by_member {
        let outage = directory.inventory.outages.group(&member).first();
        round.extend(endpoints.into_iter().take(MAX_ENDPOINTS_PER_MEMBER).map(|endpoint| ProbedEndpoint {
            member,
            was_down: outage.is_some_and(|outage| outage.endpoints.contains(&endpoint)),
            endpoint,
            probe: Probe::NotMade,
        }));
    }
    Ok(round)
}

/// Makes `outages` the only ones, and logs each member that goes down or comes back. Nothing is written unless they
/// differ from those on record.
pub async fn store_outages(registry: &Registry, mut outages: HashMap<Id<Member>, Outage>) -> Result<()> {
    let mut ended = Vec::new();
    for stored in registry.catalog.fresh().await?.directory.inventory.outages.of_both_generations() {
        match outages.get(&stored.member) {
            None => ended.push(stored.clone()),
            Some(outage) if *outage == stored.value => _ = outages.remove(&stored.member),
            Some(_) => {}
        }
    }
    if ended.is_empty() && outages.is_empty() {
        return Ok(());
    }
    let write = move |transaction: &mut Transaction| {
        let mut lines = Vec::new();
        for outage in ended {
            transaction.delete(outage.id)?;
            lines.extend(transaction.get(outage.member)?.map(|member| format!("{} is no longer down", member.name)));
        }
        for outage in outages.into_values() {
            let Some(member) = transaction.get(outage.member)? else { continue };
            let endpoints = Vec::from_iter(outage.endpoints.iter().map(|(address, port)| address.with_port(*port)));
            lines.push(format!("{} is down at {}", member.name, endpoints.join(" and ")));
            transaction.put(outage)?;
        }
        Ok(lines)
    };
    registry.context.database.write(write).await?.iter().for_each(|line| log::warn!("the member {line}"));
    Ok(())
}
