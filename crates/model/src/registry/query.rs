//! Matching offers against a consumer's query. An empty filter accepts everything, and an offer must pass all filters.

use std::collections::BTreeSet;
use std::ops::RangeInclusive;

use serde::{Deserialize, Serialize};

use super::catalog::{Offer, OfferedInterface};
use super::requirement::{self, QUICK_STEPS, Requirement, any_is_met, require_affordable};
use super::template::AddressKeys;
use super::{Metadata, Security, Version};
use crate::Result;
use crate::address::AddressType;
use crate::names::{Generation, ServiceName};
use crate::time::Timestamp;

/// A consumer's query for the offers of one service.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
pub struct ServiceQuery {
    pub generation: Generation,
    pub service: ServiceName,
    /// The range of acceptable 4.6 versions.
    pub versions: Option<RangeInclusive<i32>>,
    /// The key-value pairs that must all be in the instance's metadata.
    pub metadata: Metadata,
    /// The address types of which the provider system must have at least one.
    pub address_types: Vec<AddressType>,
    pub filter: OfferFilter,
}

impl ServiceQuery {
    /// Creates a query for every 4.6 offer of a service.
    pub fn of(service: ServiceName) -> Self {
        Self::new(Generation::V4, service, OfferFilter::default())
    }

    /// Creates a query for a service of `generation`, with no conditions besides `filter`.
    pub fn new(generation: Generation, service: ServiceName, filter: OfferFilter) -> Self {
        Self { generation, service, versions: None, metadata: Metadata::new(), address_types: Vec::new(), filter }
    }

    /// Keeps the offers that match, each with only its matching interfaces. `offers` must already be those of the
    /// queried service. Fails if matching would take too long.
    pub fn keep(&self, offers: &mut Vec<Offer>, address_keys: &AddressKeys) -> Result<()> {
        self.filter.require_affordable(offers)?;
        offers.retain_mut(|offer| self.narrow(offer, address_keys).is_ok());
        Ok(())
    }

    /// Removes the offer's interfaces that do not match, or returns the criterion that the offer fails.
    pub(crate) fn narrow(&self, offer: &mut Offer, address_keys: &AddressKeys) -> Result<(), Criterion> {
        self.check(offer)?;
        self.filter.narrow(offer, address_keys)
    }

    pub(crate) fn admits(&self, offer: &Offer) -> bool {
        self.check(offer).is_ok()
    }

    fn check(&self, Offer { instance, provider, .. }: &Offer) -> Result<(), Criterion> {
        let is_within =
            |range: &RangeInclusive<_>| instance.version.as_v4().is_some_and(|version| range.contains(&version));
        let has_address = |kind: &AddressType| provider.addresses.iter().any(|address| address.kind() == *kind);
        Criterion::Version.requires(self.versions.as_ref().is_none_or(is_within))?;
        Criterion::Metadata.requires(has_all_pairs(instance.metadata.as_ref(), &self.metadata))?;
        Criterion::Address.requires(any_of(&self.address_types, has_address))
    }
}

/// Conditions on instances of any service, and on their interfaces. Each list holds alternatives, and an empty list
/// accepts everything.
#[derive(Debug, Clone, Default, PartialEq, Serialize, Deserialize)]
pub struct OfferFilter {
    pub versions: Vec<Version>,
    /// A time before which the instance must not expire.
    pub alive_at: Option<Timestamp>,
    /// The requirements on the instance's metadata.
    pub metadata: Vec<Requirement>,
    /// The interface names, spelt as they are stored. A malformed name is not an error: it matches nothing.
    pub interfaces: Vec<String>,
    pub securities: Vec<Security>,
    /// The requirements on an interface's properties.
    pub properties: Vec<Requirement>,
    /// The accepted types of an interface's addresses. Addresses of other types are removed from the offer.
    pub address_types: Vec<AddressType>,
}

impl OfferFilter {
    /// Keeps the offers that match, each with only its matching interfaces. Each interface is checked on its own. Fails
    /// if matching would take too long.
    pub fn keep(&self, offers: &mut Vec<Offer>, address_keys: &AddressKeys) -> Result<()> {
        self.require_affordable(offers)?;
        offers.retain_mut(|offer| self.narrow(offer, address_keys).is_ok());
        Ok(())
    }

    /// Whether matching these offers is quick enough to run on a server's worker thread.
    pub fn is_quick(&self, offers: &[Offer]) -> bool {
        let of_metadata = requirement::steps(&self.metadata, metadata_of(offers), QUICK_STEPS);
        of_metadata + requirement::steps(&self.properties, properties_of(offers), QUICK_STEPS) <= QUICK_STEPS
    }

    pub(crate) fn require_affordable(&self, offers: &[Offer]) -> Result<()> {
        require_affordable(&self.metadata, metadata_of(offers))?;
        require_affordable(&self.properties, properties_of(offers))
    }

    /// Removes the offer's interfaces that do not match. If none is left, the error is the criterion failed by the
    /// interface that passed the most checks.
    fn narrow(
        &self,
        Offer { instance, interfaces, .. }: &mut Offer,
        address_keys: &AddressKeys,
    ) -> Result<(), Criterion> {
        Criterion::Version.requires(any_of(&self.versions, |version| *version == instance.version))?;
        if let (Some(alive_at), Some(end)) = (self.alive_at, instance.expires_at) {
            Criterion::Expiry.requires(alive_at <= end)?;
        }
        Criterion::Metadata.requires(any_is_met(&self.metadata, instance.metadata.as_ref()))?;
        let mut furthest = Criterion::Interface;
        interfaces.retain_mut(|offered| {
            self.narrow_interface(offered, address_keys).inspect_err(|failed| furthest = furthest.max(*failed)).is_ok()
        });
        furthest.requires(!interfaces.is_empty())
    }

    fn narrow_interface(&self, offered: &mut OfferedInterface, address_keys: &AddressKeys) -> Result<(), Criterion> {
        let OfferedInterface { interface, binding } = offered;
        Criterion::Interface.requires(any_of(&self.interfaces, |name| name == interface.name.as_str()))?;
        Criterion::Security.requires(any_of(&self.securities, |security| *security == binding.security))?;
        Criterion::Properties.requires(any_is_met(&self.properties, binding.properties.as_deref()))?;
        Criterion::Address.requires(
            self.address_types.is_empty()
                || binding
                    .properties
                    .as_mut()
                    .is_some_and(|properties| address_keys.keep_only(&self.address_types, properties)),
        )
    }
}

/// A condition of a query that an offer can fail. The variants are in the order in which an [`OfferFilter`] checks
/// them.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) enum Criterion {
    Version,
    Expiry,
    Metadata,
    Interface,
    Security,
    Properties,
    Address,
}

impl Criterion {
    /// Fails with this criterion unless `is_met`.
    fn requires(self, is_met: bool) -> Result<(), Self> {
        if is_met { Ok(()) } else { Err(self) }
    }
}

fn metadata_of(offers: &[Offer]) -> impl Iterator<Item = Option<&Metadata>> + Clone {
    offers.iter().map(|offer| offer.instance.metadata.as_ref())
}

fn properties_of(offers: &[Offer]) -> impl Iterator<Item = Option<&Metadata>> + Clone {
    offers.iter().flat_map(|offer| &offer.interfaces).map(|offered| offered.binding.properties.as_deref())
}

/// Whether `metadata` contains every key of `wanted`, with an equal value.
pub(crate) fn has_all_pairs(metadata: Option<&Metadata>, wanted: &Metadata) -> bool {
    wanted.iter().all(|(key, value)| metadata.and_then(|metadata| metadata.get(key)) == Some(value))
}

/// Whether `alternatives` is empty, or one of them fits. An empty filter accepts everything.
pub fn any_of<T>(alternatives: &[T], fits: impl FnMut(&T) -> bool) -> bool {
    alternatives.is_empty() || alternatives.iter().any(fits)
}

/// Whether `alternatives` is empty or contains `value`. An empty filter accepts everything.
pub fn is_among<T: Ord>(alternatives: &BTreeSet<T>, value: &T) -> bool {
    alternatives.is_empty() || alternatives.contains(value)
}
