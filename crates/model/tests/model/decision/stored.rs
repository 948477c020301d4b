//! A plant of the [oracle](super::oracle) as the product's records, and the product's decisions on it.

use fletch_model::address::Address;
use fletch_model::authorization::checks::Evaluator;
use fletch_model::authorization::decision::{
    Admitted, Consumer, Decision, MetadataTrust, Question, Standing, StandingRecords, Wanted, decide,
};
use fletch_model::authorization::exception::Exception;
use fletch_model::authorization::permission::{Permission, Target};
use fletch_model::authorization::policy::{Audience, Level, Policy, PolicyIndex, PolicyKey, Terms};
use fletch_model::authorization::rules::Rule;
use fletch_model::bridge::Bridge;
use fletch_model::identity::proof::Proof;
use fletch_model::identity::revocation::{Holder, HolderName, KeyId, Revocation};
use fletch_model::inventory::{
    Access, Label, LabelKey, Labels, Member, MemberName, Permit, Role, Selector, ServiceReference,
};
use fletch_model::names::{CloudName, Generation, InterfaceName, OperationName, ServiceName, SystemName};
use fletch_model::record::{Id, Kind, Record};
use fletch_model::registry::{Interface, ServiceDefinition, System};
use fletch_model::table::Table;
use fletch_model::time::Timestamp;

use super::oracle::Generation::{V4, V5};
use super::oracle::{self, DEVICES, Device, Name, Plant, Request, SERVICES, Service, Time};

const INTERFACES: [Name; 2] = ["HTTP-SECURE-JSON", "COAP-SECURE-CBOR"];

pub struct StoredPlant {
    pub index: PolicyIndex,
    pub standing: Standing,
    cloud: CloudName,
    bridge: Bridge,
}

impl StoredPlant {
    pub fn new(plant: &Plant, now: Time) -> Self {
        let members = || table(plant.members.iter().map(|(device, each)| member(*device, each)));
        let mut index = PolicyIndex {
            policies: table(plant.policies.iter().map(|(on, each)| policy(*on, each))),
            exceptions: table(plant.exclusions.iter().map(exclusion)),
            ..PolicyIndex::default()
        };
        index.rule_index.rules = table(plant.rules.iter().map(|(&(consumer, provider, service), &interface)| Rule {
            consumer: system_id(consumer),
            provider: system_id((V4, provider)),
            definition: id(service),
            interfaces: vec![id(interface)],
        }));
        let directory = &mut index.rule_index.directory;
        for &(generation, device) in &plant.records {
            let record = system(generation, DEVICES[device].read_in(generation));
            directory.systems.insert(Record::numbered(system_id((generation, device)).number(), record));
        }
        let definition = |[name, _]: [Name; 2]| ServiceDefinition {
            generation: Generation::V4,
            name: ServiceName::from_v4(name).unwrap(),
        };
        directory.definitions = table(SERVICES.map(definition));
        directory.interfaces = table(INTERFACES.map(|name| Interface::v4(InterfaceName::from_v4(name).unwrap())));
        directory.inventory.members = members();
        let permit = |(each, until): (_, &Option<Time>)| Permit {
            access: access(each),
            until: until.map(Timestamp::from_millis),
        };
        directory.inventory.permits = table(plant.permits.iter().map(permit));

        let revocation = |device: &Device| {
            Revocation::new(HolderName::parse(DEVICES[*device].v5).unwrap()).with_name_revoked().unwrap()
        };
        let records = StandingRecords {
            revocations: table(plant.revoked.iter().map(revocation)),
            identities: Table::default(),
            members: members(),
        };
        let admitted =
            if plant.is_members_only { Admitted::MembersOnly { has_logins: false } } else { Admitted::AllSystems };
        Self {
            index,
            standing: Standing::of(&records, admitted, Timestamp::from_millis(now)),
            cloud: CloudName::new("plant", "local").unwrap(),
            bridge: if plant.is_bridge_open { Bridge::Open } else { Bridge::Closed },
        }
    }

    pub fn decide(&self, request: &Request) -> Decision {
        self.answer(&question(request), &self.standing)
    }

    /// Decides on the first service that `question` wants.
    pub fn answer(&self, question: &Question, standing: &Standing) -> Decision {
        decide(
            standing,
            &self.index.facts(&self.cloud, self.bridge, MetadataTrust::Managed, question, &question.wanted[0]),
        )
    }

    pub fn evaluator(&self) -> Evaluator<'_> {
        let Self { index, standing, cloud, bridge } = self;
        Evaluator { index, standing, cloud, bridge: *bridge, trust: MetadataTrust::Managed }
    }
}

/// Returns the question that the consumer of `request` asks with its own certificate.
pub fn question(
    Request { consumer: (generation, device), provider, service, operations, interface }: &Request,
) -> Question {
    let wanted = match provider {
        (V4, _) => {
            Wanted::V4 { provider: system_id(*provider), definition: id(*service), interfaces: vec![id(*interface)] }
        }
        (V5, device) => Wanted::V5(target(*device, *service)),
    };
    Question {
        consumer: consumer(*generation, DEVICES[*device].read_in(*generation)),
        proof: certificate(DEVICES[*device].written),
        operations: operations.iter().copied().map(operation).collect(),
        wanted: vec![wanted],
    }
}

pub fn consumer(generation: oracle::Generation, name: Name) -> Consumer {
    match generation {
        V4 => Consumer::V4(system(V4, name).key()),
        V5 => Consumer::V5(v5_name(name)),
    }
}

pub fn certificate(name: Name) -> Proof {
    Proof::of_certificate(Some(Holder { name: HolderName::parse(name).unwrap(), key: KeyId::from_digest([1; 32]) }))
}

pub fn system(generation: oracle::Generation, name: Name) -> System {
    let addresses = vec![Address::loopback()];
    match generation {
        V4 => System { port: Some(1), ..System::new(Generation::V4, SystemName::from_v4(name).unwrap(), addresses) },
        V5 => System::new(Generation::V5, v5_name(name), addresses),
    }
}

/// The records of 4.6 have the lower ids, since they are the older ones.
pub fn system_id((generation, device): (oracle::Generation, Device)) -> Id<System> {
    id(if generation == V4 { device } else { DEVICES.len() + device })
}

/// An access with a `same` is spelt as Arrowhead 5 would, and with its labels in capitals. The meaning is the same.
pub fn access(oracle::Access { consumers, providers, service, operation: only, same }: &oracle::Access) -> Access {
    let is_respelt = !same.is_empty();
    let selector = |selector: &oracle::Selector| match selector {
        oracle::Selector::Name(device) if is_respelt => Selector::parse(DEVICES[*device].v5),
        oracle::Selector::Labels(_) if is_respelt => Selector::parse(&selector.to_string().to_uppercase()),
        _ => Selector::parse(&selector.to_string()),
    };
    Access {
        consumers: selector(consumers).unwrap(),
        providers: selector(providers).unwrap(),
        service: ServiceReference::parse(SERVICES[*service][usize::from(is_respelt)]).unwrap(),
        operation: only.map(operation),
        same: same.iter().map(|key| LabelKey::parse(key).unwrap()).collect(),
    }
}

/// Builds a table whose ids count from 1.
pub fn table<T: Kind>(values: impl IntoIterator<Item = T>) -> Table<T> {
    (1..).zip(values).map(|(id, value)| Record::numbered(id, value)).collect()
}

pub fn v5_name(name: Name) -> SystemName {
    SystemName::from_v5(name).unwrap()
}

fn member(device: Device, oracle::Member { labels, is_system, until }: &oracle::Member) -> Member {
    Member {
        labels: Labels::new(labels.iter().map(|(key, value)| Label::parse(&format!("{key}={value}")).unwrap()))
            .unwrap(),
        role: if *is_system { Role::System } else { Role::Viewer },
        until: until.map(Timestamp::from_millis),
        ..Member::new(MemberName::parse(DEVICES[device].written).unwrap())
    }
}

fn policy(
    (provider, service): (Device, Service),
    oracle::Policy { is_managements, default, writers }: &oracle::Policy,
) -> Policy {
    let audience = |audience: &oracle::Audience| match audience {
        oracle::Audience::Only(names) => Audience::Whitelist(names.iter().copied().map(v5_name).collect()),
        oracle::Audience::AllBut(names) if names.is_empty() => Audience::All,
        oracle::Audience::AllBut(names) => Audience::Blacklist(names.iter().copied().map(v5_name).collect()),
    };
    let level = if *is_managements { Level::Management } else { Level::Provider };
    let scoped = writers.iter().map(|writers| (operation("write"), audience(writers))).collect();
    Policy {
        key: PolicyKey { level, target: target(provider, service) },
        terms: Terms { default: audience(default), scoped },
        ..Policy::closed(target(provider, service))
    }
}

fn exclusion(&(consumer, provider, service, scope): &(Device, Device, Service, Option<Name>)) -> Exception {
    let consumer = v5_name(DEVICES[consumer].v5);
    Exception {
        permission: Permission { consumer, target: target(provider, service), scope: scope.map(operation) },
        admits: false,
    }
}

fn target(provider: Device, service: Service) -> Target {
    Target::service(v5_name(DEVICES[provider].v5), ServiceName::from_v5(SERVICES[service][1]).unwrap())
}

fn operation(name: Name) -> OperationName {
    OperationName::from_v5(name).unwrap()
}

fn id<T>(index: usize) -> Id<T> {
    Id::new(i64::try_from(index).unwrap() + 1)
}
