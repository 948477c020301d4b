//! The random changes to a plant, and what each does to the model.

use fastrand::Rng;

use super::super::pick;
use super::oracle::Generation::{self, V4, V5};
use super::oracle::{Access, Audience, DEVICES, Device, LABELS, Labels, Member, Name, Plant, Policy, Selector, Time};
use super::{IN_V4, IN_V5, OF_V4, OF_V5};

const HOUR: Time = 3_600_000;

/// The providers whose policies management writes. The operator excludes consumers only at the others, where that does
/// not change the policy.
const MANAGED: [Device; 2] = [0, 4];

#[derive(Debug)]
pub enum Step {
    WriteMember(Device, Member),
    RemoveMember(Device),
    /// Gives the selected members a value for this key, or removes their label.
    Label(Selector, Name, Option<Name>),
    WritePermit(Access, Option<Time>),
    RemovePermit(Access),
    AddRule {
        consumer: (Generation, Device),
        provider: Device,
    },
    WritePolicy(Device, Policy),
    Exclude {
        consumer: Device,
        provider: Device,
    },
    Revoke(Device),
}

impl Step {
    /// Chooses a step that the cloud has to accept.
    pub fn choose(random: &mut Rng, plant: &Plant, now: Time) -> Self {
        loop {
            let device = random.usize(..DEVICES.len());
            let [of_v4, of_v5] = [IN_V4, IN_V5].map(|providers| pick(random, providers));
            let record = (if IN_V4.contains(&device) { V4 } else { V5 }, device);
            let is_present = |device| plant.has_standing(device, now);
            let selected = selector(random);
            return match random.u8(..100) {
                _ if plant.revoked.contains(&device) => continue,
                0..20 => {
                    let until = pick(random, [None, None, None, None, Some(-1), Some(2), Some(4)]);
                    Self::WriteMember(device, member(random, until.map(|hours| now + hours * HOUR)))
                }
                // Removing a member that has an end would revoke its certificates too.
                20..25 if plant.members.get(&device).is_some_and(|member| member.until.is_none()) => {
                    Self::RemoveMember(device)
                }
                25..40 if !members_of(plant, &selected).is_empty() => {
                    let (key, [one, other]) = pick(random, LABELS);
                    Self::Label(selected, key, pick(random, [Some(one), Some(other), Some(one), Some(other), None]))
                }
                40..80 => {
                    let until = pick(random, [None, None, Some(-1), Some(1), Some(3)]);
                    Self::WritePermit(access(random), until.map(|hours| now + hours * HOUR))
                }
                80..84 if !plant.permits.is_empty() => {
                    Self::RemovePermit(random.choice(plant.permits.keys()).unwrap().clone())
                }
                84..90 if is_present(device) && is_present(of_v4) && (record.0 == V4 || plant.crosses(record)) => {
                    Self::AddRule { consumer: record, provider: of_v4 }
                }
                90..96 if is_present(of_v5) => {
                    let (default, writers) = (audience(random), random.bool().then(|| audience(random)));
                    Self::WritePolicy(of_v5, Policy { is_managements: MANAGED.contains(&of_v5), default, writers })
                }
                96..100 if !MANAGED.contains(&of_v5) => Self::Exclude { consumer: device, provider: of_v5 },
                _ => continue,
            };
        }
    }

    pub fn apply_to(&self, plant: &mut Plant) {
        match self {
            Self::WriteMember(device, member) => _ = plant.members.insert(*device, member.clone()),
            Self::RemoveMember(device) => _ = plant.members.remove(device),
            Self::Label(selector, key, value) => {
                for device in members_of(plant, selector) {
                    let labels = &mut plant.members.get_mut(&device).unwrap().labels;
                    labels.remove(key);
                    labels.extend(value.map(|value| (*key, value)));
                }
            }
            Self::WritePermit(access, until) => _ = plant.permits.insert(access.clone(), *until),
            Self::RemovePermit(access) => _ = plant.permits.remove(access),
            Self::AddRule { consumer, provider } => _ = plant.rules.insert((*consumer, *provider, OF_V4), 0),
            Self::WritePolicy(provider, policy) => _ = plant.policies.insert((*provider, OF_V5), policy.clone()),
            Self::Exclude { consumer, provider } => _ = plant.exclusions.insert((*consumer, *provider, OF_V5, None)),
            Self::Revoke(device) => _ = plant.revoked.insert(*device),
        }
    }
}

pub fn member(random: &mut Rng, until: Option<Time>) -> Member {
    let labels = [("hall", pick(random, ["north", "North", "south"])), ("kind", pick(random, ["panel", "SENSOR"]))];
    Member { labels: labels.into(), is_system: true, until }
}

fn members_of(plant: &Plant, selector: &Selector) -> Vec<Device> {
    let (consumers, providers) = (selector.clone(), selector.clone());
    let to_itself = Access { consumers, providers, service: OF_V4, operation: None, same: Vec::new() };
    (0..DEVICES.len()).filter(|device| plant.links(&to_itself, *device, *device)).collect()
}

fn selector(random: &mut Rng) -> Selector {
    let [hall, kind] = LABELS.map(|(key, values)| (key, pick(random, values)));
    match random.u8(..8) {
        0..2 => Selector::Name(random.usize(..DEVICES.len())),
        2 => Selector::Labels(Labels::from([hall, kind])),
        _ => Selector::Labels(Labels::from([pick(random, [hall, kind])])),
    }
}

fn access(random: &mut Rng) -> Access {
    let service = pick(random, [OF_V4, OF_V5]);
    let operation = pick(random, [None, None, Some("read"), Some("write")]).filter(|_| service == OF_V5);
    let same = Vec::from_iter(pick(random, [None, None, Some("hall"), Some("kind")]));
    Access { consumers: selector(random), providers: selector(random), service, operation, same }
}

fn audience(random: &mut Rng) -> Audience {
    let names = random.choose_multiple(DEVICES.iter().map(|names| names.v5), 3);
    if random.bool() { Audience::Only(names) } else { Audience::AllBut(names) }
}
