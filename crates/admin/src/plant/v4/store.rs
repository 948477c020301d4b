//! The 4.6 orchestration store.

use std::collections::{HashMap, HashSet};

use fletch_api::changes::{Change, StoreListForm, StoreProviderForm};
use fletch_api::operation::Path;
use fletch_api::v4::operations::orchestrator_management::{DELETE_STORE_ENTRY, LIST_STORE_ENTRIES};
use fletch_api::v4::store::StoreEntryView;
use fletch_client::{Client, PreparedCall};
use fletch_model::names::{InterfaceName, ServiceName};
use fletch_model::orchestration::store::StoreEntry;
use fletch_model::record::Id;
use fletch_model::registry::SystemKey;
use fletch_model::{Error, Result};
use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

use super::pairs::{self, Pairs};
use super::{Known, Neighbour, System, unpaged};
use crate::plant::fields::{Optional, normalise_field};
use crate::plant::{Counterparts, Entry, Part, SourcedEntry, Stage, unless_absent};

/// All 4.6 store entries for one consumer, service and interface. The order of the providers gives their priorities.
#[derive(Clone, PartialEq, Serialize, Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
pub(crate) struct StoreList {
    pub consumer: String,
    pub service: String,
    pub interface: String,
    providers: Vec<StoreProvider>,
}

#[derive(Clone, PartialEq, Serialize, Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
struct StoreProvider {
    provider: String,
    /// The provider's cloud as `name.operator`, if the provider is in another cloud.
    #[serde(skip_serializing_if = "Option::is_none")]
    cloud: Option<String>,
    #[serde(default, skip_serializing_if = "Optional::is_unset")]
    attributes: Optional<Pairs>,
}

impl StoreList {
    /// Builds a list that holds only the provider of one store entry.
    fn from_view(view: StoreEntryView) -> SourcedEntry<Self> {
        let foreign_cloud = view.provider_cloud.filter(|_| view.foreign);
        let provider = StoreProvider {
            provider: System::label_of(&view.provider_system),
            cloud: foreign_cloud.as_ref().map(Neighbour::name_of),
            attributes: pairs::from_view(view.attribute).into(),
        };
        let list = Self {
            consumer: System::label_of(&view.consumer_system),
            service: view.service_definition.service_definition.to_string(),
            interface: view.service_interface.interface_name.to_string(),
            providers: vec![provider],
        };
        SourcedEntry::fetched(Id::new(view.record.id), list).with_withheld(view.withheld)
    }

    /// Returns the other clouds that this list names.
    pub(super) fn clouds(&self) -> impl Iterator<Item = &str> {
        self.providers.iter().filter_map(|each| each.cloud.as_deref())
    }
}

impl StoreProvider {
    fn key(&self) -> (String, Option<String>) {
        (self.provider.clone(), self.cloud.clone())
    }

    fn form(&self) -> StoreProviderForm {
        StoreProviderForm {
            provider: self.provider.as_str().into(),
            cloud: self.cloud.as_deref().into(),
            attributes: pairs::optional_form(&self.attributes),
        }
    }
}

impl Entry for StoreList {
    const NOUN: &'static str = "store list";
    const PART: Part = Part::Stores;
    type Known = Known;
    type Id = Id<StoreEntry>;

    fn label(&self) -> String {
        format!("{} uses {} over {}", self.consumer, self.service, self.interface)
    }

    fn stage(&self) -> Stage {
        Stage::Stores
    }

    async fn fetch(cloud: &Client) -> anyhow::Result<Vec<SourcedEntry<Self>>> {
        let listed = unless_absent(cloud.call(&LIST_STORE_ENTRIES, &unpaged()).await)?;
        let mut entries = listed.map(|list| list.data).unwrap_or_default();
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

    fn prepare_export(&mut self, known: &Known) -> bool {
        self.providers.retain_mut(|each| each.cloud.is_some() || known.shorten(&mut each.provider));
        known.shorten(&mut self.consumer) && !self.providers.is_empty()
    }

    fn normalise(&mut self, known: &Known, cloud: &mut Counterparts<Self>) -> Result<()> {
        known.resolve("consumer", &mut self.consumer)?;
        normalise_field("service", &mut self.service, ServiceName::from_v4)?;
        normalise_field("interface", &mut self.interface, InterfaceName::from_v4)?;
        let old = cloud.of(self).into_iter().flat_map(|old| &old.providers);
        let old_attributes: HashMap<_, _> = old.map(|each| (each.key(), &each.attributes)).collect();
        let mut seen = HashSet::new();
        for each in &mut self.providers {
            if let Some(cloud) = &mut each.cloud {
                known.resolve_cloud("cloud", cloud)?;
                normalise_field("provider", &mut each.provider, |text| Ok(SystemKey::from_label(text)?.label()))?;
            } else {
                known.resolve("provider", &mut each.provider)?;
            }
            each.attributes.inherit(old_attributes.get(&each.key()).copied());
            if !seen.insert(each.key()) {
                return Err(Error::Malformed(format!("providers: {} is listed twice", each.provider)));
            }
        }
        if seen.is_empty() { Err(Error::Malformed("providers: a list needs at least one".into())) } else { Ok(()) }
    }

    fn changes(&self, _: Option<&Self>) -> Vec<Change> {
        let list = StoreListForm {
            consumer: self.consumer.as_str().into(),
            service: self.service.as_str().into(),
            interface: self.interface.as_str().into(),
            providers: self.providers.iter().map(StoreProvider::form).collect(),
        };
        vec![
            Change::V4Definition(list.service.clone()),
            Change::V4Interface(list.interface.clone()),
            Change::StoreList(list),
        ]
    }

    fn delete_call(id: &Self::Id) -> fletch_client::Result<PreparedCall> {
        PreparedCall::new(&DELETE_STORE_ENTRY, &Path(*id))
    }
}
