//! The changes that `fletch apply` sends. They name records without ids, and each adds a record or replaces it.
//!
//! Each service takes the changes to its own tables, and makes those of one request in one transaction. These routes
//! are Fletch's own.

mod forms;

use fletch_model::Result;
use fletch_model::names::Generation;
use schemars::{JsonSchema, Schema, SchemaGenerator};
use serde::{Deserialize, Serialize};

pub use self::forms::{
    ContactFields, ExceptionForm, NamedRuleForm, NeighbourForm, PairingFields, PushChange, PushForm, RevocationForm,
    StoreListForm, StoreProviderForm, SubscriptionChange, SystemChange,
};
use crate::operation::{LargeBody, Operation, RawRequest};
use crate::wire::{Flag, Limits, List, Text};
use crate::{v4, v5};

/// An operation that takes changes. Each service has one for each generation whose records it writes.
pub type ChangesOperation = Operation<LargeBody<ChangesForm>, FaultsView>;

/// Changes to make together.
#[derive(Clone, Default, Serialize, Deserialize, JsonSchema)]
#[serde(default, rename_all = "camelCase", deny_unknown_fields)]
#[schemars(extend("required" = ["changes"]))]
pub struct ChangesForm {
    /// Set this to `true` to learn the faults, and change nothing. A rule, a store list or a subscription may then name
    /// records that do not exist yet.
    pub dry_run: Flag,
    #[schemars(schema_with = "inline_changes")]
    pub changes: List<Change>,
}

/// Returns the schema of a list of changes, without references. The forms of both generations are among the changes,
/// and some of their names are the same.
fn inline_changes(generator: &mut SchemaGenerator) -> Schema {
    let settings = generator.settings().clone().with(|settings| settings.inline_subschemas = true);
    settings.into_generator().subschema_for::<List<Change>>()
}

/// One record to add or replace.
#[derive(Clone, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "camelCase")]
pub enum Change {
    /// A 4.6 system. Without `authenticationInfo` it keeps its key, and an empty text removes the key.
    V4System(SystemChange<v4::system::SystemForm>),
    /// The name of a 4.6 service definition.
    V4Definition(Text),
    /// The name of a 4.6 interface.
    V4Interface(Text),
    /// A 4.6 registry entry. Its provider must exist, and stays as it is.
    V4Service(v4::entry::EntryForm),
    Device(v5::device::DeviceForm),
    Template(v5::template::TemplateForm),
    V5System(SystemChange<v5::system::SystemForm>),
    V5Service(v5::instance::InstanceForm),
    /// Removes the service definitions of one generation that nothing uses.
    RemoveUnusedDefinitions(Generation),
    /// Revocations to add to those that the name has. None is ever taken back.
    Revocation(RevocationForm),
    Rule(NamedRuleForm),
    Policy(v5::policy::GrantForm),
    Exception(ExceptionForm),
    /// Removes the exception that admits a consumer.
    RemoveAdmission(v5::permission::AmendmentForm),
    StoreList(StoreListForm),
    FlexibleRule(v4::flexible::FlexibleRuleForm),
    StoreRule(v5::simple_store::RuleForm),
    Neighbour(NeighbourForm),
    /// A 4.6 event subscription. Its subscriber and its sources must exist.
    Subscription(SubscriptionChange),
    /// An Arrowhead 5 push subscription of the dynamic orchestrator.
    DynamicPush(PushChange),
    /// An Arrowhead 5 push subscription of the simple store.
    SimpleStorePush(PushChange),
}

/// The changes that the cloud refuses. If there is one, no change of the request was made.
#[derive(Clone, Default, Serialize, Deserialize, JsonSchema)]
pub struct FaultsView {
    pub faults: Vec<FaultView>,
}

/// Why the cloud refuses one change.
#[derive(Clone, Serialize, Deserialize, JsonSchema)]
pub struct FaultView {
    /// The place of the change in the request, counted from 0.
    pub index: usize,
    pub reason: String,
}

impl Change {
    /// Returns the operation that takes this change.
    pub fn operation(&self) -> &'static ChangesOperation {
        use Generation::{V4, V5};
        match self {
            Self::V4System(_)
            | Self::V4Definition(_)
            | Self::V4Interface(_)
            | Self::V4Service(_)
            | Self::RemoveUnusedDefinitions(V4) => &v4::operations::registry_management::CHANGE_REGISTRY,
            Self::Device(_)
            | Self::Template(_)
            | Self::V5System(_)
            | Self::V5Service(_)
            | Self::RemoveUnusedDefinitions(V5) => &v5::operations::registry_management::CHANGE_REGISTRY,
            Self::Revocation(_) | Self::Rule(_) => &v4::operations::authorization_management::CHANGE_RIGHTS,
            Self::Policy(_) | Self::Exception(_) | Self::RemoveAdmission(_) => {
                &v5::operations::authorization::CHANGE_RIGHTS
            }
            Self::StoreList(_) | Self::FlexibleRule(_) => &v4::operations::orchestrator_management::CHANGE_STORES,
            Self::StoreRule(_) => &v5::operations::orchestration::CHANGE_STORE,
            Self::Neighbour(_) => &v4::operations::gatekeeper_management::CHANGE_NEIGHBOURS,
            Self::Subscription(_) => &v4::operations::event_handler::CHANGE_SUBSCRIPTIONS,
            Self::DynamicPush(_) => &v5::operations::orchestration::CHANGE_DYNAMIC_PUSHES,
            Self::SimpleStorePush(_) => &v5::operations::orchestration::CHANGE_SIMPLE_STORE_PUSHES,
        }
    }

    /// Returns the request that makes this change alone.
    pub fn request(&self) -> LargeBody<ChangesForm> {
        LargeBody(ChangesForm { changes: List(vec![self.clone()]), ..ChangesForm::default() })
    }

    /// Returns the size of this change in a request, in bytes. Fails if the cloud could not parse that request, as
    /// when a text has a NUL character.
    pub fn size_if_readable(&self) -> Result<usize> {
        let json = RawRequest::of(&LargeBody(self.clone()))?.body;
        Limits::ONE_RECORD.read::<Self>(&json)?;
        Ok(json.len())
    }
}
