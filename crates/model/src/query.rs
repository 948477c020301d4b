//! Which offers fit what a consumer asks for. An empty filter asks nothing; all the others must hold.

use std::ops::RangeInclusive;

use serde::{Deserialize, Serialize};

use crate::address::AddressType;
use crate::catalog::{Catalog, Offer};
use crate::names::{Generation, ServiceName};
use crate::registry::{Metadata, Security};

#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
pub struct ServiceQuery {
    pub service: ServiceName,
    /// In upper case. A malformed name is no error: it matches nothing.
    pub interfaces: Vec<String>,
    pub securities: Vec<Security>,
    pub versions: Option<RangeInclusive<i32>>,
    /// Pairs that the instance's own metadata must all have.
    pub metadata: Metadata,
    pub address_types: Vec<AddressType>,
}

impl ServiceQuery {
    /// Asks for every offer of a service.
    pub fn of(service: ServiceName) -> Self {
        Self {
            service,
            interfaces: Vec::new(),
            securities: Vec::new(),
            versions: None,
            metadata: Metadata::new(),
            address_types: Vec::new(),
        }
    }

    /// The offers that fit, each cut to the interfaces that do.
    pub fn run(&self, catalog: &Catalog) -> Vec<Offer> {
        let mut offers = catalog.offers(catalog.instances_of(Generation::V4, &self.service));
        offers.retain_mut(|offer| self.admits(offer));
        offers
    }

    fn admits(&self, offer: &mut Offer) -> bool {
        let version = offer.instance.version.as_v4();
        self.versions.as_ref().is_none_or(|range| version.is_some_and(|version| range.contains(&version)))
            && has_all_pairs(offer.instance.metadata.as_ref(), &self.metadata)
            && any_of(&self.address_types, |kind| offer.provider.addresses.iter().any(|own| own.kind() == *kind))
            && offer.keep_interfaces(|offered| {
                any_of(&self.interfaces, |name| name == offered.interface.name.as_str())
                    && any_of(&self.securities, |security| *security == offered.binding.security)
            })
    }
}

pub fn has_all_pairs(metadata: Option<&Metadata>, wanted: &Metadata) -> bool {
    wanted.iter().all(|(key, value)| metadata.and_then(|metadata| metadata.get(key)) == Some(value))
}

/// A filter that lists alternatives passes if it is empty, or if one of them fits.
pub fn any_of<T>(alternatives: &[T], fits: impl FnMut(&T) -> bool) -> bool {
    alternatives.is_empty() || alternatives.iter().any(fits)
}
