//! Arrowhead 5's authorization policies, both those of management and those of the providers.

use std::collections::{BTreeMap, HashMap, HashSet};

use anyhow::Context;
use fletch_api::operation::{Body, ListQuery};
use fletch_api::v5::operations::authorization::{QUERY_POLICIES, REPLACE_POLICIES, REVOKE_POLICIES};
use fletch_api::v5::permission::TargetView;
use fletch_api::v5::policy::{GrantForm, ManagedGrantForm, PolicyQueryForm, PolicyView};
use fletch_api::wire::{Object, Text, UniqueMap};
use fletch_client::{Client, PreparedCall};
use fletch_model::authorization::permission::TargetType;
use fletch_model::authorization::policy::Level;
use fletch_model::core_systems::v5::OPERATOR;
use fletch_model::names::{CloudId, OperationName, ServiceName, SystemName};
use fletch_model::{Error, Result, parse_choice};
use serde::{Deserialize, Serialize};

use super::Records;
use super::calls::{all_pages, in_batches};
use super::consumers::Consumers;
use crate::plant::fields::{check_length, check_text, normalise_field};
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
    /// The consumers that may use every operation that is not in `operations`.
    pub allow: Consumers,
    /// The consumers of single operations, by operation name. Each takes the place of `allow` for its operation.
    #[serde(default, skip_serializing_if = "BTreeMap::is_empty")]
    pub operations: BTreeMap<String, Consumers>,
}

#[derive(Clone, Copy, Default, PartialEq, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
enum Author {
    #[default]
    Management,
    Provider,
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
    pub(crate) fn with_precedence(&self) -> impl Iterator<Item = (&Policy, Precedence)> {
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
    pub(crate) fn require_no_widening_by_prune(&self, current: &Self) -> Result<()> {
        let managed = current.policies.entries().filter(|policy| policy.by == Author::Management);
        let managed: HashMap<_, _> = managed.map(|policy| (policy.subject(), policy)).collect();
        for (own, _) in self.with_precedence().filter(|(_, precedence)| *precedence == Precedence::Own) {
            if let Some(pruned) = managed.get(&own.subject())
                && !own.to_model()?.terms.are_within(&pruned.to_model()?.terms)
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
    pub(crate) fn to_model(&self) -> Result<fletch_model::authorization::policy::Policy> {
        check_text("description", self.description.as_deref().unwrap_or_default())?;
        check_length("defaultPolicy.policyList", &self.allow.form().policy_list)?;
        for (name, consumers) in &self.operations {
            check_length(&format!("scopedPolicies.{name}.policyList"), &consumers.form().policy_list)?;
        }
        self.form().replacement(&SystemName::from_v5(OPERATOR)?)
    }

    /// Returns the type and the name of what the policy guards.
    pub fn target(&self) -> (TargetType, &str) {
        match &self.event {
            Some(event) => (TargetType::EventType, event),
            None => (TargetType::ServiceDef, self.service.as_deref().unwrap_or_default()),
        }
    }

    /// Returns the policy's id without its author. Management's policy overrides a provider's with the same subject.
    fn subject(&self) -> String {
        let (kind, name) = self.target();
        let cloud = self.cloud.clone().unwrap_or_else(|| CloudId::local().to_string());
        format!("{cloud}|{}|{}|{name}", self.provider, <&str>::from(kind))
    }

    fn form(&self) -> GrantForm {
        let (kind, name) = self.target();
        let scoped = self.operations.iter().map(|(name, consumers)| (name.clone(), consumers.form().into()));
        GrantForm {
            provider: self.provider.as_str().into(),
            level: self.by.level(),
            cloud: self.cloud.as_deref().into(),
            target_type: <&str>::from(kind).into(),
            target: name.into(),
            description: self.description.as_deref().into(),
            default_policy: self.allow.form().into(),
            scoped_policies: UniqueMap(scoped.collect()).into(),
        }
    }

    fn from_view(view: PolicyView, by: Author) -> anyhow::Result<Self> {
        let TargetView { cloud, provider, target_type, target } = view.target;
        let (service, event) = match parse_choice(&target_type)? {
            TargetType::ServiceDef => (Some(target.to_string()), None),
            TargetType::EventType => (None, Some(target.to_string())),
        };
        let mut operations = BTreeMap::new();
        for (name, consumers) in view.scoped_policies {
            operations.insert(name.to_string(), Consumers::from_view(consumers)?);
        }
        Ok(Self {
            provider: provider.to_string(),
            service,
            event,
            cloud: (cloud != CloudId::local()).then(|| cloud.to_string()),
            by,
            description: view.description,
            allow: Consumers::from_view(view.default_policy)?,
            operations,
        })
    }
}

impl Entry for Policy {
    const NOUN: &'static str = "policy";
    const PART: Part = Part::Policies;
    type Known = ();
    type Id = String;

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
        for (mut name, mut consumers) in std::mem::take(&mut self.operations) {
            normalise_field("operations", &mut name, OperationName::from_v5)?;
            consumers.normalise().map_err(|error| error.within(&name))?;
            if self.operations.insert(name.clone(), consumers).is_some() {
                return Err(Error::Malformed(format!("operations: {name} is listed twice")));
            }
        }
        self.description = self.to_model()?.description;
        Ok(())
    }

    async fn fetch(cloud: &Client) -> anyhow::Result<Vec<SourcedEntry<Self>>> {
        let mut policies = Vec::new();
        for by in [Author::Management, Author::Provider] {
            let request = |page| {
                Body(PolicyQueryForm { pagination: Object::from(page), level: by.level(), ..Default::default() })
            };
            for view in all_pages(cloud, &QUERY_POLICIES, request).await? {
                let id = view.instance_id.clone();
                let policy =
                    Self::from_view(view, by).with_context(|| format!("cannot read the cloud's policy {id}"))?;
                policies.push(SourcedEntry::fetched(id, policy));
            }
        }
        Ok(policies)
    }

    async fn write_calls(_: &Client, changes: &[Change<'_, Self>]) -> anyhow::Result<Vec<PreparedCall>> {
        let forms = changes.iter().map(|change| change.new.form());
        Ok(in_batches(&REPLACE_POLICIES, forms, |list| ManagedGrantForm { list })?)
    }

    fn delete_call(id: &String) -> fletch_client::Result<PreparedCall> {
        PreparedCall::new(&REVOKE_POLICIES, &ListQuery::from_iter([id.as_str()]))
    }
}

impl Author {
    /// Returns the field `level` of a request about this author's policies.
    fn level(self) -> Text {
        let level = match self {
            Self::Management => Level::Management,
            Self::Provider => Level::Provider,
        };
        <&str>::from(level).into()
    }
}
