//! Granting policies, finding them, and how they are answered.
//!
//! A grant refuses a field that it does not know, or that has no effect where it stands: to ignore a restriction would
//! admit those whom it was written to keep out.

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
const MAX_TERMS_SIZE: usize = 1 << 20;

#[derive(Default, Deserialize, JsonSchema)]
#[serde(default, rename_all = "camelCase", deny_unknown_fields)]
pub struct GrantForm {
    /// Counts only from a manager. A provider grants for itself.
    provider: Text,
    /// Can be chosen only where a policy is replaced.
    #[schemars(with = "OneOf<Level>")]
    level: Text,
    cloud: Text,
    #[schemars(with = "OneOf<TargetType>")]
    target_type: Text,
    target: Text,
    description: Text,
    default_policy: Object<AudienceForm>,
    #[schemars(with = "BTreeMap<String, AudienceForm>")]
    scoped_policies: Object<UniqueMap<Object<AudienceForm>>>,
}

impl GrantForm {
    pub fn own_policy(&self, provider: &SystemName) -> Result<Policy> {
        self.policy(Level::Provider, provider.clone(), provider, AudienceForm::audience)
    }

    /// A policy of either level, whose whitelists may be empty as an amendment can leave them.
    pub fn replacement(&self, manager: &SystemName) -> Result<Policy> {
        let level = self.level.choice("level")?.unwrap_or(Level::Management);
        self.policy(level, self.provider()?, manager, AudienceForm::audience_or_nobody)
    }

    fn provider(&self) -> Result<SystemName> {
        self.provider.required("provider", SystemName::from_v5)
    }

    fn policy(&self, level: Level, provider: SystemName, author: &SystemName, read: Reader) -> Result<Policy> {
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

type Reader = fn(&AudienceForm, &mut Budget) -> Result<Audience>;

/// Two spellings of one scope must agree: to let either win could admit somebody whom the other was to keep out.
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

#[derive(Default, Deserialize, JsonSchema)]
#[serde(default, deny_unknown_fields)]
pub struct ManagedGrantForm {
    list: List<Object<GrantForm>>,
}

impl ManagedGrantForm {
    pub fn policies(&self, manager: &SystemName) -> Result<Vec<Policy>> {
        self.list
            .batch("list", |form| form.policy(Level::Management, form.provider()?, manager, AudienceForm::audience))
    }

    pub fn replacements(&self, manager: &SystemName) -> Result<Vec<Policy>> {
        self.list.batch("list", |form| form.replacement(manager))
    }
}

#[derive(Default, Deserialize, JsonSchema)]
#[serde(default, rename_all = "camelCase", deny_unknown_fields)]
struct AudienceForm {
    #[schemars(with = "OneOf<PolicyType>")]
    policy_type: Text,
    policy_list: List<Text>,
    #[schemars(with = "Metadata")]
    policy_metadata_requirement: Object<UniqueMap<UniqueValue>>,
}

#[derive(Clone, Copy, Serialize, strum::EnumString, strum::VariantNames)]
#[serde(rename_all = "SCREAMING_SNAKE_CASE")]
#[strum(serialize_all = "SCREAMING_SNAKE_CASE", ascii_case_insensitive)]
enum PolicyType {
    All,
    Whitelist,
    Blacklist,
    SysMetadata,
}

const REQUIREMENT: &str = "policyMetadataRequirement";

impl AudienceForm {
    /// The type, if no field of another type comes with it. An empty one restricts nothing, and counts as absent.
    fn policy_type(&self) -> Result<PolicyType> {
        let policy_type = self.policy_type.choice("policyType")?.ok_or_else(|| Error::missing("policyType"))?;
        let has_list = !self.policy_list.0.is_empty();
        if has_list && !matches!(policy_type, PolicyType::Whitelist | PolicyType::Blacklist) {
            return Err(Error::Malformed("policyList counts only with the policyType WHITELIST or BLACKLIST".into()));
        }
        let has_requirement = self.policy_metadata_requirement.0.as_ref().is_some_and(|written| !written.0.is_empty());
        if has_requirement && !matches!(policy_type, PolicyType::SysMetadata) {
            return Err(Error::Malformed(format!("{REQUIREMENT} counts only with the policyType SYS_METADATA")));
        }
        Ok(policy_type)
    }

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

/// A provider's lookup, and management's query.
#[derive(Default, Deserialize, JsonSchema)]
#[serde(default, rename_all = "camelCase")]
pub struct PolicyQueryForm {
    pagination: Object<PaginationForm>,
    #[schemars(with = "OneOf<Level>")]
    level: Text,
    providers: List<Text>,
    instance_ids: List<Text>,
    cloud_identifiers: List<Text>,
    target_names: List<Text>,
    #[schemars(with = "OneOf<TargetType>")]
    target_type: Text,
}

/// An empty set asks nothing; all the others must hold.
pub struct PolicyFilter {
    level: Level,
    providers: BTreeSet<SystemName>,
    keys: BTreeSet<PolicyKey>,
    clouds: BTreeSet<CloudId>,
    names: BTreeSet<ServiceName>,
    kind: Option<TargetType>,
}

impl PolicyQueryForm {
    /// A provider finds only the policies that it has made itself, on one page.
    pub fn lookup(&self, provider: &SystemName) -> Result<(PolicyFilter, Paging)> {
        let filter = self.filter(Level::Provider, vec![provider.clone()])?;
        if filter.keys.is_empty() && filter.names.is_empty() && filter.clouds.is_empty() {
            return Err(Error::Malformed("give one of instanceIds, targetNames and cloudIdentifiers".into()));
        }
        Ok((filter, Paging::everything_by("instanceId")))
    }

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
    pub fn admits(&self, key: &PolicyKey) -> bool {
        key.level == self.level
            && is_among(&self.providers, &key.target.provider)
            && is_among(&self.keys, key)
            && is_among(&self.clouds, &key.target.cloud)
            && is_among(&self.names, &key.target.name)
            && self.kind.is_none_or(|kind| kind == key.target.kind)
    }
}

#[derive(Serialize, JsonSchema)]
#[serde(rename_all = "camelCase")]
pub struct PolicyView<'a> {
    instance_id: String,
    #[schemars(with = "OneOf<Level>")]
    level: &'static str,
    #[serde(flatten)]
    target: TargetView<'a>,
    #[serde(skip_serializing_if = "Option::is_none")]
    description: Option<&'a str>,
    default_policy: AudienceView<'a>,
    #[serde(skip_serializing_if = "BTreeMap::is_empty")]
    scoped_policies: BTreeMap<&'a OperationName, AudienceView<'a>>,
    created_by: &'a SystemName,
    created_at: Date,
}

impl<'a> PolicyView<'a> {
    pub fn new(policy: &'a Record<Policy>) -> Self {
        let Terms { default, scoped } = &policy.terms;
        Self {
            instance_id: policy.key.to_string(),
            level: policy.key.level.into(),
            target: TargetView::new(&policy.key.target),
            description: policy.description.as_deref(),
            default_policy: AudienceView::new(default),
            scoped_policies: scoped.iter().map(|(scope, audience)| (scope, AudienceView::new(audience))).collect(),
            created_by: &policy.created_by,
            created_at: Date(policy.created_at),
        }
    }
}

#[derive(Serialize, JsonSchema)]
#[serde(rename_all = "camelCase")]
struct AudienceView<'a> {
    #[schemars(with = "OneOf<PolicyType>")]
    policy_type: PolicyType,
    #[serde(skip_serializing_if = "Option::is_none")]
    policy_list: Option<&'a BTreeSet<SystemName>>,
    #[serde(skip_serializing_if = "Option::is_none")]
    policy_metadata_requirement: Option<&'a Metadata>,
}

impl<'a> AudienceView<'a> {
    fn new(audience: &'a Audience) -> Self {
        let (policy_type, policy_list, policy_metadata_requirement) = match audience {
            Audience::All => (PolicyType::All, None, None),
            Audience::Whitelist(names) => (PolicyType::Whitelist, Some(names), None),
            Audience::Blacklist(names) => (PolicyType::Blacklist, Some(names), None),
            Audience::Metadata(requirement) => (PolicyType::SysMetadata, None, Some(requirement.as_written())),
        };
        Self { policy_type, policy_list, policy_metadata_requirement }
    }
}

/// What admitting or excluding one consumer has done.
#[derive(Serialize, JsonSchema)]
#[serde(rename_all = "camelCase")]
pub struct AmendedView {
    pub changed: bool,
    /// The provider's own policy counted until now, and does not any more.
    pub overrides_provider: bool,
}
