//! The 4.6 orchestration store.

use std::collections::HashSet;

use fletch_api::operation::{ListBody, Path};
use fletch_api::v4::operations::orchestrator_management::{
    CREATE_STORE_ENTRIES, DELETE_STORE_ENTRY, LIST_STORE_ENTRIES,
};
use fletch_api::v4::store::{StoreEntryForm, StoreEntryView};
use fletch_api::v4::system::{CloudForm, SystemView};
use fletch_api::wire::Object;
use fletch_client::{Client, PreparedCall};
use fletch_model::names::{CloudName, InterfaceName, ServiceName};
use fletch_model::orchestration::store::StoreEntry;
use fletch_model::record::Id;
use fletch_model::{Error, Result, quoted};
use serde::{Deserialize, Serialize};

use super::ids::{self, SystemRecords};
use super::pairs::{self, Pairs};
use super::{System, Systems, list_store};
use crate::plant::fields::normalise_field;
use crate::plant::{Change, Entry, Part, SourcedEntry};

/// All 4.6 store entries for one consumer, service and interface. The order of the providers gives their priorities.
#[derive(Clone, PartialEq, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub(crate) struct StoreList {
    pub consumer: String,
    pub service: String,
    pub interface: String,
    providers: Vec<StoreProvider>,
}

#[derive(Clone, PartialEq, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
struct StoreProvider {
    provider: String,
    /// The provider's cloud as `name.operator`, if the provider is in another cloud.
    #[serde(skip_serializing_if = "Option::is_none")]
    cloud: Option<String>,
    #[serde(default, skip_serializing_if = "Pairs::is_empty")]
    attributes: Pairs,
}

impl StoreList {
    /// Builds a list that holds only the provider of one store entry.
    fn from_view(view: StoreEntryView) -> SourcedEntry<Self> {
        let foreign_cloud = view.provider_cloud.filter(|_| view.foreign);
        let provider = StoreProvider {
            provider: System::label_of(&view.provider_system),
            cloud: foreign_cloud.map(|cloud| format!("{}.{}", cloud.name, cloud.operator)),
            attributes: pairs::from_view(view.attribute),
        };
        let list = Self {
            consumer: System::label_of(&view.consumer_system),
            service: view.service_definition.service_definition.to_string(),
            interface: view.service_interface.interface_name.to_string(),
            providers: vec![provider],
        };
        SourcedEntry::fetched(Id::new(view.record.id), list)
    }

    pub(super) fn shorten(&mut self, known: &Systems) {
        known.shorten(&mut self.consumer);
        let local = self.providers.iter_mut().filter(|each| each.cloud.is_none());
        local.for_each(|each| known.shorten(&mut each.provider));
    }

    fn forms(&self, consumer: &SystemView) -> Result<Vec<Object<StoreEntryForm>>> {
        let form = |(priority, each): (i64, &StoreProvider)| {
            let cloud = each.cloud.as_deref().map(cloud_name).transpose()?;
            Ok(Object::from(StoreEntryForm {
                service_definition_name: self.service.as_str().into(),
                consumer_system_id: consumer.record.id.into(),
                provider_system: System::from_label(&each.provider)?.form().into(),
                cloud: Object(cloud.as_ref().map(CloudForm::from)),
                service_interface_name: self.interface.as_str().into(),
                priority: priority.into(),
                attribute: pairs::optional_form(&each.attributes),
            }))
        };
        (1..).zip(&self.providers).map(form).collect()
    }
}

impl Entry for StoreList {
    const NOUN: &'static str = "store list";
    const PART: Part = Part::Stores;
    type Known = Systems;
    type Id = Id<StoreEntry>;

    fn label(&self) -> String {
        format!("{} uses {} over {}", self.consumer, self.service, self.interface)
    }

    fn normalise(&mut self, known: &Systems) -> Result<()> {
        known.resolve("consumer", &mut self.consumer)?;
        normalise_field("service", &mut self.service, ServiceName::from_v4)?;
        normalise_field("interface", &mut self.interface, InterfaceName::from_v4)?;
        let mut seen = HashSet::new();
        for StoreProvider { provider, cloud, .. } in &mut self.providers {
            if let Some(cloud) = cloud {
                normalise_field("cloud", cloud, cloud_name)?;
                normalise_field("provider", provider, |text| System::from_label(text).map(|system| system.label()))?;
            } else {
                known.resolve("provider", provider)?;
            }
            if !seen.insert((provider.clone(), cloud.clone())) {
                return Err(Error::Malformed(format!("providers: {provider} is listed twice")));
            }
        }
        if seen.is_empty() { Err(Error::Malformed("providers: a list needs at least one".into())) } else { Ok(()) }
    }

    async fn fetch(cloud: &Client) -> anyhow::Result<Vec<SourcedEntry<Self>>> {
        let mut entries = list_store(cloud, &LIST_STORE_ENTRIES).await?;
        entries.sort_by_key(|entry| entry.priority);
        let mut lists: Vec<_> = entries.into_iter().map(Self::from_view).collect();
        lists.sort_by_cached_key(|list| list.entry.label());
        lists.dedup_by(|later, first| {
            let is_same_list = later.entry.label() == first.entry.label();
            if is_same_list {
                first.entry.providers.append(&mut later.entry.providers);
                first.ids.append(&mut later.ids);
            }
            is_same_list
        });
        Ok(lists)
    }

    async fn write_calls(cloud: &Client, changes: &[Change<'_, Self>]) -> anyhow::Result<Vec<PreparedCall>> {
        let systems = SystemRecords::fetch(cloud).await?;
        // The orchestrator refuses an entry whose service or interface does not exist.
        ids::of_services(cloud, changes.iter().map(|change| &change.new.service)).await?;
        ids::of_interfaces(cloud, changes.iter().map(|change| &change.new.interface)).await?;
        let mut calls = Change::delete_calls(changes)?;
        for Change { new, .. } in changes {
            let forms = new.forms(systems.get(&new.consumer)?)?;
            calls.push(PreparedCall::new(&CREATE_STORE_ENTRIES, &ListBody(forms))?);
        }
        Ok(calls)
    }

    fn delete_call(id: &Self::Id) -> fletch_client::Result<PreparedCall> {
        PreparedCall::new(&DELETE_STORE_ENTRY, &Path(*id))
    }
}

fn cloud_name(text: &str) -> Result<CloudName> {
    let fault = || Error::Malformed(format!("{} is not written like cloud.operator", quoted(text)));
    text.split_once('.').ok_or_else(fault).and_then(|(name, operator)| CloudName::new(name, operator))
}
