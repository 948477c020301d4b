//! A plain model of who may use what in a plant with an inventory. It shares no code with the product, and uses no
//! index. The tests of whole clouds include this file too.

use std::collections::{BTreeMap, BTreeSet};
use std::fmt;

use self::Generation::{V4, V5};

/// An index into [`DEVICES`].
pub type Device = usize;
/// An index into [`SERVICES`].
pub type Service = usize;
/// Milliseconds since the Unix epoch.
pub type Time = i64;
pub type Name = &'static str;
pub type Labels = BTreeMap<Name, Name>;

/// The names of one device.
pub struct Names {
    /// The name on the certificate and in the inventory.
    pub written: Name,
    pub v4: Name,
    pub v5: Name,
    /// What the bridge makes of the 4.6 name while the device is no member.
    bridged: Option<Name>,
}

pub const DEVICES: [Names; 6] = [
    Names { written: "pump", v4: "pump", v5: "Pump", bridged: Some("Pump") },
    Names { written: "wall-panel", v4: "wall-panel", v5: "WallPanel", bridged: Some("WallPanel") },
    Names { written: "tt-101", v4: "tt-101", v5: "Tt101", bridged: None },
    Names { written: "OvenDoor", v4: "ovendoor", v5: "OvenDoor", bridged: Some("Ovendoor") },
    Names { written: "fan", v4: "fan", v5: "Fan", bridged: Some("Fan") },
    Names { written: "valve", v4: "valve", v5: "Valve", bridged: Some("Valve") },
];
/// The name of each service in 4.6, and in Arrowhead 5.
pub const SERVICES: [[Name; 2]; 2] = [["temperature", "temperature"], ["steam-pressure", "steamPressure"]];
/// No right names the last operation, so it stands for all the others that a service has.
pub const OPERATIONS: [Name; 3] = ["read", "write", "reset"];
/// The keys of the labels, each with its values.
pub const LABELS: [(Name, [Name; 2]); 2] = [("hall", ["north", "south"]), ("kind", ["panel", "sensor"])];

#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub enum Generation {
    V4,
    V5,
}

#[derive(Debug, Clone)]
pub struct Member {
    pub labels: Labels,
    /// Whether the role is `system`. Otherwise it is `viewer`.
    pub is_system: bool,
    pub until: Option<Time>,
}

#[derive(Debug, Clone, PartialEq, Eq, PartialOrd, Ord)]
pub enum Selector {
    Name(Device),
    Labels(Labels),
}

/// What a permit gives, and what a check asks about.
#[derive(Debug, Clone, PartialEq, Eq, PartialOrd, Ord)]
pub struct Access {
    pub consumers: Selector,
    pub providers: Selector,
    pub service: Service,
    pub operation: Option<Name>,
    pub same: Vec<Name>,
}

/// The Arrowhead 5 names that a policy admits, or those that it does not.
#[derive(Debug, Clone)]
pub enum Audience {
    Only(Vec<Name>),
    AllBut(Vec<Name>),
}

#[derive(Debug, Clone)]
pub struct Policy {
    pub is_managements: bool,
    pub default: Audience,
    /// The audience of the operation `write`, if that has its own.
    pub writers: Option<Audience>,
}

#[derive(Debug, Clone, Default)]
pub struct Plant {
    pub is_bridge_open: bool,
    pub is_members_only: bool,
    pub members: BTreeMap<Device, Member>,
    /// The end of each permit.
    pub permits: BTreeMap<Access, Option<Time>>,
    pub revoked: BTreeSet<Device>,
    /// The systems in the registry. A device that has two records has registered the one of 4.6 first.
    pub records: BTreeSet<(Generation, Device)>,
    /// The number of the interface that each 4.6 rule allows, by the consumer's record, the provider and the service.
    pub rules: BTreeMap<((Generation, Device), Device, Service), usize>,
    /// The Arrowhead 5 policies, by provider and service.
    pub policies: BTreeMap<(Device, Service), Policy>,
    /// The operator's exclusions: the consumer, the provider, the service, and the operation if it is only one.
    pub exclusions: BTreeSet<(Device, Device, Service, Option<Name>)>,
}

/// One device's wish to use a service of another. Each of the two speaks one generation.
#[derive(Debug, Clone)]
pub struct Request {
    pub consumer: (Generation, Device),
    pub provider: (Generation, Device),
    pub service: Service,
    /// The operations that count if both sides speak Arrowhead 5. An empty list asks for the whole service.
    pub operations: Vec<Name>,
    /// The number of the interface that counts if the provider speaks 4.6.
    pub interface: usize,
}

impl Plant {
    pub fn allows(&self, request: &Request, now: Time) -> bool {
        let ((asks_in, consumer), (offers_in, provider)) = (request.consumer, request.provider);
        if !self.has_standing(consumer, now) || !self.has_standing(provider, now) {
            return false;
        }
        if asks_in != offers_in && !self.crosses(request.consumer) {
            return false;
        }
        let has_permit = |operation| self.has_permit(consumer, provider, request.service, operation, now);
        match offers_in {
            V4 => {
                let rule = self.rules.get(&(request.consumer, provider, request.service));
                self.records.contains(&request.provider)
                    && (rule == Some(&request.interface)
                        || self.has_permit_in_v4(consumer, provider, request.service, now))
            }
            V5 if asks_in == V4 || request.operations.is_empty() => {
                !OPERATIONS.iter().any(|operation| self.is_excluded(request, operation))
                    && (has_permit(None) || OPERATIONS.iter().all(|operation| self.policy_admits(request, operation)))
            }
            V5 => request.operations.iter().all(|&operation| {
                !self.is_excluded(request, operation)
                    && (has_permit(None) || has_permit(Some(operation)) || self.policy_admits(request, operation))
            }),
        }
    }

    /// Returns the first time after `now` at which `request` is refused, if there is one.
    pub fn first_refusal(&self, request: &Request, now: Time) -> Option<Time> {
        let ends = self.permits.values().copied().chain(self.members.values().map(|member| member.until));
        ends.flatten().filter(|&end| end > now && !self.allows(request, end)).min()
    }

    /// Whether one 4.6 system may receive the events of another. A right to any one whole service is enough.
    pub fn allows_events(&self, subscriber: Device, publisher: Device, now: Time) -> bool {
        let has_right = |service| {
            self.rules.contains_key(&((V4, subscriber), publisher, service))
                || self.has_permit_in_v4(subscriber, publisher, service, now)
        };
        let is_present = |device| self.records.contains(&(V4, device)) && self.has_standing(device, now);
        is_present(subscriber) && is_present(publisher) && (0..SERVICES.len()).any(has_right)
    }

    /// Whether the device may be a consumer or a provider. A viewer may not.
    pub fn has_standing(&self, device: Device, now: Time) -> bool {
        let is_admitted = match self.members.get(&device) {
            Some(member) => member.is_system && member.until.is_none_or(|end| now < end),
            None => !self.is_members_only,
        };
        is_admitted && !self.revoked.contains(&device)
    }

    /// Whether the other generation knows a device that speaks `generation`.
    pub fn crosses(&self, (generation, device): (Generation, Device)) -> bool {
        let holds_name_in_v4 = self.records.contains(&(V4, device)) && DEVICES[device].bridged.is_some();
        let crosses_by_record = match generation {
            V4 => holds_name_in_v4,
            V5 => self.records.contains(&(V5, device)) && !holds_name_in_v4,
        };
        self.is_bridge_open && (self.members.contains_key(&device) || crosses_by_record)
    }

    /// Whether `access` is about this consumer's use of this provider.
    pub fn links(&self, access: &Access, consumer: Device, provider: Device) -> bool {
        let label = |device, key| self.members[&device].labels.get(key).map(|value| value.to_lowercase());
        let selects = |selector: &Selector, device| {
            self.members.get(&device).is_some_and(|member| member.is_system)
                && match selector {
                    Selector::Name(named) => *named == device,
                    Selector::Labels(all) => {
                        all.iter().all(|(key, value)| label(device, *key).as_deref() == Some(*value))
                    }
                }
        };
        let is_shared = |key: &Name| label(consumer, *key).is_some() && label(consumer, *key) == label(provider, *key);
        selects(&access.consumers, consumer)
            && selects(&access.providers, provider)
            && access.same.iter().all(is_shared)
    }

    fn has_permit(
        &self,
        consumer: Device,
        provider: Device,
        service: Service,
        operation: Option<Name>,
        now: Time,
    ) -> bool {
        self.permits.iter().any(|(access, until)| {
            (access.service, access.operation) == (service, operation)
                && until.is_none_or(|end| now < end)
                && self.links(access, consumer, provider)
        })
    }

    /// In 4.6 a permit must be for the whole service, and an exclusion from any operation defeats it.
    fn has_permit_in_v4(&self, consumer: Device, provider: Device, service: Service, now: Time) -> bool {
        let request =
            Request { consumer: (V4, consumer), provider: (V4, provider), service, operations: vec![], interface: 0 };
        self.has_permit(consumer, provider, service, None, now)
            && !OPERATIONS.iter().any(|operation| self.is_excluded(&request, operation))
    }

    fn is_excluded(&self, request: &Request, operation: Name) -> bool {
        let ((_, consumer), (_, provider)) = (request.consumer, request.provider);
        let has_exclusion = |scope| self.exclusions.contains(&(consumer, provider, request.service, scope));
        let is_on_managements_blacklist = self.policies.get(&(provider, request.service)).is_some_and(|policy| {
            let Audience::AllBut(names) = policy.audience(operation) else { return false };
            policy.is_managements && names.contains(&DEVICES[consumer].v5)
        });
        has_exclusion(None) || has_exclusion(Some(operation)) || is_on_managements_blacklist
    }

    /// A whitelist needs the exact name, and a blacklist covers every letter case.
    fn policy_admits(&self, request: &Request, operation: Name) -> bool {
        let (generation, device) = request.consumer;
        let Names { v5, bridged, .. } = DEVICES[device];
        let name = if generation == V5 || self.members.contains_key(&device) { Some(v5) } else { bridged };
        match self.policies.get(&(request.provider.1, request.service)).map(|policy| policy.audience(operation)) {
            Some(Audience::Only(names)) => name.is_some_and(|name| names.contains(&name)),
            Some(Audience::AllBut(names)) => !names.contains(&v5),
            None => false,
        }
    }
}

impl Policy {
    fn audience(&self, operation: Name) -> &Audience {
        self.writers.as_ref().filter(|_| operation == "write").unwrap_or(&self.default)
    }
}

impl Names {
    pub fn read_in(&self, generation: Generation) -> Name {
        if generation == V4 { self.v4 } else { self.v5 }
    }
}

impl fmt::Display for Selector {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Name(device) => DEVICES[*device].written.fmt(f),
            Self::Labels(all) => {
                Vec::from_iter(all.iter().map(|(key, value)| format!("{key}={value}"))).join(",").fmt(f)
            }
        }
    }
}
