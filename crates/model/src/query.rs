//! Which offers fit what a consumer asks for. An empty filter asks nothing; all the others must hold.

use std::collections::BTreeSet;
use std::ops::RangeInclusive;

use serde::{Deserialize, Serialize};

use crate::address::AddressType;
use crate::catalog::{Offer, OfferedInterface};
use crate::names::{Generation, ServiceName};
use crate::registry::{Metadata, Security, ServiceInstance, Version};
use crate::requirement::{Requirement, any_is_met};
use crate::template::AddressKeys;
use crate::time::Timestamp;

#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
pub struct ServiceQuery {
    pub generation: Generation,
    pub service: ServiceName,
    /// Of 4.6's whole numbers.
    pub versions: Option<RangeInclusive<i32>>,
    /// Pairs that the instance's own metadata must all have.
    pub metadata: Metadata,
    /// Of the provider's own addresses.
    pub address_types: Vec<AddressType>,
    pub filter: OfferFilter,
}

impl ServiceQuery {
    /// Asks for every 4.6 offer of a service.
    pub fn of(service: ServiceName) -> Self {
        Self::new(Generation::V4, service, OfferFilter::default())
    }

    pub fn new(generation: Generation, service: ServiceName, filter: OfferFilter) -> Self {
        Self { generation, service, versions: None, metadata: Metadata::new(), address_types: Vec::new(), filter }
    }

    /// Keeps those of the service's offers that fit, each cut to the interfaces that do.
    pub fn keep(&self, offers: &mut Vec<Offer>, address_keys: &AddressKeys) {
        offers.retain(|offer| self.admits(offer));
        self.filter.keep(offers, address_keys);
    }

    pub(crate) fn admits(&self, offer: &Offer) -> bool {
        let version = offer.instance.version.as_v4();
        self.versions.as_ref().is_none_or(|range| version.is_some_and(|version| range.contains(&version)))
            && has_all_pairs(offer.instance.metadata.as_ref(), &self.metadata)
            && any_of(&self.address_types, |kind| offer.provider.addresses.iter().any(|own| own.kind() == *kind))
    }
}

/// What chooses among instances of any service, and then among the interfaces of each.
#[derive(Debug, Clone, Default, PartialEq, Serialize, Deserialize)]
pub struct OfferFilter {
    pub versions: Vec<Version>,
    /// The instance must not expire before this.
    pub alive_at: Option<Timestamp>,
    /// On the instance's own metadata.
    pub metadata: Vec<Requirement>,
    /// Spelt as they are stored. A malformed name is no error: it matches nothing.
    pub interfaces: Vec<String>,
    pub securities: Vec<Security>,
    pub properties: Vec<Requirement>,
    /// Of an interface's own addresses. Those of other types are cut from the offer.
    pub address_types: Vec<AddressType>,
}

impl OfferFilter {
    /// Keeps the offers that fit. Each interface is judged alone.
    pub fn keep(&self, offers: &mut Vec<Offer>, address_keys: &AddressKeys) {
        offers.retain(|offer| self.admits(&offer.instance));
        offers.retain_mut(|offer| {
            offer.interfaces.retain_mut(|offered| self.admits_interface(offered, address_keys));
            !offer.interfaces.is_empty()
        });
    }

    fn admits(&self, instance: &ServiceInstance) -> bool {
        any_of(&self.versions, |version| *version == instance.version)
            && self.alive_at.zip(instance.expires_at).is_none_or(|(moment, end)| moment <= end)
            && any_is_met(&self.metadata, instance.metadata.as_ref())
    }

    fn admits_interface(&self, offered: &mut OfferedInterface, address_keys: &AddressKeys) -> bool {
        let OfferedInterface { interface, binding } = offered;
        any_of(&self.interfaces, |name| name == interface.name.as_str())
            && any_of(&self.securities, |security| *security == binding.security)
            && any_is_met(&self.properties, binding.properties.as_deref())
            && (self.address_types.is_empty()
                || binding.properties.as_mut().is_some_and(|all| address_keys.keep_only(&self.address_types, all)))
    }
}

pub fn has_all_pairs(metadata: Option<&Metadata>, wanted: &Metadata) -> bool {
    wanted.iter().all(|(key, value)| metadata.and_then(|metadata| metadata.get(key)) == Some(value))
}

/// A filter that lists alternatives passes if it is empty, or if one of them fits.
pub fn any_of<T>(alternatives: &[T], fits: impl FnMut(&T) -> bool) -> bool {
    alternatives.is_empty() || alternatives.iter().any(fits)
}

/// The same, for alternatives that are plain values.
pub fn is_among<T: Ord>(alternatives: &BTreeSet<T>, value: &T) -> bool {
    alternatives.is_empty() || alternatives.contains(value)
}
