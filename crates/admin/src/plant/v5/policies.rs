//! Arrowhead 5's authorization policies, both those of management and those of the providers.

use std::collections::{BTreeMap, HashMap, HashSet};
use std::fmt;

use fletch_api::v5::policy::GrantForm;
use fletch_api::wire::read_body;
use fletch_client::{Call, Client, query};
use fletch_model::core_systems::service::Service::AuthorizationControl;
use fletch_model::core_systems::v5::OPERATOR;
use fletch_model::names::{CloudId, OperationName, ServiceName, SystemName};
use fletch_model::registry::Metadata;
use fletch_model::{Error, Result};
use serde::{Deserialize, Serialize};
use serde_json::{Value, json};

use super::{AUTHORIZATION, Records, all_pages, in_batches};
use crate::plant::entry::{normalise_field, normalise_set};
use crate::plant::{Change, Entry, Part, SourcedEntry};

/// An Arrowhead 5 policy, as a plant file has it. A valid policy sets exactly one of `service` and `event`.
#[derive(Clone, PartialEq, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct Policy {
    pub provider: String,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub service: Option<String>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub event: Option<String>,
    /// The consumers' cloud, if it is not this one.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub cloud: Option<String>,
    #[serde(default)]
    by: Author,
    #[serde(skip_serializing_if = "Option::is_none")]
    description: Option<String>,
    /// The default audience, which applies to every operation that is not in `operations`.
    pub allow: Audience,
    /// The audiences of single operations, by operation name. Each takes the place of `allow` for its operation.
    #[serde(default, skip_serializing_if = "BTreeMap::is_empty")]
    pub operations: BTreeMap<String, Audience>,
}

#[derive(Clone, Copy, Default, PartialEq, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
enum Author {
    #[default]
    Management,
    Provider,
}

/// The consumers that a policy admits: all, only those listed, all but those listed, or those with matching metadata.
#[derive(Clone, PartialEq, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
pub enum Audience {
    All,
    Only(Vec<String>),
    Except(Vec<String>),
    Metadata(Metadata),
}

/// Who has set a policy, and whether it is in force.
#[derive(Clone, Copy, PartialEq, strum::Display)]
pub enum Precedence {
    /// Management's policy, which is always in force.
    #[strum(to_string = "by management")]
    Managed,
    /// A provider's own policy that is in force.
    #[strum(to_string = "by the provider")]
    Own,
    /// A provider's own policy that is not in force, because management has one for the same cloud, provider and
    /// target.
    #[strum(to_string = "by the provider, overridden")]
    Overridden,
}

impl Records {
    /// Returns each policy with its [`Precedence`].
    pub fn with_precedence(&self) -> impl Iterator<Item = (&Policy, Precedence)> {
        let managed = self.policies.entries().filter(|policy| policy.by == Author::Management);
        let managed: HashSet<_> = managed.map(Policy::subject).collect();
        self.policies.entries().map(move |policy| match policy.by {
            Author::Management => (policy, Precedence::Managed),
            Author::Provider if managed.contains(&policy.subject()) => (policy, Precedence::Overridden),
            Author::Provider => (policy, Precedence::Own),
        })
    }

    /// Fails if pruning the `current` records down to these would widen access.
    ///
    /// That happens if a management policy is removed, and the provider's own policy, which it overrode, admits more.
    pub fn require_no_widening_by_prune(&self, current: &Self) -> Result<()> {
        let managed = current.policies.entries().filter(|policy| policy.by == Author::Management);
        let managed: HashMap<_, _> = managed.map(|policy| (policy.subject(), policy)).collect();
        for (own, _) in self.with_precedence().filter(|(_, precedence)| *precedence == Precedence::Own) {
            if let Some(pruned) = managed.get(&own.subject())
                && !own.parsed()?.terms.are_within(&pruned.parsed()?.terms)
            {
                return Err(Error::Invalid(format!(
                    "pruning the policy {} would let the provider's own count, which admits more. To admit nobody, \
                     keep it with `allow: {{only: []}}`. To hand the decision back, first apply it with the provider's terms",
                    pruned.label()
                )));
            }
        }
        Ok(())
    }
}

impl Policy {
    /// Validates the policy, and converts it to the model type that the cloud holds.
    pub fn parsed(&self) -> Result<fletch_model::authorization::policy::Policy> {
        read_body::<GrantForm>(self.form().to_string().as_bytes())?.replacement(&SystemName::from_v5(OPERATOR)?)
    }

    /// Returns the type (`SERVICE_DEF` or `EVENT_TYPE`) and the name of what the policy guards.
    pub fn target(&self) -> (&'static str, &str) {
        self.event
            .as_deref()
            .map_or(("SERVICE_DEF", self.service.as_deref().unwrap_or_default()), |event| ("EVENT_TYPE", event))
    }

    /// Returns the policy's id without its author. Management's policy overrides a provider's with the same subject.
    fn subject(&self) -> String {
        let ((kind, name), cloud) = (self.target(), self.cloud.clone().unwrap_or_else(|| CloudId::local().to_string()));
        format!("{cloud}|{}|{kind}|{name}", self.provider)
    }

    fn form(&self) -> Value {
        let (kind, name) = self.target();
        json!({
            "level": self.by.level(),
            "provider": self.provider,
            "targetType": kind,
            "target": name,
            "cloud": self.cloud,
            "description": self.description,
            "defaultPolicy": self.allow.form(),
            "scopedPolicies": Value::from_iter(self.operations.iter().map(|(name, who)| (name.clone(), who.form()))),
        })
    }

    fn read(answer: &Value, by: Author) -> anyhow::Result<SourcedEntry<Self>> {
        let scoped = answer["scopedPolicies"].as_object().into_iter().flatten();
        let field = if answer["targetType"] == "EVENT_TYPE" { "event" } else { "service" };
        let fields = json!({
            "provider": answer["provider"],
            field: answer["target"],
            "cloud": Some(&answer["cloud"]).filter(|cloud| **cloud != CloudId::local().as_str()),
            "by": by,
            "description": answer["description"],
            "allow": Audience::fields(&answer["defaultPolicy"]),
            "operations": Value::from_iter(scoped.map(|(name, who)| (name.clone(), Audience::fields(who)))),
        });
        SourcedEntry::read(&answer["instanceId"], fields)
    }
}

impl Entry for Policy {
    const NOUN: &'static str = "policy";
    const PART: Part = Part::Policies;
    type Known = ();

    /// Returns the policy's id, which sorts management's policies first.
    ///
    /// A management policy is thus written before the provider's policy that it overrides, and removed after it. The
    /// overridden policy is never in force in between.
    fn label(&self) -> String {
        format!("{}|{}", if self.by == Author::Management { "MGMT" } else { "PR" }, self.subject())
    }

    fn normalise(&mut self, (): &()) -> Result<()> {
        normalise_field("provider", &mut self.provider, SystemName::from_v5)?;
        match (&mut self.service, &mut self.event) {
            (Some(name), None) => normalise_field("service", name, ServiceName::from_v5)?,
            (None, Some(name)) => normalise_field("event", name, ServiceName::from_v5)?,
            _ => return Err(Error::Malformed("a policy is for either a service or an event".into())),
        }
        self.cloud.iter_mut().try_for_each(|cloud| normalise_field("cloud", cloud, CloudId::from_v5))?;
        self.cloud.take_if(|cloud| cloud == CloudId::local().as_str());
        self.allow.normalise().map_err(|error| error.within("allow"))?;
        for (mut name, mut audience) in std::mem::take(&mut self.operations) {
            normalise_field("operations", &mut name, OperationName::from_v5)?;
            audience.normalise().map_err(|error| error.within(&name))?;
            if self.operations.insert(name.clone(), audience).is_some() {
                return Err(Error::Malformed(format!("operations: {name} is there twice")));
            }
        }
        self.description = self.parsed()?.description;
        Ok(())
    }

    async fn fetch(cloud: &Client) -> anyhow::Result<Vec<SourcedEntry<Self>>> {
        let mut policies = Vec::new();
        for by in [Author::Management, Author::Provider] {
            let query = Call::post(AuthorizationControl, format!("{AUTHORIZATION}/query"), Value::Null);
            for answer in all_pages(cloud, query, |page| json!({ "level": by.level(), "pagination": page })).await? {
                policies.push(Self::read(&answer, by)?);
            }
        }
        Ok(policies)
    }

    async fn writing(_: &Client, changes: &[Change<'_, Self>]) -> anyhow::Result<Vec<Call>> {
        let forms = changes.iter().map(|change| change.new.form());
        Ok(in_batches("list", forms, |body| Call::put(AuthorizationControl, format!("{AUTHORIZATION}/policies"), body)))
    }

    fn removal(id: &str) -> Call {
        Call::delete(AuthorizationControl, format!("{AUTHORIZATION}/revoke?{}", query("instanceIds", id)))
    }
}

impl Author {
    fn level(self) -> &'static str {
        match self {
            Self::Management => "MGMT",
            Self::Provider => "PROVIDER",
        }
    }
}

impl Audience {
    fn normalise(&mut self) -> Result<()> {
        match self {
            Self::Except(names) if names.is_empty() => *self = Self::All,
            Self::Only(names) => normalise_set("only", names, SystemName::from_v5)?,
            Self::Except(names) => normalise_set("except", names, SystemName::from_v5)?,
            Self::All | Self::Metadata(_) => {}
        }
        Ok(())
    }

    fn form(&self) -> Value {
        match self {
            Self::All => json!({ "policyType": "ALL" }),
            Self::Only(names) => json!({ "policyType": "WHITELIST", "policyList": names }),
            Self::Except(names) => json!({ "policyType": "BLACKLIST", "policyList": names }),
            Self::Metadata(wanted) => json!({ "policyType": "SYS_METADATA", "policyMetadataRequirement": wanted }),
        }
    }

    /// Converts an audience in the cloud's response to its form in a plant file.
    ///
    /// An unknown policy type is returned unchanged, and then fails to deserialise.
    fn fields(answer: &Value) -> Value {
        match answer["policyType"].as_str() {
            Some("ALL") => json!("all"),
            Some("WHITELIST") => json!({ "only": answer["policyList"] }),
            Some("BLACKLIST") => json!({ "except": answer["policyList"] }),
            Some("SYS_METADATA") => json!({ "metadata": answer["policyMetadataRequirement"] }),
            _ => answer.clone(),
        }
    }
}

impl fmt::Display for Audience {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::All => f.write_str("everybody"),
            Self::Only(names) if names.is_empty() => f.write_str("nobody"),
            Self::Only(names) => f.write_str(&names.join(", ")),
            Self::Except(names) => write!(f, "everybody but {}", names.join(", ")),
            Self::Metadata(wanted) => write!(f, "systems with {}", json!(wanted)),
        }
    }
}
