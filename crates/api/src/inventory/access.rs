//! Permits and checks, as they are written and listed.

use fletch_model::inventory::{Access, Check, LabelKey, Permit, Selector, ServiceReference};
use fletch_model::names::OperationName;
use fletch_model::{Error, Result};
use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

use super::members::end;
use crate::wire::{List, Text};

/// The fields that permits and checks share, by reference.
pub struct AccessFields<'a> {
    pub consumers: &'a Text,
    pub providers: &'a Text,
    pub service: &'a Text,
    pub operation: &'a Text,
    pub same: &'a List<Text>,
}

impl AccessFields<'_> {
    /// Parses the fields. A blank operation is refused, since an absent one means every operation.
    pub fn access(&self) -> Result<Access> {
        let operation = self.operation.verbatim().map(OperationName::from_v5).transpose();
        Ok(Access {
            consumers: self.consumers.required("consumers", Selector::parse)?,
            providers: self.providers.required("providers", Selector::parse)?,
            service: self.service.required("service", ServiceReference::parse)?,
            operation: operation.map_err(|error| error.within("operation"))?,
            same: self.same.0.iter().map(|key| key.required("same", LabelKey::parse)).collect::<Result<_>>()?,
        })
    }
}

/// A permit, which lets the members of one selector use a service of the members of another.
#[derive(Clone, Default, Serialize, Deserialize, JsonSchema)]
#[serde(default, deny_unknown_fields)]
#[schemars(inline, extend("required" = ["consumers", "providers", "service"]))]
pub struct PermitForm {
    /// A member's name, or labels such as `hall=2,kind=panel`.
    pub consumers: Text,
    /// A member's name, or labels.
    pub providers: Text,
    pub service: Text,
    /// The only operation of an Arrowhead 5 service that is allowed. By default the whole service is.
    #[serde(skip_serializing_if = "is_absent")]
    pub operation: Text,
    /// The keys of the labels that a consumer and its provider must both have, with equal values.
    pub same: List<Text>,
    /// When the permit ends.
    #[serde(skip_serializing_if = "is_absent")]
    pub until: Text,
}

impl PermitForm {
    /// Parses the permit.
    pub fn permit(&self) -> Result<Permit> {
        let Self { consumers, providers, service, operation, same, until } = self;
        Ok(Permit {
            access: AccessFields { consumers, providers, service, operation, same }.access()?,
            until: end(until)?,
        })
    }

    fn without_end(Access { consumers, providers, service, operation, same }: &Access) -> Self {
        Self {
            consumers: consumers.to_string().into(),
            providers: providers.to_string().into(),
            service: service.as_str().into(),
            operation: operation.as_ref().map(OperationName::as_str).into(),
            same: same.iter().map(LabelKey::as_str).collect(),
            until: Text::default(),
        }
    }
}

impl From<&Permit> for PermitForm {
    fn from(Permit { access, until }: &Permit) -> Self {
        Self { until: until.map(|end| end.to_string()).into(), ..Self::without_end(access) }
    }
}

/// A check, which states what the members of one selector must be allowed or refused at those of another.
#[derive(Clone, Default, Serialize, Deserialize, JsonSchema)]
#[serde(default, deny_unknown_fields)]
#[schemars(inline, extend("required" = ["consumers", "providers", "service", "expect"]))]
pub struct CheckForm {
    /// A member's name, or labels such as `hall=2,kind=panel`.
    pub consumers: Text,
    /// A member's name, or labels.
    pub providers: Text,
    pub service: Text,
    /// The only operation of an Arrowhead 5 service that is checked.
    #[serde(skip_serializing_if = "is_absent")]
    pub operation: Text,
    /// The keys of labels. Only the pairs that both have them, with equal values, are checked.
    pub same: List<Text>,
    /// `allowed` or `refused`.
    pub expect: Text,
}

impl CheckForm {
    /// Parses the check.
    pub fn check(&self) -> Result<Check> {
        let Self { consumers, providers, service, operation, same, expect } = self;
        let access = AccessFields { consumers, providers, service, operation, same }.access()?;
        Ok(Check { access, expect: expect.choice("expect")?.ok_or_else(|| Error::missing("expect"))? })
    }
}

impl From<&Check> for CheckForm {
    fn from(Check { access, expect }: &Check) -> Self {
        let PermitForm { consumers, providers, service, operation, same, .. } = PermitForm::without_end(access);
        Self { consumers, providers, service, operation, same, expect: expect.to_string().into() }
    }
}

/// All permits and checks, the oldest first. A permit that has ended is listed for 30 days.
#[derive(Clone, Default, Serialize, Deserialize, JsonSchema)]
pub struct PermitsView {
    pub permits: Vec<PermitForm>,
    pub checks: Vec<CheckForm>,
}

fn is_absent(text: &Text) -> bool {
    text.verbatim().is_none()
}
