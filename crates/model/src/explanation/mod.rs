//! Explains why a consumer gets the providers that it gets, and no others.
//!
//! Nothing here decides. The registry's filters and the orchestration pipeline do that, and leave a [`Trail`], which
//! these modules put into words. An [`Explanation`] is sent to the operator as it is, so its field names must not
//! change.

mod case;
mod events;
pub mod permissions;
mod permits;
mod stores;
mod survey;
mod trail;

use std::fmt::Display;

use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

pub use self::case::Case;
pub use self::events::EventCase;
pub use self::survey::Survey;
pub use self::trail::{Observer, Trail};
use crate::authorization::decision::{Denied, StandingError};
use crate::names::{Generation, InterfaceName, OperationName, ServiceName};
use crate::registry::query::Criterion;
use crate::registry::reference::SystemReference;

/// What an orchestration request would return, and why each candidate is offered or dropped.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize, JsonSchema)]
pub struct Explanation {
    pub consumer: String,
    pub service: String,
    /// Whether the consumer would get any provider of this cloud.
    pub served: bool,
    /// Whether the consumer would get only one of the offered candidates, chosen at random.
    pub drawn: bool,
    /// Whether this explains a subscription. `service` is then the event type, and the candidates are publishers.
    #[serde(default, skip_serializing_if = "std::ops::Not::not")]
    pub events: bool,
    /// The findings that concern the request as a whole.
    pub findings: Vec<Finding>,
    /// All candidates. The offered ones come first, followed by the dropped ones, from the latest step to the earliest.
    pub candidates: Vec<Verdict>,
}

/// Whether one candidate would be offered to the consumer, and if not, why.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize, JsonSchema)]
pub struct Verdict {
    /// The provider as `fletch` commands name it: `name`, or `name@address:port` if several systems have that name.
    pub provider: String,
    /// What tells the provider's instances apart: the URI in 4.6, and the version in Arrowhead 5.
    pub instance: Option<String>,
    /// The interfaces that were left at the end, or just before the step that dropped the candidate.
    pub interfaces: Vec<InterfaceName>,
    pub offered: bool,
    /// Why the candidate is not offered. For an offered candidate, any problem that the offer has.
    pub finding: Option<Finding>,
    /// The permit by which the candidate is offered, in words, if it is offered by one.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub permit: Option<String>,
}

/// A problem or remark that one step of orchestration gives rise to.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize, JsonSchema)]
pub struct Finding {
    pub step: Step,
    /// The finding in words, for people to read.
    pub reason: String,
    /// The actions that would solve the problem. All of them are needed.
    pub cures: Vec<Cure>,
}

/// A step of orchestration. The steps are listed in the order in which a request goes through them. The last three
/// are steps of an event.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize, JsonSchema, strum::Display)]
#[serde(rename_all = "kebab-case")]
#[strum(serialize_all = "kebab-case")]
pub enum Step {
    Consumer,
    Standing,
    Request,
    Definition,
    Health,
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
    Permit,
    Ping,
    Preference,
    Reservation,
    Exclusivity,
    Quality,
    Choice,
    Key,
    OtherClouds,
    Subscription,
    Filter,
    Delivery,
}

/// An action that helps to solve the problem of a finding.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "camelCase")]
pub enum Cure {
    /// Grant the access by running `fletch allow` with these arguments.
    Allow {
        consumer: String,
        provider: String,
        service: ServiceName,
        interfaces: Vec<InterfaceName>,
        operation: Option<OperationName>,
    },
    /// Advice in words, for people to read.
    Advice(String),
}

impl Explanation {
    /// Builds an explanation, and sorts the candidates: the offered ones first, and then the others from the latest
    /// step to the earliest.
    pub fn new(consumer: String, service: String, findings: Vec<Finding>, mut candidates: Vec<Verdict>) -> Self {
        let dropped_at = |verdict: &Verdict| {
            if verdict.offered { None } else { verdict.finding.as_ref().map(|finding| finding.step) }
        };
        candidates.sort_by_key(|verdict| dropped_at(verdict).map(std::cmp::Reverse));
        let served = candidates.iter().any(|verdict| verdict.offered);
        Self { consumer, service, served, drawn: false, events: false, findings, candidates }
    }

    /// Keeps only the candidates that `provider` could mean. `served` then says whether one of those is offered.
    pub fn narrow_to(&mut self, provider: &SystemReference) {
        self.candidates.retain(|verdict| {
            let name = verdict.provider.split('@').next().unwrap_or_default();
            let is_other_record =
                provider.is_label() && name != verdict.provider && provider.to_string() != verdict.provider;
            let mut spellings = [Generation::V4, Generation::V5].into_iter().filter_map(|each| provider.name_in(each));
            !is_other_record && spellings.any(|spelling| spelling.as_str() == name)
        });
        self.served &= self.candidates.iter().any(|verdict| verdict.offered);
        if self.candidates.is_empty() {
            let reason = if self.events {
                format!("no rule or permit lets {} use a service of {provider}", self.consumer)
            } else {
                format!("{provider} does not offer {}", self.service)
            };
            self.findings.push(if self.events { Step::Rule } else { Step::Definition }.because(reason));
        }
    }
}

impl Step {
    /// A finding at this step, with no cures yet.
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
    /// The finding for a consumer or provider that is not in good standing.
    fn of_standing(denied: &Denied) -> Self {
        let advice = match denied {
            Denied::Standing(StandingError::MemberEnded(name, _)) => {
                format!("fletch inventory add {name} --until DATE")
            }
            Denied::Standing(StandingError::Viewer(name)) => format!("fletch inventory add {name} --role system"),
            Denied::Standing(StandingError::NotMember(name)) => format!("fletch inventory add {name}"),
            _ => "if it is trusted again, give it a new key: fletch cert renew NAME --new-key".to_owned(),
        };
        Step::Standing.because(denied.to_string()).advising(advice)
    }

    /// Adds a cure in words.
    pub fn advising(self, advice: impl Into<String>) -> Self {
        self.cured_by([Cure::Advice(advice.into())])
    }

    fn cured_by(mut self, cures: impl IntoIterator<Item = Cure>) -> Self {
        self.cures.extend(cures);
        self
    }
}

const MAX_LISTED: usize = 5;

/// Joins items for use in a sentence. Items beyond [`MAX_LISTED`] are only counted, as in "3 more".
fn listed(items: impl IntoIterator<Item = impl Display>, separator: &str) -> String {
    listed_up_to(MAX_LISTED, items, separator)
}

fn listed_up_to(max_items: usize, items: impl IntoIterator<Item = impl Display>, separator: &str) -> String {
    let mut items = items.into_iter();
    let mut parts: Vec<_> = items.by_ref().take(max_items).map(|item| item.to_string()).collect();
    let omitted = items.count();
    if omitted > 0 {
        parts.push(format!("{omitted} more"));
    }
    parts.join(separator)
}

/// Formats a value as JSON for use in a sentence. Long text is cut short.
fn json(value: &impl Serialize) -> String {
    const MAX_LENGTH: usize = 200;
    let text = serde_json::to_string(value).unwrap_or_default();
    text.chars().take(MAX_LENGTH).chain(text.chars().nth(MAX_LENGTH).map(|_| '…')).collect()
}
