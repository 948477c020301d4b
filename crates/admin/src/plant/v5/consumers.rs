//! The consumers that an Arrowhead 5 policy admits.

use std::fmt;

use anyhow::Context;
use fletch_api::v5::policy::{AudienceForm, AudienceView, PolicyType};
use fletch_api::wire::{Object, UniqueMap};
use fletch_model::Result;
use fletch_model::names::SystemName;
use fletch_model::registry::Metadata;
use fletch_model::registry::requirement::Requirement;
use schemars::JsonSchema;
use serde::{Deserialize, Serialize};
use serde_json::Value;

use crate::plant::fields::{normalise_name, normalise_set, sorted};

/// The consumers that a policy admits: all, only those listed, all but those listed, or those with matching metadata.
#[derive(Clone, PartialEq, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "lowercase")]
pub(crate) enum Consumers {
    All,
    Only(Vec<String>),
    Except(Vec<String>),
    Metadata(Metadata),
}

impl Consumers {
    /// Converts the consumers in one of the cloud's responses.
    ///
    /// A missing list or requirement is an error, because an empty one in its place could admit everybody.
    pub(crate) fn from_view(view: AudienceView) -> anyhow::Result<Self> {
        let names = view.policy_list.map(|names| names.iter().map(SystemName::to_string).collect());
        let requirement = view.policy_metadata_requirement.map(|requirement| sorted(Some(requirement)));
        Ok(match view.policy_type {
            PolicyType::All => Self::All,
            PolicyType::Whitelist => Self::Only(names.context("a whitelist has no policyList")?),
            PolicyType::Blacklist => Self::Except(names.context("a blacklist has no policyList")?),
            PolicyType::SysMetadata => Self::Metadata(requirement.context("it has no policyMetadataRequirement")?),
        })
    }

    /// Normalises and sorts the names. An empty list of exceptions becomes [`Self::All`].
    pub fn normalise(&mut self) -> Result<()> {
        match self {
            Self::Except(names) if names.is_empty() => *self = Self::All,
            Self::Only(names) => normalise_set(names, |name| normalise_name("only", name, SystemName::from_v5))?,
            Self::Except(names) => normalise_set(names, |name| normalise_name("except", name, SystemName::from_v5))?,
            Self::All | Self::Metadata(_) => {}
        }
        Ok(())
    }

    /// Replaces a requirement that an earlier release stored, but that a grant now refuses, with what it means today:
    /// it admits nobody.
    pub fn close_if_ineffective(&mut self) {
        let Self::Metadata(wanted) = self else { return };
        if Requirement::list(vec![wanted.clone()])
            .and_then(|read| read.iter().try_for_each(Requirement::require_effective))
            .is_err()
        {
            *self = Self::Only(Vec::new());
        }
    }

    /// Builds the form that describes these consumers in a grant.
    pub fn form(&self) -> AudienceForm {
        let of_type =
            |kind: PolicyType| AudienceForm { policy_type: kind.to_string().into(), ..AudienceForm::default() };
        let listing =
            |kind, names: &[String]| AudienceForm { policy_list: names.iter().cloned().collect(), ..of_type(kind) };
        match self {
            Self::All => of_type(PolicyType::All),
            Self::Only(names) => listing(PolicyType::Whitelist, names),
            Self::Except(names) => listing(PolicyType::Blacklist, names),
            Self::Metadata(wanted) => AudienceForm {
                policy_metadata_requirement: Object::from(UniqueMap::from(wanted.clone())),
                ..of_type(PolicyType::SysMetadata)
            },
        }
    }
}

impl fmt::Display for Consumers {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::All => f.write_str("everybody"),
            Self::Only(names) if names.is_empty() => f.write_str("nobody"),
            Self::Only(names) => f.write_str(&names.join(", ")),
            Self::Except(names) => write!(f, "everybody but {}", names.join(", ")),
            Self::Metadata(wanted) => write!(f, "systems with {}", Value::from(wanted.clone())),
        }
    }
}
