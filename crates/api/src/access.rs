//! Allowing and revoking by names, as the operator's commands do. These routes are Fletch's own.

use std::collections::BTreeSet;
use std::time::Duration;

use fletch_model::authorization::access::{NamedAccess, NamedConsumer};
use fletch_model::authorization::exception::Exception;
use fletch_model::inventory::{Access, Selector};
use fletch_model::names::{Generation, InterfaceName, OperationName, SystemName};
use fletch_model::registry::reference::SystemReference;
use fletch_model::{Error, Result};
use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

use crate::inventory::AccessFields;
use crate::v5::permission::TargetView;
use crate::wire::{Date, List, Number, Text};

/// A consumer's access to a provider's service.
#[derive(Clone, Default, Serialize, Deserialize, JsonSchema)]
#[serde(default, deny_unknown_fields)]
#[schemars(extend("required" = ["consumer", "provider", "service"]))]
pub struct AccessForm {
    /// A system's name, a 4.6 system as `name@address:port`, a neighbour cloud as `name.operator`, or labels of members
    /// such as `hall=2,kind=panel`.
    pub consumer: Text,
    /// A system's name, a 4.6 system as `name@address:port`, or labels of members.
    pub provider: Text,
    /// The name of the service definition.
    pub service: Text,
    /// The interfaces of a 4.6 provider to which the access is limited. By default it has all.
    pub interfaces: List<Text>,
    /// The operation of an Arrowhead 5 provider to which the access is limited. By default it has all.
    pub operation: Text,
    /// For a permit: the keys of the labels that a consumer and its provider must both have, with equal values.
    pub same: List<Text>,
    /// For a permit: the number of seconds after which it ends. Revoking ignores this field.
    pub seconds: Number,
}

impl AccessForm {
    /// Parses the access as one between members. Their names are not looked up.
    pub fn between_members(&self) -> Result<Access> {
        if !self.interfaces.0.is_empty() {
            return Err(Error::Malformed("interfaces: a permit covers every interface".into()));
        }
        let Self { consumer, provider, service, operation, same, .. } = self;
        AccessFields { consumers: consumer, providers: provider, service, operation, same }.access()
    }

    /// Returns this access without its interfaces, its duration and the addresses of its systems. A permit has none.
    pub fn by_names(&self) -> Self {
        let name = |side: &Text| side.given().and_then(|text| text.split('@').next()).into();
        let (consumer, provider) = (name(&self.consumer), name(&self.provider));
        Self { consumer, provider, interfaces: List::default(), seconds: Number::default(), ..self.clone() }
    }

    /// Whether either side is written as labels, or the two must have the same labels. Only a permit can do that.
    pub fn has_labels(&self) -> bool {
        let mut sides = [&self.consumer, &self.provider].into_iter().filter_map(Text::given);
        sides.any(Selector::has_labels) || !self.same.0.is_empty()
    }

    /// Parses for how long the access is to be allowed. `None` means without an end.
    pub fn duration(&self) -> Result<Option<Duration>> {
        let seconds = self.seconds.optional::<u32>("seconds")?;
        if seconds == Some(0) {
            return Err(Error::Malformed("seconds: a permit lasts for at least one second".into()));
        }
        Ok(seconds.map(|seconds| Duration::from_secs(seconds.into())))
    }

    /// Parses the names, without looking them up.
    pub fn access(&self) -> Result<NamedAccess> {
        let interfaces = self.interfaces.0.iter().map(|name| name.required("interfaces", InterfaceName::from_v4));
        Ok(NamedAccess {
            consumer: self.consumer.required("consumer", NamedConsumer::parse)?,
            provider: self.provider.required("provider", SystemReference::parse)?,
            service: self.service.required("service", |name| Ok(name.to_owned()))?,
            interfaces: interfaces.collect::<Result<_>>()?,
            // A blank operation is refused. As an absent one, it would mean every operation.
            operation: self
                .operation
                .verbatim()
                .map(OperationName::from_v5)
                .transpose()
                .map_err(|error| error.within("operation"))?,
        })
    }
}

/// The outcome of allowing or revoking an access.
#[derive(Clone, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "camelCase")]
pub struct AccessOutcomeView {
    /// The consumer, in the spelling of the right.
    pub consumer: String,
    pub provider: String,
    pub service: String,
    /// The generations whose rights can give the access. A route changes only those of its own generation.
    pub generations: BTreeSet<Generation>,
    /// Whether a provider of 4.6 may have been given tokens for the access.
    pub uses_sealed_tokens: bool,
    /// The permit that now allows the access, if the request has allowed it with one.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub permit: Option<PermitView>,
    #[serde(flatten)]
    pub rights: RightsView,
}

/// The reach of a permit that has just been written.
#[derive(Clone, Serialize, Deserialize, JsonSchema)]
pub struct PermitView {
    /// How many pairs of a consumer and a provider the permit admits now.
    pub pairs: usize,
    pub until: Option<Date>,
}

/// What a request has done to a consumer's rights, and what is left of them.
#[derive(Clone, Default, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "camelCase")]
pub struct RightsView {
    /// Whether the request has changed a right.
    pub changed: bool,
    /// The rights that still allow what was to end, in words.
    pub allowed_by: Vec<String>,
    /// Consequences that the operator may not expect, in words.
    pub warnings: Vec<String>,
}

impl RightsView {
    /// Adds the outcome of another request about the same consumer.
    pub fn add(&mut self, other: Self) {
        self.changed |= other.changed;
        self.allowed_by.extend(other.allowed_by);
        self.warnings.extend(other.warnings);
    }
}

/// A system that the operator removes.
#[derive(Clone, Default, Serialize, Deserialize, JsonSchema)]
#[serde(default, deny_unknown_fields)]
#[schemars(extend("required" = ["system"]))]
pub struct RemovedSystemForm {
    /// An Arrowhead 5 system's name, or a 4.6 system as `name@address:port`.
    pub system: Text,
}

impl RemovedSystemForm {
    /// Parses the name, without looking it up.
    pub fn system(&self) -> Result<SystemReference> {
        self.system.required("system", SystemReference::parse)
    }
}

/// The operator's exception to the policy on a target, for one consumer.
#[derive(Clone, Serialize, Deserialize, JsonSchema)]
pub struct ExceptionView {
    pub consumer: SystemName,
    #[serde(flatten)]
    pub target: TargetView,
    /// The operation that the exception is limited to, if any.
    pub scope: Option<OperationName>,
    /// Whether the consumer is admitted (`true`) or excluded (`false`).
    pub admits: bool,
}

impl ExceptionView {
    /// Builds the view of an exception.
    pub fn new(Exception { permission, admits }: &Exception) -> Self {
        let target = TargetView::new(&permission.target);
        Self { consumer: permission.consumer.clone(), target, scope: permission.scope.clone(), admits: *admits }
    }
}
