//! A small model of who may use whom. It shares no code with the product.
//!
//! A device is identified by a number. Each device uses both generations, and can provide and consume one service in
//! each.

use std::collections::{BTreeMap, BTreeSet};

pub const DEVICES: [Device; 3] = [0, 1, 2];

pub type Device = usize;
pub type Devices = BTreeSet<Device>;

#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub enum Generation {
    V4,
    V5,
}

#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub struct Access {
    pub generation: Generation,
    pub consumer: Device,
    pub provider: Device,
}

#[derive(Debug, Clone)]
pub enum Action {
    Offer(Generation, Device),
    Withdraw(Generation, Device),
    /// A provider drops its own policy, and grants one that admits these consumers.
    Grant(Device, Devices),
    DropPolicy(Device),
    /// The operator allows an access.
    Allow(Access),
    /// The operator takes an access away.
    Forbid(Access),
    /// The operator runs `fletch revoke`, which concerns both generations. The access has either.
    ForbidByCommand(Access),
    /// An Arrowhead 5 consumer obtains a token and keeps it.
    KeepToken(Access),
    Revoke(Device),
    /// A device gets a new key, and its earlier keys are revoked. That admits a revoked device again.
    NewKey(Device),
}

impl Action {
    pub fn is_a_removal(&self) -> bool {
        matches!(
            self,
            Self::Withdraw(..) | Self::DropPolicy(_) | Self::Forbid(_) | Self::ForbidByCommand(_) | Self::Revoke(_)
        )
    }
}

#[derive(Debug, Default)]
pub struct Model {
    pub revoked: Devices,
    pub offers: BTreeSet<(Generation, Device)>,
    rules: BTreeSet<Access>,
    own_policies: BTreeMap<Device, Devices>,
    managed_policies: BTreeMap<Device, Devices>,
    /// Whether the operator has admitted or excluded a consumer, by provider and consumer.
    exceptions: BTreeMap<(Device, Device), bool>,
    /// The kept tokens whose access has been allowed without a break.
    tokens: BTreeSet<Access>,
}

impl Access {
    pub fn all() -> impl Iterator<Item = Self> {
        let pairs = DEVICES.into_iter().flat_map(|consumer| DEVICES.map(|provider| (consumer, provider)));
        pairs.flat_map(|(consumer, provider)| {
            [Generation::V4, Generation::V5].map(|generation| Self { generation, consumer, provider })
        })
    }
}

impl Model {
    pub fn has_standing(&self, access: Access) -> bool {
        !self.revoked.contains(&access.consumer) && !self.revoked.contains(&access.provider)
    }

    pub fn allows(&self, access: Access) -> bool {
        self.has_right(access) && self.has_standing(access)
    }

    /// Whether a rule, a policy or an exception gives the access, whoever is revoked.
    pub fn has_right(&self, access: Access) -> bool {
        let Access { generation, consumer, provider } = access;
        let exception = self.exceptions.get(&(provider, consumer)).copied();
        match (generation, self.managed_policies.get(&provider)) {
            (Generation::V4, _) => self.rules.contains(&access),
            (Generation::V5, Some(admitted)) => admitted.contains(&consumer) && exception != Some(false),
            (Generation::V5, None) => {
                exception.unwrap_or(self.own_policies.get(&provider).is_some_and(|own| own.contains(&consumer)))
            }
        }
    }

    pub fn serves(&self, access: Access) -> bool {
        self.allows(access) && self.offers.contains(&(access.generation, access.provider))
    }

    pub fn verifies_token(&self, access: Access) -> bool {
        self.tokens.contains(&access)
    }

    pub fn apply(&mut self, action: &Action) {
        match *action {
            Action::Offer(generation, device) => _ = self.offers.insert((generation, device)),
            Action::Withdraw(generation, device) => _ = self.offers.remove(&(generation, device)),
            Action::Grant(device, ref admitted) => {
                self.apply(&Action::DropPolicy(device));
                self.own_policies.insert(device, admitted.clone());
            }
            Action::DropPolicy(device) => _ = self.own_policies.remove(&device),
            Action::Allow(access) => self.set(access, true),
            Action::Forbid(access) => self.set(access, false),
            Action::ForbidByCommand(access) => {
                [Generation::V4, Generation::V5]
                    .into_iter()
                    .for_each(|generation| self.set(Access { generation, ..access }, false));
            }
            Action::KeepToken(access) => _ = self.tokens.insert(access),
            Action::Revoke(device) => _ = self.revoked.insert(device),
            Action::NewKey(device) => {
                self.revoked.remove(&device);
                self.tokens.retain(|token| token.consumer != device);
                self.offers.retain(|(_, provider)| *provider != device);
            }
        }
        self.tokens = self.tokens.iter().copied().filter(|token| self.allows(*token)).collect();
    }

    fn set(&mut self, access: Access, is_allowed: bool) {
        if access.generation == Generation::V4 {
            _ = if is_allowed { self.rules.insert(access) } else { self.rules.remove(&access) };
            return;
        }
        let Access { consumer, provider, .. } = access;
        let has_admissions = self.exceptions.iter().any(|((of, _), admits)| *of == provider && *admits);
        if is_allowed && !has_admissions && !self.own_policies.contains_key(&provider) {
            self.managed_policies.entry(provider).or_default();
        }
        match self.managed_policies.get_mut(&provider) {
            Some(admitted) => {
                _ = if is_allowed { admitted.insert(consumer) } else { admitted.remove(&consumer) };
                self.exceptions.remove(&(provider, consumer));
            }
            None => _ = self.exceptions.insert((provider, consumer), is_allowed),
        }
    }
}
