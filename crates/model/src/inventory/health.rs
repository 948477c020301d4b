//! Whether members are alive: what the probes of their offers show, and the state that follows.

use std::collections::{BTreeSet, HashMap};

use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

use super::Member;
use crate::address::Address;
use crate::names::Generation;
use crate::record::{Id, Kind};

/// An endpoint is down once it has failed this many probes in a row.
pub const FAILURES_UNTIL_DOWN: u32 = 3;
/// From this many members on, the failure of most at once is blamed on the registry's own network.
const MIN_MEMBERS_FOR_SUSPICION: usize = 20;

/// An address and a TCP port at which a member offers a service.
pub type Endpoint = (Address, u16);

/// The state of a member. The API uses the names in lower case.
#[derive(
    Debug,
    Clone,
    Copy,
    PartialEq,
    Eq,
    Hash,
    Serialize,
    Deserialize,
    JsonSchema,
    strum::Display,
    strum::IntoStaticStr,
    strum::VariantArray,
)]
#[serde(rename_all = "lowercase")]
#[strum(serialize_all = "lowercase")]
pub enum State {
    /// The member has never been heard from.
    New,
    /// The member has been heard from, and is not down.
    Up,
    /// Every endpoint that the member offers a service at is down.
    Down,
    /// The cloud refuses the member: its name is revoked, or its end has passed.
    Revoked,
}

/// The endpoints of one member that are down. A member without any has no outage.
#[derive(Debug, Clone, PartialEq)]
pub struct Outage {
    pub member: Id<Member>,
    pub endpoints: BTreeSet<Endpoint>,
    /// Whether these are all of the member's endpoints that are probed.
    pub is_total: bool,
}

impl Kind for Outage {
    const NOUN: &'static str = "outage";
    type Group = Id<Member>;

    fn group(&self) -> Id<Member> {
        self.member
    }

    fn generation(&self) -> Generation {
        Generation::V4
    }

    fn natural_key(&self) -> Option<String> {
        Some(self.member.to_string())
    }
}

/// The result of one attempt to connect to an endpoint.
#[derive(Debug, Clone, Copy, PartialEq)]
pub enum Probe {
    Answered,
    /// The connection was refused, or the host did not answer in time.
    Failed,
    /// Fletch could not make the attempt, for want of a socket, a route or an answer of the name server.
    NotMade,
}

/// The probe of one member's endpoint in one round.
#[derive(Debug, Clone)]
pub struct ProbedEndpoint {
    pub member: Id<Member>,
    pub endpoint: Endpoint,
    /// Whether the endpoint was down before this round.
    pub was_down: bool,
    pub probe: Probe,
}

/// How many probes in a row each endpoint has failed.
#[derive(Default)]
pub struct FailureCounts(HashMap<(Id<Member>, Endpoint), u32>);

impl FailureCounts {
    /// Counts the probes of one `round`, and returns the outages that hold after it, by member.
    ///
    /// No failure counts in a round that [is suspect](is_suspect).
    pub fn count(&mut self, round: &[ProbedEndpoint]) -> HashMap<Id<Member>, Outage> {
        let is_suspect = is_suspect(round);
        let earlier = std::mem::take(&mut self.0);
        let mut outages = HashMap::new();
        for ProbedEndpoint { member, endpoint, was_down, probe } in round {
            let key = (*member, endpoint.clone());
            let before = if *was_down { FAILURES_UNTIL_DOWN } else { earlier.get(&key).copied().unwrap_or(0) };
            let failures = match probe {
                Probe::Answered => 0,
                Probe::Failed if !is_suspect => before + 1,
                Probe::Failed | Probe::NotMade => before,
            };
            let outage = outages.entry(*member).or_insert(Outage {
                member: *member,
                endpoints: BTreeSet::new(),
                is_total: true,
            });
            if failures >= FAILURES_UNTIL_DOWN {
                outage.endpoints.insert(endpoint.clone());
            } else {
                outage.is_total = false;
            }
            self.0.extend((failures > 0).then_some((key, failures)));
        }
        outages.retain(|_, outage| !outage.endpoints.is_empty());
        outages
    }
}

/// Whether most of the members that were not down have answered no probe in this `round`, and there are many of them.
/// The fault is then more likely to be the registry's own.
///
/// Each member counts once, so that a few with many endpoints cannot keep every round suspect.
pub fn is_suspect(round: &[ProbedEndpoint]) -> bool {
    let mut has_answered = HashMap::<_, bool>::new();
    for each in round.iter().filter(|each| !each.was_down && each.probe != Probe::NotMade) {
        *has_answered.entry(each.member).or_default() |= each.probe == Probe::Answered;
    }
    let failed = has_answered.values().filter(|answered| !**answered).count();
    has_answered.len() >= MIN_MEMBERS_FOR_SUSPICION && 2 * failed > has_answered.len()
}
