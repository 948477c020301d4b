//! Managing the entries of the orchestration store.

use std::collections::BTreeMap;

use fletch_model::clouds::OwnCloud;
use fletch_model::names::{InterfaceName, ServiceName};
use fletch_model::orchestration::store::{NewEntry, Priorities, ResolvedStoreEntry, StoreEntry, TOP};
use fletch_model::paging::SortField;
use fletch_model::record::Id;
use fletch_model::registry::catalog::Withheld;
use fletch_model::registry::{Metadata, System};
use fletch_model::{Error, Result, quoted};
use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

use super::batch::batch;
use super::clouds::CloudView;
use super::entry::{DefinitionView, InterfaceView};
use super::system::{CloudForm, SystemForm, SystemView};
use super::{Pairs, RecordFields};
use crate::wire::schema::may_be_empty;
use crate::wire::{Number, Object, Text};

/// The fields by which a listing of store entries can be sorted, besides the id and the dates.
pub const SORT_FIELDS: &[SortField<StoreEntry>] = &[("priority", |a, b| a.priority.cmp(&b.priority))];

/// Reads an optional priority. Fails if the number is below that of the top priority.
pub(super) fn priority(number: Number, field: &str) -> Result<Option<i32>> {
    match number.optional(field)? {
        Some(low @ ..TOP) => {
            Err(Error::Malformed(format!("{field}: {low} is not a valid priority; priorities count from {TOP}")))
        }
        priority => Ok(priority),
    }
}

/// A store entry to create: the provider and interface that a consumer is to use for a service. Give `cloud` for a
/// provider of another cloud.
#[derive(Debug, Clone, Default, Serialize, Deserialize, JsonSchema)]
#[serde(default, rename_all = "camelCase")]
#[schemars(extend("required" = [
    "serviceDefinitionName", "consumerSystemId", "providerSystem", "serviceInterfaceName", "priority"
]))]
pub struct StoreEntryForm {
    pub service_definition_name: Text,
    pub consumer_system_id: Number,
    pub provider_system: Object<SystemForm>,
    #[schemars(schema_with = "may_be_empty::<CloudForm>")]
    pub cloud: Object<CloudForm>,
    pub service_interface_name: Text,
    pub priority: Number,
    pub attribute: Pairs,
}

impl StoreEntryForm {
    /// Reads a list of new entries, which must not be empty. An entry is foreign if it names a cloud other than
    /// `own_cloud`.
    pub fn entries(forms: &[Object<Self>], own_cloud: OwnCloud) -> Result<Vec<NewEntry>> {
        if forms.is_empty() {
            return Err(Error::Malformed("the list of entries is empty".into()));
        }
        batch(forms, |form| form.entry(own_cloud))
    }

    fn entry(&self, own_cloud: OwnCloud) -> Result<NewEntry> {
        let in_full = |cloud| {
            self.provider_system.required("providerSystem", SystemForm::system).map(|provider| (cloud, provider))
        };
        Ok(NewEntry {
            consumer: Id::new(self.consumer_system_id.required("consumerSystemId")?),
            service: self.service_definition_name.required("serviceDefinitionName", ServiceName::from_v4)?,
            interface: self.service_interface_name.required("serviceInterfaceName", InterfaceName::from_v4)?,
            provider: self.provider_system.required("providerSystem", SystemForm::key)?,
            foreign: self.cloud.cloud("cloud")?.filter(|cloud| !own_cloud.is(cloud)).map(in_full).transpose()?,
            priority: priority(self.priority, "priority")?.ok_or_else(|| Error::missing("priority"))?,
            attributes: self.attribute.metadata(),
        })
    }
}

/// Asks for a consumer's store entries for one service, and optionally for one interface.
#[derive(Debug, Clone, Default, Serialize, Deserialize, JsonSchema)]
#[serde(default, rename_all = "camelCase")]
#[schemars(extend("required" = ["consumerSystemId", "serviceDefinitionName"]))]
pub struct ConsumerForm {
    pub consumer_system_id: Number,
    pub service_definition_name: Text,
    pub service_interface_name: Text,
}

impl ConsumerForm {
    /// Reads the id of the consumer.
    pub fn consumer(&self) -> Result<Id<System>> {
        self.consumer_system_id.required_id("consumerSystemId")
    }

    /// Reads the name of the service.
    pub fn service(&self) -> Result<ServiceName> {
        self.service_definition_name.required("serviceDefinitionName", ServiceName::from_v4)
    }

    /// Returns the trimmed name of the interface, or `None` if it is absent or blank.
    pub fn interface(&self) -> Option<&str> {
        self.service_interface_name.given()
    }
}

/// New priorities for store entries. `priorityMap` maps the id of each entry to its priority.
#[derive(Debug, Clone, Default, Serialize, Deserialize, JsonSchema)]
#[serde(default, rename_all = "camelCase")]
#[schemars(extend("required" = ["priorityMap"]))]
pub struct PrioritiesForm {
    pub priority_map: Object<BTreeMap<String, Number>>,
}

impl PrioritiesForm {
    /// Reads the new priority of each entry. Fails if an id is not valid or is given twice.
    pub fn priorities(&self) -> Result<Priorities> {
        let mut priorities = Priorities::default();
        for (key, number) in self.priority_map.0.iter().flatten() {
            let field = format!("priorityMap[{}]", quoted(key));
            let malformed = |reason: &str| Error::Malformed(format!("{field}: {reason}"));
            let id = key.trim().parse().ok().filter(|id| *id > 0).ok_or_else(|| malformed("the key is not an id"))?;
            let priority = priority(*number, &field)?.ok_or_else(|| Error::missing(&field))?;
            if priorities.0.insert(Id::new(id), priority).is_some() {
                return Err(malformed("the id is given twice"));
            }
        }
        Ok(priorities)
    }
}

/// A store entry: the provider and interface that a consumer is to use for a service.
#[derive(Debug, Clone, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "camelCase")]
pub struct StoreEntryView {
    #[serde(flatten)]
    pub record: RecordFields,
    pub service_definition: DefinitionView,
    pub consumer_system: SystemView,
    /// Whether the provider belongs to another cloud.
    pub foreign: bool,
    pub provider_system: SystemView,
    /// The provider's cloud, or `null` for a provider of the local cloud.
    pub provider_cloud: Option<CloudView>,
    pub service_interface: InterfaceView,
    pub priority: i32,
    #[schemars(with = "Option<Pairs>")]
    pub attribute: Option<Metadata>,
    /// `unused` in a listing, if this cloud uses the other store.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub withheld: Option<Withheld>,
}

impl StoreEntryView {
    /// Builds the view of a store entry and of the records that it refers to.
    pub fn new(full: &ResolvedStoreEntry) -> Self {
        Self {
            record: (&*full.entry).into(),
            service_definition: DefinitionView::new(&full.definition),
            consumer_system: SystemView::new(&full.consumer),
            foreign: full.cloud.is_some(),
            provider_system: SystemView::new(&full.provider),
            provider_cloud: full.cloud.as_deref().map(CloudView::new),
            service_interface: InterfaceView::new(&full.interface),
            priority: full.entry.priority,
            attribute: full.entry.attributes.clone(),
            withheld: None,
        }
    }
}
