//! The wire types for granting and looking up authorization policies.
//!
//! A grant refuses an unknown field, and a field that has no effect where it is written. Ignoring such a restriction
//! would admit the consumers that it was meant to keep out.

use std::collections::{BTreeMap, BTreeSet};

use fletch_model::authorization::permission::TargetType;
use fletch_model::authorization::policy::{Audience, Level, Policy, PolicyKey, Terms};
use fletch_model::limits::{json_size, require_at_most};
use fletch_model::names::{CloudId, OperationName, ServiceName, SystemName};
use fletch_model::paging::{Direction, Paging, SortField};
use fletch_model::record::Record;
use fletch_model::registry::Metadata;
use fletch_model::registry::query::is_among;
use fletch_model::registry::requirement::Budget;
use fletch_model::{Error, Result};
use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

use super::listing::PaginationForm;
use super::permission::{TargetView, required_type, target};
use crate::wire::schema::OneOf;
use crate::wire::{Date, List, Object, Text, UniqueMap, UniqueValue};

/// The fields by which a listing of policies can be sorted, besides the id and the dates.
pub const SORT_FIELDS: &[SortField<Policy>] = &[
    ("instanceId", |a, b| a.key.to_string().cmp(&b.key.to_string())),
    ("targetType", |a, b| a.key.target.kind.cmp(&b.key.target.kind)),
    ("cloud", |a, b| a.key.target.cloud.cmp(&b.key.target.cloud)),
    ("provider", |a, b| a.key.target.provider.cmp(&b.key.target.provider)),
    ("target", |a, b| a.key.target.name.cmp(&b.key.target.name)),
    ("createdBy", |a, b| a.created_by.cmp(&b.created_by)),
];

const MAX_DESCRIPTION_LENGTH: usize = 1024;
const MAX_SCOPES: usize = 256;
/// The maximum size of one policy's default and scoped policies together as JSON, in bytes.
const MAX_TERMS_SIZE: usize = 1 << 20;

/// A policy to grant: who may use a provider's service or event type. `scopedPolicies` overrides `defaultPolicy` for
/// single operations. Unknown fields are refused.
#[derive(Clone, Default, Serialize, Deserialize, JsonSchema)]
#[serde(default, rename_all = "camelCase", deny_unknown_fields)]
#[schemars(extend("required" = ["targetType", "target", "defaultPolicy"]))]
pub struct GrantForm {
    /// The provider that the policy is for. The management routes use this field. It is ignored when a provider grants
    /// for itself.
    pub provider: Text,
    /// The level of the policy. Only a replacement can choose it. In a grant, it must be absent or the route's own
    /// level.
    #[schemars(with = "OneOf<Level>")]
    pub level: Text,
    pub cloud: Text,
    #[schemars(with = "OneOf<TargetType>")]
    pub target_type: Text,
    pub target: Text,
    pub description: Text,
    pub default_policy: Object<AudienceForm>,
    #[schemars(with = "BTreeMap<String, AudienceForm>")]
    pub scoped_policies: Object<UniqueMap<Object<AudienceForm>>>,
}

impl GrantForm {
    /// Reads the policy that `provider` grants for itself, at the provider level.
    pub fn own_policy(&self, provider: &SystemName) -> Result<Policy> {
        self.policy(Level::Provider, provider.clone(), provider, AudienceForm::audience)
    }

    /// Reads a policy that a manager creates or replaces, at either level. The default is the management level.
    /// Whitelists may be empty here, because an amendment can leave them so.
    pub fn replacement(&self, manager: &SystemName) -> Result<Policy> {
        let level = self.level.choice("level")?.unwrap_or(Level::Management);
        self.policy(level, self.provider()?, manager, AudienceForm::audience_or_nobody)
    }

    fn provider(&self) -> Result<SystemName> {
        self.provider.required("provider", SystemName::from_v5)
    }

    fn policy(&self, level: Level, provider: SystemName, author: &SystemName, read: AudienceReader) -> Result<Policy> {
        if self.level.choice::<Level>("level")?.is_some_and(|asked| asked != level) {
            return Err(Error::Malformed(format!(
                "level: this route grants only at the level {}",
                <&str>::from(level)
            )));
        }
        let target = target(provider, required_type(&self.target_type)?, &self.target, &self.cloud)?;
        let mut budget = Budget::default();
        let mut read = |form: &AudienceForm| read(form, &mut budget);
        let terms = Terms {
            default: self.default_policy.required("defaultPolicy", &mut read)?,
            scoped: self
                .scoped_policies
                .optional("scopedPolicies", |forms| scoped(&forms.0, read))?
                .unwrap_or_default(),
        };
        require_at_most(MAX_TERMS_SIZE, json_size(&terms), "bytes in one policy")?;
        let description = self.description.optional("description", description)?;
        Ok(Policy { key: PolicyKey { level, target }, terms, description, created_by: author.clone() })
    }
}

type AudienceReader = fn(&AudienceForm, &mut Budget) -> Result<Audience>;

/// Reads the policies of single operations. Two spellings of one scope must have the same policy, because letting
/// either win could admit a consumer that the other was meant to keep out.
fn scoped(
    forms: &BTreeMap<String, Object<AudienceForm>>,
    mut read: impl FnMut(&AudienceForm) -> Result<Audience>,
) -> Result<BTreeMap<OperationName, Audience>> {
    require_at_most(MAX_SCOPES, forms.len(), "scopes")?;
    let mut scoped = BTreeMap::new();
    for (scope, form) in forms {
        let scope = OperationName::from_scope(scope)?;
        let audience = form.required(scope.as_str(), &mut read)?;
        if *scoped.entry(scope.clone()).or_insert_with(|| audience.clone()) != audience {
            return Err(Error::Malformed(format!("the scope '{scope}' has two different policies")));
        }
    }
    scoped.remove(&OperationName::default_scope());
    Ok(scoped)
}

fn description(text: &str) -> Result<String> {
    if text.chars().count() > MAX_DESCRIPTION_LENGTH {
        return Err(Error::Malformed(format!("it is longer than {MAX_DESCRIPTION_LENGTH} characters")));
    }
    Ok(text.to_owned())
}

/// The policies that a manager grants or replaces in one request.
#[derive(Clone, Default, Serialize, Deserialize, JsonSchema)]
#[serde(default, deny_unknown_fields)]
#[schemars(extend("required" = ["list"]))]
pub struct ManagedGrantForm {
    pub list: List<Object<GrantForm>>,
}

impl ManagedGrantForm {
    /// Reads the list as new policies at the management level.
    pub fn policies(&self, manager: &SystemName) -> Result<Vec<Policy>> {
        self.list
            .batch("list", |form| form.policy(Level::Management, form.provider()?, manager, AudienceForm::audience))
    }

    /// Reads the list as replacements. See [`GrantForm::replacement`].
    pub fn replacements(&self, manager: &SystemName) -> Result<Vec<Policy>> {
        self.list.batch("list", |form| form.replacement(manager))
    }
}

/// The consumers that a policy admits. `policyList` goes with the types `WHITELIST` and `BLACKLIST`, and
/// `policyMetadataRequirement` with `SYS_METADATA`.
#[derive(Clone, Default, Serialize, Deserialize, JsonSchema)]
#[serde(default, rename_all = "camelCase", deny_unknown_fields)]
#[schemars(extend("required" = ["policyType"]))]
pub struct AudienceForm {
    #[schemars(with = "OneOf<PolicyType>")]
    pub policy_type: Text,
    pub policy_list: List<Text>,
    #[schemars(with = "Metadata")]
    pub policy_metadata_requirement: Object<UniqueMap<UniqueValue>>,
}

/// How a policy chooses the consumers that it admits.
#[derive(
    Debug, Clone, Copy, PartialEq, Eq, Serialize, Deserialize, strum::Display, strum::EnumString, strum::VariantNames,
)]
#[serde(rename_all = "SCREAMING_SNAKE_CASE")]
#[strum(serialize_all = "SCREAMING_SNAKE_CASE", ascii_case_insensitive)]
pub enum PolicyType {
    All,
    Whitelist,
    Blacklist,
    SysMetadata,
}

const REQUIREMENT: &str = "policyMetadataRequirement";

impl AudienceForm {
    /// Reads the policy type, and refuses a field that belongs to another type. An empty field restricts nothing, so it
    /// counts as absent.
    fn policy_type(&self) -> Result<PolicyType> {
        let policy_type = self.policy_type.choice("policyType")?.ok_or_else(|| Error::missing("policyType"))?;
        let has_list = !self.policy_list.0.is_empty();
        if has_list && !matches!(policy_type, PolicyType::Whitelist | PolicyType::Blacklist) {
            return Err(Error::Malformed(
                "policyList is allowed only with the policyType WHITELIST or BLACKLIST".into(),
            ));
        }
        let has_requirement = self.policy_metadata_requirement.0.as_ref().is_some_and(|written| !written.0.is_empty());
        if has_requirement && !matches!(policy_type, PolicyType::SysMetadata) {
            return Err(Error::Malformed(format!("{REQUIREMENT} is allowed only with the policyType SYS_METADATA")));
        }
        Ok(policy_type)
    }

    /// Reads the audience as [`Self::audience`] does, but accepts an empty whitelist, which admits nobody.
    fn audience_or_nobody(&self, budget: &mut Budget) -> Result<Audience> {
        match self.policy_type()? {
            PolicyType::Whitelist if self.policy_list.0.is_empty() => Ok(Terms::nobody().default),
            _ => self.audience(budget),
        }
    }

    fn audience(&self, budget: &mut Budget) -> Result<Audience> {
        let names = || self.policy_list.some_values("policyList", SystemName::from_v5).map(BTreeSet::from_iter);
        match self.policy_type()? {
            PolicyType::All => Ok(Audience::All),
            PolicyType::Whitelist => names().map(Audience::Whitelist),
            PolicyType::Blacklist => names().map(Audience::Blacklist),
            PolicyType::SysMetadata => self.policy_metadata_requirement.required(REQUIREMENT, |written| {
                if written.0.is_empty() {
                    return Err(Error::Malformed("it is empty; the policy for everybody is ALL".into()));
                }
                let requirement = budget.read(written.to_json())?;
                requirement.require_effective()?;
                Ok(Audience::Metadata(requirement))
            }),
        }
    }
}

/// The filters of a search for policies. A provider must give one of `instanceIds`, `targetNames` and
/// `cloudIdentifiers`. A manager must give `level`. `targetNames` needs a `targetType`.
#[derive(Clone, Default, Serialize, Deserialize, JsonSchema)]
#[serde(default, rename_all = "camelCase")]
pub struct PolicyQueryForm {
    pub pagination: Object<PaginationForm>,
    #[schemars(with = "OneOf<Level>")]
    pub level: Text,
    pub providers: List<Text>,
    pub instance_ids: List<Text>,
    pub cloud_identifiers: List<Text>,
    pub target_names: List<Text>,
    #[schemars(with = "OneOf<TargetType>")]
    pub target_type: Text,
}

/// The conditions of a search for policies. A policy must meet all of them, and an empty set matches every policy.
pub struct PolicyFilter {
    level: Level,
    providers: BTreeSet<SystemName>,
    keys: BTreeSet<PolicyKey>,
    clouds: BTreeSet<CloudId>,
    names: BTreeSet<ServiceName>,
    kind: Option<TargetType>,
}

impl PolicyQueryForm {
    /// Reads a provider's lookup. It finds only the policies that the provider has granted itself, all on one page.
    pub fn lookup(&self, provider: &SystemName) -> Result<(PolicyFilter, Paging)> {
        let filter = self.filter(Level::Provider, vec![provider.clone()])?;
        if filter.keys.is_empty() && filter.names.is_empty() && filter.clouds.is_empty() {
            return Err(Error::Malformed("give one of instanceIds, targetNames and cloudIdentifiers".into()));
        }
        Ok((filter, Paging::everything_by("instanceId")))
    }

    /// Reads a manager's query, which must name a level.
    pub fn query(&self) -> Result<(PolicyFilter, Paging)> {
        let level = self.level.choice("level")?.ok_or_else(|| Error::missing("level"))?;
        let filter = self.filter(level, self.providers.values("providers", SystemName::from_v5)?)?;
        Ok((filter, self.pagination.paging("instanceId", Direction::Asc)?))
    }

    fn filter(&self, level: Level, providers: Vec<SystemName>) -> Result<PolicyFilter> {
        let filter = PolicyFilter {
            level,
            providers: BTreeSet::from_iter(providers),
            keys: BTreeSet::from_iter(self.instance_ids.values("instanceIds", PolicyKey::from_v5)?),
            clouds: BTreeSet::from_iter(self.cloud_identifiers.values("cloudIdentifiers", CloudId::from_v5)?),
            names: BTreeSet::from_iter(self.target_names.values("targetNames", ServiceName::from_v5)?),
            kind: self.target_type.choice("targetType")?,
        };
        if !filter.names.is_empty() && filter.kind.is_none() {
            return Err(Error::Malformed("targetNames needs a targetType".into()));
        }
        Ok(filter)
    }
}

impl PolicyFilter {
    /// Whether the policy with this key meets every condition.
    pub fn admits(&self, key: &PolicyKey) -> bool {
        key.level == self.level
            && is_among(&self.providers, &key.target.provider)
            && is_among(&self.keys, key)
            && is_among(&self.clouds, &key.target.cloud)
            && is_among(&self.names, &key.target.name)
            && self.kind.is_none_or(|kind| kind == key.target.kind)
    }
}

/// An authorization policy: who may use a provider's service or event type.
#[derive(Clone, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "camelCase")]
pub struct PolicyView {
    pub instance_id: String,
    #[schemars(with = "OneOf<Level>")]
    pub level: String,
    #[serde(flatten)]
    pub target: TargetView,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub description: Option<String>,
    pub default_policy: AudienceView,
    #[serde(default, skip_serializing_if = "BTreeMap::is_empty")]
    pub scoped_policies: BTreeMap<OperationName, AudienceView>,
    pub created_by: SystemName,
    pub created_at: Date,
}

impl PolicyView {
    /// Builds the view of a policy.
    pub fn new(policy: &Record<Policy>) -> Self {
        let Terms { default, scoped } = &policy.terms;
        Self {
            instance_id: policy.key.to_string(),
            level: <&str>::from(policy.key.level).to_owned(),
            target: TargetView::new(&policy.key.target),
            description: policy.description.clone(),
            default_policy: AudienceView::new(default),
            scoped_policies: scoped
                .iter()
                .map(|(scope, audience)| (scope.clone(), AudienceView::new(audience)))
                .collect(),
            created_by: policy.created_by.clone(),
            created_at: Date(policy.created_at),
        }
    }
}

/// The consumers that a policy admits. `policyList` goes with the types `WHITELIST` and `BLACKLIST`, and
/// `policyMetadataRequirement` with `SYS_METADATA`.
#[derive(Clone, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "camelCase")]
pub struct AudienceView {
    #[schemars(with = "OneOf<PolicyType>")]
    pub policy_type: PolicyType,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub policy_list: Option<BTreeSet<SystemName>>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub policy_metadata_requirement: Option<Metadata>,
}

impl AudienceView {
    fn new(audience: &Audience) -> Self {
        let (policy_type, policy_list, policy_metadata_requirement) = match audience {
            Audience::All => (PolicyType::All, None, None),
            Audience::Whitelist(names) => (PolicyType::Whitelist, Some(names.clone()), None),
            Audience::Blacklist(names) => (PolicyType::Blacklist, Some(names.clone()), None),
            Audience::Metadata(requirement) => (PolicyType::SysMetadata, None, Some(requirement.as_written().clone())),
        };
        Self { policy_type, policy_list, policy_metadata_requirement }
    }
}

/// The outcome of admitting one consumer to a policy, or of excluding it.
#[derive(Clone, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "camelCase")]
pub struct AmendedView {
    /// Whether the request changed a policy or an exception.
    pub changed: bool,
    /// Whether the provider has a policy of its own that does not count, because management has one.
    pub overrides_provider: bool,
}
