//! 4.6's registry entries.

use fletch_api::v4::entry::EntryForm;
use fletch_api::wire::read_body;
use fletch_client::{Call, Client};
use fletch_model::core_systems::core_services;
use fletch_model::core_systems::service::Service::ServiceRegistry;
use fletch_model::names::Generation::V4;
use fletch_model::names::{InterfaceName, ServiceName, SystemName};
use fletch_model::registry::Security;
use fletch_model::time::Timestamp;
use fletch_model::{Error, Result};
use serde::{Deserialize, Serialize};
use serde_json::{Value, json};

use super::ids::SystemRecords;
use super::{Pairs, System, Systems, list};
use crate::plant::entry::{items, normalise_field, normalise_set, number};
use crate::plant::{Change, Entry, OWN, Part, SourcedEntry};

const PATH: &str = "/serviceregistry/mgmt";

/// A 4.6 registry entry: one service of one provider, as a plant file has it.
#[derive(Clone, PartialEq, Serialize, Deserialize)]
#[serde(deny_unknown_fields, rename_all = "camelCase")]
pub struct Service {
    pub service: String,
    pub provider: String,
    #[serde(default, skip_serializing_if = "String::is_empty")]
    pub uri: String,
    #[serde(default = "first_version", deserialize_with = "number")]
    pub version: i32,
    /// The security type, such as `TOKEN`. A file has to give it, because the Java reference implementation's default
    /// is the weakest type.
    pub security: String,
    pub interfaces: Vec<String>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub expires_at: Option<String>,
    #[serde(default, skip_serializing_if = "Pairs::is_empty")]
    pub metadata: Pairs,
}

fn first_version() -> i32 {
    1
}

impl Service {
    pub fn needs_token(&self) -> bool {
        Security::from_v4(&self.security).is_ok_and(|security| security == Security::Token)
    }

    /// Builds the request body that creates or updates this entry.
    ///
    /// The registry also takes the provider's key and metadata from this body, so `provider` has to be complete.
    fn form(&self, provider: &Value) -> Value {
        json!({
            "serviceDefinition": self.service,
            "providerSystem": provider,
            "serviceUri": self.uri,
            "version": self.version,
            "secure": self.security,
            "interfaces": self.interfaces,
            "endOfValidity": self.expires_at,
            "metadata": Some(&self.metadata).filter(|pairs| !pairs.is_empty()),
        })
    }
}

impl Entry for Service {
    const NOUN: &'static str = "service";
    const PART: Part = Part::Services;
    type Known = Systems;

    fn label(&self) -> String {
        format!("{} of {} {}", self.service, self.provider, self.uri).trim_end().to_owned()
    }

    fn is_core(&self) -> bool {
        System::is_core_label(&self.provider)
    }

    fn is_built_in(&self) -> bool {
        let is_core_service = core_services::is_reserved(V4, &ServiceName::from_stored(self.service.clone()));
        System::is_built_in_label(&self.provider) && is_core_service && !self.is_stray()
    }

    fn is_stray(&self) -> bool {
        let provider = SystemName::from_stored(System::name_in(&self.provider).to_owned());
        !core_services::may_offer(V4, &provider, &ServiceName::from_stored(self.service.clone()))
    }

    fn normalise(&mut self, known: &Systems) -> Result<()> {
        normalise_field("service", &mut self.service, ServiceName::from_v4)?;
        known.resolve("provider", &mut self.provider)?;
        normalise_field("security", &mut self.security, |text| Security::from_v4(text).map(<&str>::from))?;
        normalise_set("interfaces", &mut self.interfaces, InterfaceName::from_v4)?;
        self.expires_at.iter_mut().try_for_each(|end| normalise_field("expiresAt", end, Timestamp::parse))?;
        let provider = known.find(&self.provider)?;
        if self.needs_token() && provider.public_key.is_none() {
            return Err(Error::Invalid(format!("security: TOKEN needs the publicKey of {}", self.provider)));
        }
        self.uri = read_body::<EntryForm>(self.form(&provider.form()).to_string().as_bytes())?.registration()?.uri;
        Ok(())
    }

    async fn fetch(cloud: &Client) -> anyhow::Result<Vec<SourcedEntry<Self>>> {
        let read = |entry: &Value| {
            let fields = json!({
                "service": entry["serviceDefinition"]["serviceDefinition"],
                "provider": System::label_of(&entry["provider"]),
                "uri": entry["serviceUri"],
                "version": entry["version"],
                "security": entry["secure"],
                "interfaces": interface_names(&entry["interfaces"]),
                "expiresAt": entry["endOfValidity"],
                "metadata": entry["metadata"],
            });
            SourcedEntry::read(&entry["id"], fields)?.marked_as(entry)
        };
        list(cloud, ServiceRegistry, &format!("{PATH}{OWN}")).await?.iter().map(read).collect()
    }

    async fn writing(cloud: &Client, changes: &[Change<'_, Self>]) -> anyhow::Result<Vec<Call>> {
        let systems = SystemRecords::fetch(cloud).await?;
        let call = |Change { old, new }: &Change<Self>| {
            // Omit the provider's metadata, which the registry then keeps. If it were sent back, the metadata that the
            // provider claims would become management's.
            let mut provider = systems.get(&new.provider)?.clone();
            (provider["metadata"], provider["managedMetadata"]) = (Value::Null, Value::Null);
            let form = new.form(&provider);
            Ok(match old {
                Some(old) => Call::put(ServiceRegistry, format!("{PATH}/{}", old.ids[0]), form),
                None => Call::post(ServiceRegistry, PATH, form),
            })
        };
        changes.iter().map(call).collect()
    }

    fn removal(id: &str) -> Call {
        Call::delete(ServiceRegistry, format!("{PATH}/{id}"))
    }
}

/// Returns the sorted names from a response's list of interfaces.
pub(super) fn interface_names(interfaces: &Value) -> Vec<&str> {
    let mut names: Vec<_> = items(interfaces).filter_map(|each| each["interfaceName"].as_str()).collect();
    names.sort_unstable();
    names
}
