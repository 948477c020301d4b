//! Arrowhead 5's authorization policies, both those of management and those of the providers.

use std::collections::{BTreeMap, HashMap, HashSet};

use anyhow::Context;
use fletch_api::changes::Change;
use fletch_api::operation::{Body, ListQuery};
use fletch_api::v5::operations::authorization::{QUERY_POLICIES, REVOKE_POLICIES};
use fletch_api::v5::policy::{GrantForm, PolicyQueryForm, PolicyView};
use fletch_api::wire::{Text, UniqueMap};
use fletch_client::{Client, PreparedCall};
use fletch_model::authorization::policy::Level;
use fletch_model::core_systems::v5::OPERATOR;
use fletch_model::names::{OperationName, SystemName};
use fletch_model::{Error, Result};
use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

use super::Records;
use super::consumers::Consumers;
use super::pages::all_entries;
use super::target::{self, TargetFields};
use crate::plant::fields::{Optional, normalise_name};
use crate::plant::{Counterparts, Entry, Part, SourcedEntry, Stage};

/// An Arrowhead 5 policy, as a plant file has it. A valid policy sets exactly one of `service` and `event`.
#[derive(Clone, PartialEq, Serialize, Deserialize, JsonSchema)]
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
    #[serde(default, skip_serializing_if = "Optional::is_unset")]
    description: Optional<String>,
    /// The consumers that may use every operation that is not in `operations`.
    pub allow: Consumers,
    /// The consumers of single operations, by operation name. Each takes the place of `allow` for its operation.
    #[serde(default, skip_serializing_if = "Optional::is_unset")]
    pub operations: Optional<BTreeMap<String, Consumers>>,
}

#[derive(Clone, Copy, Default, PartialEq, Serialize, Deserialize, JsonSchema)]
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
    /// Returns the [ids](TargetFields::id) of the targets on which management has a policy.
    pub(crate) fn managed_targets(&self) -> HashSet<String> {
        self.policies.entries().filter(|policy| policy.by == Author::Management).map(Policy::subject).collect()
    }

    /// Returns each policy with its [`Precedence`].
    pub(crate) fn with_precedence(&self) -> impl Iterator<Item = (&Policy, Precedence)> {
        let managed = self.managed_targets();
        self.policies.entries().map(move |policy| match policy.by {
            Author::Management => (policy, Precedence::Managed),
            Author::Provider if managed.contains(&policy.subject()) => (policy, Precedence::Overridden),
            Author::Provider => (policy, Precedence::Own),
        })
    }

    /// Fails if pruning the `current` records down to these would widen access.
    ///
    /// That happens if a management policy is removed, and what it overrode admits more: the provider's own policy, or
    /// an exception.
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
        let kept = self.managed_targets();
        for admission in self.exceptions.entries().filter(|each| each.allow && !kept.contains(&each.target().id())) {
            if let Some(pruned) = managed.get(&admission.target().id()) {
                let [pruned, admission] = [pruned.label(), admission.label()];
                return Err(Error::Invalid(format!(
                    "pruning the policy {pruned} would let the exception {admission} count"
                )));
            }
        }
        Ok(())
    }
}

impl Policy {
    /// Validates the policy, and converts it to the model type that the cloud holds.
    pub(crate) fn to_model(&self) -> Result<fletch_model::authorization::policy::Policy> {
        self.form().replacement(&SystemName::from_v5(OPERATOR)?)
    }

    /// Has each audience admit nobody whose requirement restricts nothing. An earlier release may have stored one.
    pub(crate) fn close_ineffective_audiences(&mut self) {
        self.operations.values_mut().chain([&mut self.allow]).for_each(Consumers::close_if_ineffective);
    }

    /// Returns the consumers of the default and of each named operation.
    pub(crate) fn audiences(&self) -> impl Iterator<Item = &Consumers> {
        self.operations.values().chain([&self.allow])
    }

    /// Returns the label of the provider's own policy that the management policy with this label overrides.
    pub(crate) fn overridden_label(label: &str) -> Option<String> {
        label.strip_prefix("MGMT|").map(|subject| format!("PR|{subject}"))
    }

    pub(crate) fn target(&self) -> TargetFields<'_> {
        TargetFields {
            provider: &self.provider,
            service: self.service.as_deref(),
            event: self.event.as_deref(),
            cloud: self.cloud.as_deref(),
        }
    }

    /// Returns the policy's id without its author. Management's policy overrides a provider's with the same subject.
    fn subject(&self) -> String {
        self.target().id()
    }

    fn form(&self) -> GrantForm {
        let (kind, name) = self.target().guarded();
        let scoped = self.operations.iter().map(|(name, consumers)| (name.clone(), consumers.form().into()));
        GrantForm {
            provider: self.provider.as_str().into(),
            level: self.by.level(),
            cloud: self.cloud.as_deref().into(),
            target_type: <&str>::from(kind).into(),
            target: name.into(),
            description: self.description.form(),
            default_policy: self.allow.form().into(),
            scoped_policies: UniqueMap(scoped.collect()).into(),
        }
    }

    fn from_view(view: PolicyView, by: Author) -> anyhow::Result<Self> {
        let [service, event, cloud] = target::from_view(&view.target)?;
        let mut operations = BTreeMap::new();
        for (name, consumers) in view.scoped_policies {
            operations.insert(name.to_string(), Consumers::from_view(consumers)?);
        }
        Ok(Self {
            provider: view.target.provider.to_string(),
            service,
            event,
            cloud,
            by,
            description: view.description.unwrap_or_default().into(),
            allow: Consumers::from_view(view.default_policy)?,
            operations: operations.into(),
        })
    }
}

impl Entry for Policy {
    const NOUN: &'static str = "policy";
    const PART: Part = Part::Rights;
    type Known = ();
    type Id = String;

    /// Returns the policy's id, which sorts management's policies first.
    ///
    /// A management policy is thus written before the provider's policy that it overrides, and removed after it. The
    /// overridden policy is never in force in between.
    fn label(&self) -> String {
        format!("{}|{}", if self.by == Author::Management { "MGMT" } else { "PR" }, self.subject())
    }

    fn stage(&self) -> Stage {
        Stage::Policies
    }

    fn prepare_export(&mut self, (): &()) -> bool {
        self.close_ineffective_audiences();
        true
    }

    fn normalise(&mut self, (): &(), cloud: &mut Counterparts<Self>) -> Result<()> {
        target::normalise(&mut self.provider, [&mut self.service, &mut self.event, &mut self.cloud])?;
        self.allow.normalise().map_err(|error| error.within("allow"))?;
        for (mut name, mut consumers) in std::mem::take(&mut *self.operations) {
            normalise_name("operations", &mut name, OperationName::from_v5)?;
            consumers.normalise().map_err(|error| error.within(&name))?;
            if self.operations.insert(name.clone(), consumers).is_some() {
                return Err(Error::Malformed(format!("operations: {name} is listed twice")));
            }
        }
        let old = cloud.of(self);
        self.description.inherit(old.map(|old| &old.description));
        self.operations.inherit(old.map(|old| &old.operations));
        if !self.operations.is_given() {
            self.operations.values_mut().for_each(Consumers::close_if_ineffective);
        }
        let policy = self.to_model()?;
        if cloud.prune && !self.operations.is_given() {
            // Pruning removes the operations that admit more than the file does. Those that restrict stay.
            let terms = &policy.terms;
            let restricts = |name: &String| {
                terms.audience(Some(&OperationName::from_stored(name.clone()))).is_within(&terms.default)
            };
            self.operations.retain(|name, _| restricts(name));
        }
        *self.description = policy.description.unwrap_or_default();
        Ok(())
    }

    async fn fetch(cloud: &Client) -> anyhow::Result<Vec<SourcedEntry<Self>>> {
        let mut policies = Vec::new();
        for by in [Author::Management, Author::Provider] {
            let request = |pagination| Body(PolicyQueryForm { pagination, level: by.level(), ..Default::default() });
            for view in all_entries(cloud, &QUERY_POLICIES, request).await? {
                let id = view.instance_id.clone();
                let policy =
                    Self::from_view(view, by).with_context(|| format!("cannot read the cloud's policy {id}"))?;
                policies.push(SourcedEntry::fetched(id, policy));
            }
        }
        Ok(policies)
    }

    fn changes(&self, _: Option<&Self>) -> Vec<Change> {
        vec![Change::Policy(self.form())]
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
