//! The operator's exceptions to Arrowhead 5's policies, which `fletch allow` and `fletch revoke` write.

use fletch_api::access::ExceptionView;
use fletch_api::changes::{Change, ExceptionForm};
use fletch_api::v5::operations::authorization::LIST_EXCEPTIONS;
use fletch_api::v5::permission::AmendmentForm;
use fletch_client::{Client, PreparedCall};
use fletch_model::Result;
use fletch_model::authorization::exception;
use fletch_model::names::{OperationName, SystemName};
use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

use super::target::{self, TargetFields};
use crate::plant::fields::normalise_name;
use crate::plant::{Counterparts, Entry, Part, SourcedEntry, Stage, unless_absent};

/// An exception, as a plant file has it. A valid one sets exactly one of `service` and `event`.
#[derive(Clone, PartialEq, Serialize, Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
pub struct Exception {
    pub consumer: String,
    provider: String,
    #[serde(skip_serializing_if = "Option::is_none")]
    service: Option<String>,
    #[serde(skip_serializing_if = "Option::is_none")]
    event: Option<String>,
    #[serde(skip_serializing_if = "Option::is_none")]
    cloud: Option<String>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub operation: Option<String>,
    /// Whether the consumer is admitted (`true`) or excluded (`false`).
    pub allow: bool,
}

impl Exception {
    pub(crate) fn target(&self) -> TargetFields<'_> {
        TargetFields {
            provider: &self.provider,
            service: self.service.as_deref(),
            event: self.event.as_deref(),
            cloud: self.cloud.as_deref(),
        }
    }

    /// Converts the exception to the model type that the cloud holds.
    pub(crate) fn to_model(&self) -> Result<exception::Exception> {
        self.form().exception()
    }

    fn from_view(view: ExceptionView) -> Result<SourcedEntry<Self>> {
        let [service, event, cloud] = target::from_view(&view.target)?;
        let exception = Self {
            consumer: view.consumer.to_string(),
            provider: view.target.provider.to_string(),
            service,
            event,
            cloud,
            operation: view.scope.map(|scope| scope.to_string()),
            allow: view.admits,
        };
        Ok(SourcedEntry::fetched(exception.form().permission, exception))
    }

    fn form(&self) -> ExceptionForm {
        let (kind, name) = self.target().guarded();
        let permission = AmendmentForm {
            provider: self.provider.as_str().into(),
            consumer: self.consumer.as_str().into(),
            cloud: self.cloud.as_deref().into(),
            target_type: <&str>::from(kind).into(),
            target: name.into(),
            scope: self.operation.as_deref().into(),
        };
        ExceptionForm { permission, admits: self.allow.into() }
    }
}

impl Entry for Exception {
    const NOUN: &'static str = "exception";
    const PART: Part = Part::Rights;
    type Known = ();
    type Id = AmendmentForm;

    fn label(&self) -> String {
        let operation = self.operation.as_ref().map(|name| format!(", operation {name}")).unwrap_or_default();
        format!("{} for {}{operation}", self.target().id(), self.consumer)
    }

    fn stage(&self) -> Stage {
        if self.allow { Stage::Rules } else { Stage::Exclusions }
    }

    async fn fetch(cloud: &Client) -> anyhow::Result<Vec<SourcedEntry<Self>>> {
        let views = unless_absent(cloud.call(&LIST_EXCEPTIONS, &()).await)?.into_iter().flat_map(|list| list.entries);
        Ok(views.map(Self::from_view).collect::<Result<_>>()?)
    }

    fn normalise(&mut self, (): &(), _: &mut Counterparts<Self>) -> Result<()> {
        normalise_name("consumer", &mut self.consumer, SystemName::from_v5)?;
        self.operation.iter_mut().try_for_each(|name| normalise_name("operation", name, OperationName::from_v5))?;
        target::normalise(&mut self.provider, [&mut self.service, &mut self.event, &mut self.cloud])
    }

    fn changes(&self, _: Option<&Self>) -> Vec<Change> {
        vec![Change::Exception(self.form())]
    }

    fn delete_call(permission: &AmendmentForm) -> fletch_client::Result<PreparedCall> {
        let change = Change::RemoveAdmission(permission.clone());
        PreparedCall::new(change.operation(), &change.request())
    }
}
