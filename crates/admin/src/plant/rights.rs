//! A plant's rights as the model holds them, so that the one decision can be asked without a cloud.

use std::collections::{BTreeMap, HashMap};

use fletch_model::Result;
use fletch_model::address::Address;
use fletch_model::authorization::checks::Evaluator;
use fletch_model::authorization::decision::{Admitted, MetadataTrust, Standing, StandingRecords};
use fletch_model::authorization::policy::PolicyIndex;
use fletch_model::authorization::rules::Rule;
use fletch_model::bridge::Bridge;
use fletch_model::inventory::Inventory;
use fletch_model::names::Generation::{V4, V5};
use fletch_model::names::{CloudName, InterfaceName, ServiceName, SystemName};
use fletch_model::record::{Id, Kind, Record};
use fletch_model::registry::{Interface, Metadata, ServiceDefinition, System};
use fletch_model::table::Table;
use fletch_model::time::Timestamp;

use super::check::Check;
use super::file::FORMAT;
use super::inventory::{Sections, values_of};
use super::v4::pairs;
use super::{Entry, Plant, Section};

/// The rights and the standing that a plant gives now.
pub struct PlantRights {
    pub index: PolicyIndex,
    pub standing: Standing,
    cloud: CloudName,
    bridge: Bridge,
}

/// The entries that a cloud has: those of `base`, or what will be left of them once a file is applied.
struct Layers<'a> {
    base: &'a Plant,
    file: Option<(&'a Plant, &'a Check)>,
}

impl PlantRights {
    /// Builds the rights of a fetched `plant`.
    pub fn of(plant: &Plant) -> Result<Self> {
        Layers { base: plant, file: None }.rights(&plant.inventory)
    }

    /// Builds the rights that the `current` cloud will have once the plant `wanted` is applied, which has passed
    /// `check`.
    pub fn after(wanted: &Plant, current: &Plant, check: &Check) -> Result<Self> {
        let inventory = wanted.inventory.applied_to(&current.inventory, check.prune);
        Layers { base: current, file: Some((wanted, check)) }.rights(&inventory)
    }

    /// Builds the rights that the `current` cloud has with `inventory`, once the entries of `wanted` are written and
    /// before any is removed.
    pub fn after_writes(wanted: &Plant, current: &Plant, inventory: &Sections) -> Result<Self> {
        Layers { base: current, file: Some((wanted, &Check::new(FORMAT, false))) }.rights(inventory)
    }

    /// Returns the evaluator of checks. It goes by management's metadata alone, as a cloud does by default.
    pub fn evaluator(&self) -> Evaluator<'_> {
        let Self { index, standing, cloud, bridge } = self;
        Evaluator { index, standing, cloud, bridge: *bridge, trust: MetadataTrust::Managed }
    }

    pub fn inventory(&self) -> &Inventory {
        &self.index.rule_index.directory.inventory
    }
}

impl<'a> Layers<'a> {
    fn entries<E: Entry + 'a>(&self, section: fn(&Plant) -> &Section<E>) -> impl Iterator<Item = &'a E> + use<'a, E> {
        let all = match self.file {
            Some((file, check)) => {
                Vec::from_iter(check.retained(section(self.base)).into_iter().chain(section(file).entries()))
            }
            None => Vec::from_iter(section(self.base).entries()),
        };
        BTreeMap::from_iter(all.into_iter().map(|entry| (entry.label(), entry))).into_values()
    }

    fn rights(&self, inventory: &Sections) -> Result<PlantRights> {
        let mut index = PolicyIndex {
            policies: table(
                self.entries(|plant| &plant.v5.policies).map(|each| each.to_model()).collect::<Result<Vec<_>>>()?,
            ),
            exceptions: table(
                self.entries(|plant| &plant.v5.exceptions).map(|each| each.to_model()).collect::<Result<Vec<_>>>()?,
            ),
            ..PolicyIndex::default()
        };
        index.rule_index.directory.inventory = Inventory {
            members: table(values_of(&inventory.members).cloned()),
            permits: table(values_of(&inventory.permits).cloned()),
            checks: table(values_of(&inventory.checks).cloned()),
            outages: Table::default(),
        };
        let systems = self.add_systems(&mut index)?;
        self.add_rules(&mut index, &systems);
        let revocations = self.entries(|plant| &plant.revocations).map(|each| each.to_model());
        let records = StandingRecords {
            revocations: table(revocations.collect::<Result<Vec<_>>>()?),
            identities: Table::default(),
            members: table(values_of(&inventory.members).cloned()),
        };
        Ok(PlantRights {
            index,
            standing: Standing::of(&records, Admitted::AllSystems, Timestamp::now()),
            // The name matters only to the policies for other clouds, which no check is about.
            cloud: self.base.cloud.clone().map_or_else(|| CloudName::new("plant", "local"), Ok)?,
            bridge: if self.base.bridge.is_open() { Bridge::Open } else { Bridge::Closed },
        })
    }

    /// Adds the registered systems to `index`, and returns their ids by their labels.
    fn add_systems(&self, index: &mut PolicyIndex) -> Result<HashMap<String, Id<System>>> {
        let system = |generation, name: &str, bridged, managed: Metadata| System {
            name_was_taken: bridged == Some(false),
            managed_metadata: Some(managed),
            ..System::new(generation, SystemName::from_stored(name.to_owned()), Vec::new())
        };
        let mut systems = Vec::new();
        for each in self.entries(|plant| &plant.v4.systems) {
            let plain = system(V4, &each.name, each.bridged, pairs::to_metadata(&each.metadata));
            systems.push(System { addresses: vec![Address::parse(&each.address)?], port: Some(each.port), ..plain });
        }
        for each in self.entries(|plant| &plant.v5.systems) {
            systems.push(system(V5, &each.name, each.bridged, Metadata::clone(&each.metadata)));
        }
        let unregistered = self.base.unregistered_labels();
        systems.retain(|system| !unregistered.contains(&system.label()));
        let systems = table(systems);
        let ids = systems.of_both_generations().map(|system| (system.label(), system.id)).collect();
        index.rule_index.directory.systems = systems;
        Ok(ids)
    }

    /// Adds the rules between `systems` to `index`, with the 4.6 services and interfaces that rules and offers name.
    fn add_rules(&self, index: &mut PolicyIndex, systems: &HashMap<String, Id<System>>) {
        let mut definitions = Numbering::default();
        let mut interfaces = Numbering::default();
        let rules = self.entries(|plant| &plant.v4.rules).filter_map(|rule| {
            Some(Rule {
                consumer: *systems.get(&rule.consumer)?,
                provider: *systems.get(&rule.provider)?,
                definition: definitions.id_of(&rule.service),
                interfaces: rule.interfaces.iter().map(|name| interfaces.id_of(name)).collect(),
            })
        });
        index.rule_index.rules = table(rules);
        for offer in self.entries(|plant| &plant.v4.services) {
            definitions.id_of::<ServiceDefinition>(&offer.service);
        }
        let directory = &mut index.rule_index.directory;
        directory.definitions =
            definitions.into_table(|name| ServiceDefinition { generation: V4, name: ServiceName::from_stored(name) });
        directory.interfaces = interfaces.into_table(|name| Interface::v4(InterfaceName::from_stored(name)));
    }
}

/// Gives each name an id, counting from 1.
#[derive(Default)]
struct Numbering(HashMap<String, i64>);

impl Numbering {
    fn id_of<T>(&mut self, name: &str) -> Id<T> {
        let next = self.0.len() as i64 + 1;
        Id::new(*self.0.entry(name.to_owned()).or_insert(next))
    }

    fn into_table<T: Kind>(self, value: impl Fn(String) -> T) -> Table<T> {
        self.0.into_iter().map(|(name, id)| Record::numbered(id, value(name))).collect()
    }
}

/// Builds a table of `values`, whose ids count from 1.
pub fn table<T: Kind>(values: impl IntoIterator<Item = T>) -> Table<T> {
    (1..).zip(values).map(|(id, value)| Record::numbered(id, value)).collect()
}
