//! Why a consumer gets the providers that it gets, and no others.
//!
//! Nothing here decides. The registry's filters and the orchestration pipeline do that, and leave a [`Trail`]; these
//! modules put it into words. An [`Explanation`] goes to the operator as it is, so its names must not change.

mod case;
pub mod permissions;
mod stores;
mod survey;
mod trail;

use std::fmt::Display;

use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

pub use self::case::Case;
pub use self::survey::Survey;
pub use self::trail::{Observer, Trail};
use crate::authorization::decision::Denied;
use crate::names::{Generation, InterfaceName, OperationName, ServiceName};
use crate::registry::System;
use crate::registry::catalog::Directory;
use crate::registry::query::Criterion;

#[derive(Debug, Clone, PartialEq, Serialize, Deserialize, JsonSchema)]
pub struct Explanation {
    pub consumer: String,
    pub service: String,
    /// Whether the consumer would get any provider of this cloud.
    pub served: bool,
    /// It would get only one of those that are offered, by lot.
    pub drawn: bool,
    /// What concerns the whole request.
    pub findings: Vec<Finding>,
    /// Those that are offered, and then the others by how far they came.
    pub candidates: Vec<Verdict>,
}

/// What becomes of one candidate.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize, JsonSchema)]
pub struct Verdict {
    /// As the commands name it.
    pub provider: String,
    /// What tells the provider's instances apart: the URI in 4.6, and the version in Arrowhead 5.
    pub instance: Option<String>,
    /// Those that were left, at the end or before the step that dropped it.
    pub interfaces: Vec<InterfaceName>,
    pub offered: bool,
    /// Why it is not offered, or else what is wrong with the offer.
    pub finding: Option<Finding>,
}

#[derive(Debug, Clone, PartialEq, Serialize, Deserialize, JsonSchema)]
pub struct Finding {
    pub step: Step,
    pub reason: String,
    /// All of them are needed.
    pub cures: Vec<Cure>,
}

/// In the order in which a request meets them.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize, JsonSchema, strum::Display)]
#[serde(rename_all = "kebab-case")]
#[strum(serialize_all = "kebab-case")]
pub enum Step {
    Consumer,
    Standing,
    Request,
    Definition,
    Bridge,
    Version,
    Expiry,
    Metadata,
    Interface,
    Security,
    Properties,
    Address,
    Store,
    Rule,
    Policy,
    Ping,
    Preference,
    Reservation,
    Exclusivity,
    Quality,
    Choice,
    Key,
    OtherClouds,
}

#[derive(Debug, Clone, PartialEq, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "camelCase")]
pub enum Cure {
    /// The arguments of `fletch allow`.
    Allow {
        consumer: String,
        provider: String,
        service: ServiceName,
        interfaces: Vec<InterfaceName>,
        operation: Option<OperationName>,
    },
    Advice(String),
}

impl Explanation {
    pub fn new(consumer: String, service: String, findings: Vec<Finding>, mut candidates: Vec<Verdict>) -> Self {
        let dropped_at = |verdict: &Verdict| verdict.finding.as_ref().filter(|_| !verdict.offered).map(|it| it.step);
        candidates.sort_by_key(|verdict| dropped_at(verdict).map(std::cmp::Reverse));
        let served = candidates.iter().any(|verdict| verdict.offered);
        Self { consumer, service, served, drawn: false, findings, candidates }
    }
}

impl Step {
    pub fn because(self, reason: impl Into<String>) -> Finding {
        Finding { step: self, reason: reason.into(), cures: Vec::new() }
    }
}

impl From<Criterion> for Step {
    fn from(criterion: Criterion) -> Self {
        match criterion {
            Criterion::Version => Self::Version,
            Criterion::Expiry => Self::Expiry,
            Criterion::Metadata => Self::Metadata,
            Criterion::Interface => Self::Interface,
            Criterion::Security => Self::Security,
            Criterion::Properties => Self::Properties,
            Criterion::Address => Self::Address,
        }
    }
}

impl Finding {
    /// For a consumer or a provider that the decision has refused for its standing.
    fn of_standing(denied: &Denied) -> Self {
        Step::Standing
            .because(denied.to_string())
            .advising("if it is trusted again, give it a new key: fletch cert renew --new-key")
    }

    pub fn advising(self, advice: impl Into<String>) -> Self {
        self.cured_by([Cure::Advice(advice.into())])
    }

    fn cured_by(mut self, cures: impl IntoIterator<Item = Cure>) -> Self {
        self.cures.extend(cures);
        self
    }
}

impl Directory {
    /// A system's name, with its address and port where several share that.
    fn label(&self, system: &System) -> String {
        let is_shared = self.stored_systems(Generation::V4, &system.name).count() > 1;
        if is_shared { in_full(system) } else { system.name.to_string() }
    }
}

fn in_full(system: &System) -> String {
    let name = &system.name;
    system.endpoint().map_or_else(|| name.to_string(), |(address, port)| format!("{name}@{address}:{port}"))
}

const MAX_LISTED: usize = 5;

/// A list in a sentence. A long one is cut short.
fn listed(items: impl IntoIterator<Item = impl Display>, separator: &str) -> String {
    listed_up_to(MAX_LISTED, items, separator)
}

fn listed_up_to(most: usize, items: impl IntoIterator<Item = impl Display>, separator: &str) -> String {
    let mut items = items.into_iter();
    let mut shown: Vec<_> = items.by_ref().take(most).map(|item| item.to_string()).collect();
    shown.extend(Some(items.count()).filter(|more| *more > 0).map(|more| format!("{more} more")));
    shown.join(separator)
}

/// JSON in a sentence. Long text is cut short.
fn json(value: &impl Serialize) -> String {
    const MAX_LENGTH: usize = 200;
    let text = serde_json::to_string(value).unwrap_or_default();
    text.chars().take(MAX_LENGTH).chain(text.chars().nth(MAX_LENGTH).map(|_| '…')).collect()
}
