//! Why no permit lets a consumer use a provider's service.

use super::{Cure, Finding, Step, listed};
use crate::authorization::decision::Wanted;
use crate::inventory::{Inventory, LabelKey, Member, Permit, Role, Selector, Side};
use crate::names::{Generation, OperationName, ServiceName, SystemName};
use crate::registry::catalog::Directory;
use crate::time::Timestamp;

/// A consumer that is refused a provider's service, with what the inventory has on the two.
pub(super) struct RefusedPair<'a> {
    inventory: &'a Inventory,
    consumer: Party<'a>,
    provider: Party<'a>,
    generation: Generation,
    service: &'a ServiceName,
    /// The operations that are refused. `None` stands for the whole service.
    operations: Vec<Option<&'a OperationName>>,
}

/// One of the two systems, with its entry in the inventory if it is a member.
struct Party<'a> {
    name: &'a str,
    member: Option<&'a Member>,
}

impl<'a> RefusedPair<'a> {
    /// Returns `None` if the provider or the service of `wanted` has been deleted.
    pub fn of(
        directory: &'a Directory,
        consumer: &'a SystemName,
        wanted: &'a Wanted,
        operations: impl Iterator<Item = Option<&'a OperationName>>,
    ) -> Option<Self> {
        let (provider, service) = match wanted {
            Wanted::V4 { provider, definition, .. } => {
                (&directory.systems.get(*provider)?.name, &directory.definitions.get(*definition)?.name)
            }
            Wanted::V5(target) | Wanted::Unbound(target) => (&target.provider, &target.name),
        };
        let inventory = &directory.inventory;
        let party = |name: &'a SystemName| {
            let member = inventory.member_called(name).map(|member| &member.value);
            Party { name: member.map_or(name.as_str(), |member| member.name.as_str()), member }
        };
        let generation = wanted.generation();
        let mut operations = Vec::from_iter(operations.map(|each| each.filter(|_| generation == Generation::V5)));
        operations.dedup();
        Some(Self { inventory, consumer: party(consumer), provider: party(provider), generation, service, operations })
    }

    /// Whether both systems are members, so that `fletch allow` would write a permit for them.
    pub fn is_of_members(&self) -> bool {
        self.consumer.member.is_some() && self.provider.member.is_some()
    }

    /// The finding for two members that no right links.
    pub fn finding(&self, now: Timestamp) -> Finding {
        let Self { consumer: Party { name: consumer, .. }, provider: Party { name: provider, .. }, service, .. } =
            *self;
        let hint = self.nearest_permit(now).map(|hint| format!("; {hint}")).unwrap_or_default();
        let cure = |operation: &Option<&OperationName>| Cure::Allow {
            consumer: consumer.to_owned(),
            provider: provider.to_owned(),
            service: service.clone(),
            interfaces: Vec::new(),
            operation: operation.cloned(),
        };
        let finding = Step::Permit.because(format!("no permit lets {consumer} use {service} of {provider}{hint}"));
        self.with_end_kept(finding.cured_by(self.operations.iter().map(cure)), now)
    }

    /// If a permit for the two has ended, replaces each cure that would give the right for good by one with `--for`.
    pub fn with_end_kept(&self, mut finding: Finding, now: Timestamp) -> Finding {
        let Some((consumer, provider)) = self.consumer.member.zip(self.provider.member) else { return finding };
        let permits = self.inventory.permits_linking(consumer, provider, self.service.as_str());
        if !permits.iter().any(|permit| permit.has_ended(now)) {
            return finding;
        }
        for cure in &mut finding.cures {
            let Cure::Allow { service, operation, .. } = &*cure else { continue };
            let operation = operation.as_ref().map(|name| format!(" --operation {name}")).unwrap_or_default();
            let command = format!("fletch allow {} {} {service}{operation} --for TIME", consumer.name, provider.name);
            *cure = Cure::Advice(command);
        }
        finding
    }

    /// Says what keeps the nearest permit on the service from applying, if there is a permit on the service.
    pub fn nearest_permit(&self, now: Timestamp) -> Option<String> {
        let permits = self.inventory.permits.of_both_generations();
        let permits = permits.filter(|permit| permit.access.service.means(self.generation, self.service));
        let (permit, obstacles) =
            permits.map(|permit| (&permit.value, self.obstacles(permit, now))).min_by_key(|(_, found)| found.len())?;
        if obstacles.is_empty() {
            return Some(format!("the permit '{permit}' does not override the operator's exclusion"));
        }
        Some(format!("the permit '{permit}' does not apply, because {}", listed(obstacles, " and ")))
    }

    fn obstacles(&self, permit: &Permit, now: Timestamp) -> Vec<String> {
        let access = &permit.access;
        let mut obstacles = self.consumer.mismatches(access.selector(Side::Consumer));
        obstacles.extend(self.provider.mismatches(access.selector(Side::Provider)));
        if let Some((consumer, provider)) = self.consumer.member.zip(self.provider.member) {
            let differs =
                |key: &&LabelKey| consumer.labels.get(key.as_str()).is_none_or(|own| !provider.labels.contains(own));
            let compare = |key: &LabelKey| {
                format!("{} and {}", label_of(consumer, key.as_str()), label_of(provider, key.as_str()))
            };
            obstacles.extend(access.same.iter().filter(differs).map(compare));
        }
        if let Some(only) = access.operation.as_ref().filter(|only| !self.operations.contains(&Some(*only))) {
            obstacles.push(format!("it is only for requests that name the operation {only}, in Arrowhead 5"));
        }
        obstacles.extend(permit.until.filter(|_| permit.has_ended(now)).map(|end| format!("it ended at {end}")));
        obstacles
    }
}

impl Party<'_> {
    /// Says why `selector` does not select this system. The list is empty if it does.
    fn mismatches(&self, selector: &Selector) -> Vec<String> {
        let name = self.name;
        match (self.member, selector) {
            (None, _) => vec![format!("{name} is not a member")],
            (Some(member), _) if member.role != Role::System => vec![format!("{name} has the role {}", member.role)],
            (Some(member), _) if selector.selects(member) => Vec::new(),
            (Some(_), Selector::Member(other)) => vec![format!("{name} is not {other}")],
            (Some(member), Selector::Labels(labels)) => {
                let missing = labels.iter().filter(|label| !member.labels.contains(label));
                missing.map(|label| format!("{name} lacks the label {label}")).collect()
            }
        }
    }
}

/// Says which label with this key the member has, such as "h1-panel01 has hall=1".
fn label_of(member: &Member, key: &str) -> String {
    match member.labels.get(key) {
        Some(label) => format!("{} has {label}", member.name),
        None => format!("{} has no label {key}", member.name),
    }
}
