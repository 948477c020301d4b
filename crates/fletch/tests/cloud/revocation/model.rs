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
    /// An Arrowhead 5 consumer obtains a token and keeps it.
    KeepToken(Access),
    Revoke(Device),
    /// A device gets a new key, and its earlier keys are revoked. That admits a revoked device again.
    NewKey(Device),
}

impl Action {
    pub fn is_a_removal(&self) -> bool {
        matches!(self, Self::Withdraw(..) | Self::DropPolicy(_) | Self::Forbid(_) | Self::Revoke(_))
    }
}

#[derive(Debug, Default)]
pub struct Model {
    pub revoked: Devices,
    pub offers: BTreeSet<(Generation, Device)>,
    rules: BTreeSet<Access>,
    own_policies: BTreeMap<Device, Devices>,
    managed_policies: BTreeMap<Device, Devices>,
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
        let has_right = match access.generation {
            Generation::V4 => self.rules.contains(&access),
            Generation::V5 => self.admitted_by(access.provider).contains(&access.consumer),
        };
        has_right && self.has_standing(access)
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

    /// Returns the consumers that the provider's effective policy admits. A management policy overrides the provider's
    /// own.
    fn admitted_by(&self, provider: Device) -> Devices {
        self.managed_policies.get(&provider).or(self.own_policies.get(&provider)).cloned().unwrap_or_default()
    }

    fn set(&mut self, access: Access, is_allowed: bool) {
        if access.generation == Generation::V4 {
            _ = if is_allowed { self.rules.insert(access) } else { self.rules.remove(&access) };
            return;
        }
        let mut admitted = self.admitted_by(access.provider);
        let has_changed = if is_allowed { admitted.insert(access.consumer) } else { admitted.remove(&access.consumer) };
        if has_changed {
            self.managed_policies.insert(access.provider, admitted);
        }
    }
}
