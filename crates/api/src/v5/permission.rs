//! The wire types of a permission, which the routes for policies and for tokens share.

use fletch_model::authorization::permission::{Permission, Target, TargetType};
use fletch_model::names::{CloudId, OperationName, ServiceName, SystemName};
use fletch_model::{Error, Result};
use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

use crate::wire::schema::OneOf;
use crate::wire::{List, Object, Text};

/// A permission to check: whether a consumer may use a provider's service or event type. Without a `cloud`, the local
/// cloud is meant.
#[derive(Clone, Default, Serialize, Deserialize, JsonSchema)]
#[serde(default, rename_all = "camelCase")]
#[schemars(extend("required" = ["targetType", "target"]))]
pub struct PermissionForm {
    pub provider: Text,
    pub consumer: Text,
    pub cloud: Text,
    #[schemars(with = "OneOf<TargetType>")]
    pub target_type: Text,
    pub target: Text,
    pub scope: Text,
}

impl PermissionForm {
    /// Reads a permission that names both the provider and the consumer.
    pub fn permission(&self) -> Result<Permission> {
        let provider = self.provider.required("provider", SystemName::from_v5)?;
        self.between(provider, self.consumer.required("consumer", SystemName::from_v5)?)
    }

    /// Reads a permission that `caller` asks about. Either the provider or the consumer may be left out, and then
    /// defaults to the caller.
    pub fn asked_by(&self, caller: &SystemName) -> Result<Permission> {
        let provider = self.provider.optional("provider", SystemName::from_v5)?;
        let consumer = self.consumer.optional("consumer", SystemName::from_v5)?;
        if provider.is_none() && consumer.is_none() {
            return Err(Error::missing("provider or consumer"));
        }
        self.between(provider.unwrap_or_else(|| caller.clone()), consumer.unwrap_or_else(|| caller.clone()))
    }

    fn between(&self, provider: SystemName, consumer: SystemName) -> Result<Permission> {
        Ok(Permission {
            consumer,
            target: target(provider, required_type(&self.target_type)?, &self.target, &self.cloud)?,
            scope: self.scope.optional("scope", OperationName::from_scope)?,
        })
    }
}

/// The permission that a manager gives or takes away. Without a `scope`, the permission covers every operation. Unknown
/// fields are therefore refused, so that a misspelt `scope` cannot widen it.
#[derive(Clone, Default, Serialize, Deserialize, JsonSchema)]
#[serde(default, rename_all = "camelCase", deny_unknown_fields)]
#[schemars(extend("required" = ["provider", "consumer", "targetType", "target"]))]
pub struct AmendmentForm {
    pub provider: Text,
    pub consumer: Text,
    pub cloud: Text,
    #[schemars(with = "OneOf<TargetType>")]
    pub target_type: Text,
    pub target: Text,
    pub scope: Text,
}

impl AmendmentForm {
    /// Reads the permission. A blank `scope` is refused, rather than taken to mean every operation.
    pub fn permission(self) -> Result<Permission> {
        let Self { provider, consumer, cloud, target_type, target, scope } = self;
        if scope.verbatim().is_some() && scope.given().is_none() {
            return Err(Error::Malformed("scope: it is blank; to mean every operation, leave it out".into()));
        }
        PermissionForm { provider, consumer, cloud, target_type, target, scope }.permission()
    }
}

/// Builds a target from the fields `target` and `cloud`. The cloud defaults to the local one.
pub(super) fn target(provider: SystemName, kind: TargetType, name: &Text, cloud: &Text) -> Result<Target> {
    let name = name.required("target", ServiceName::from_v5)?;
    Ok(Target {
        provider,
        name,
        kind,
        cloud: cloud.optional("cloud", CloudId::from_v5)?.unwrap_or_else(CloudId::local),
    })
}

pub(super) fn required_type(kind: &Text) -> Result<TargetType> {
    kind.choice("targetType")?.ok_or_else(|| Error::missing("targetType"))
}

/// The permissions that a manager checks in one request.
#[derive(Clone, Default, Serialize, Deserialize, JsonSchema)]
#[serde(default)]
#[schemars(extend("required" = ["list"]))]
pub struct CheckForm {
    pub list: List<Object<PermissionForm>>,
}

impl CheckForm {
    /// Reads the permissions to check. Fails if the list is empty.
    pub fn permissions(&self) -> Result<Vec<Permission>> {
        self.list.batch("list", PermissionForm::permission)
    }
}

/// A provider's service or event type, and the cloud whose consumers are meant.
#[derive(Clone, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "camelCase")]
#[schemars(description = "")]
pub struct TargetView {
    pub cloud: CloudId,
    pub provider: SystemName,
    #[schemars(with = "OneOf<TargetType>")]
    pub target_type: String,
    pub target: ServiceName,
}

impl TargetView {
    pub(crate) fn new(target: &Target) -> Self {
        Self {
            cloud: target.cloud.clone(),
            provider: target.provider.clone(),
            target_type: <&str>::from(target.kind).to_owned(),
            target: target.name.clone(),
        }
    }
}

/// A permission that was checked, and whether it is granted.
#[derive(Clone, Serialize, Deserialize, JsonSchema)]
pub struct VerdictView {
    pub consumer: SystemName,
    #[serde(flatten)]
    pub target: TargetView,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub scope: Option<OperationName>,
    pub granted: bool,
}

impl VerdictView {
    /// Builds the view of a permission and of whether it is granted.
    pub fn new((permission, granted): (&Permission, bool)) -> Self {
        let Permission { consumer, target, scope } = permission;
        Self { consumer: consumer.clone(), target: TargetView::new(target), scope: scope.clone(), granted }
    }
}
