//! The rules of 4.6's flexible store, which describe systems by name and metadata. Such a rule is itself the permission.

use crate::names::{Generation, InterfaceName, ServiceName, SystemName};
use crate::record::Kind;
use crate::registry::Metadata;
use crate::registry::catalog::Offer;
use crate::registry::query::{ServiceQuery, has_all_pairs};

/// It refers to no record, and may repeat another rule.
#[derive(Debug, Clone, PartialEq)]
pub struct FlexibleRule {
    pub consumer: Description,
    pub provider: Description,
    pub service: ServiceName,
    pub interface: Option<InterfaceName>,
    pub service_metadata: Option<Metadata>,
    pub priority: i32,
}

/// A system fits if it has the name and all the pairs, whichever are given. One of the two always is.
#[derive(Debug, Clone, PartialEq)]
pub struct Description {
    pub name: Option<SystemName>,
    pub metadata: Option<Metadata>,
}

impl Kind for FlexibleRule {
    const NOUN: &'static str = "flexible store rule";
    type Group = ServiceName;

    fn group(&self) -> ServiceName {
        self.service.clone()
    }

    fn generation(&self) -> Generation {
        Generation::V4
    }

    fn natural_key(&self) -> Option<String> {
        None
    }
}

impl Description {
    pub(crate) fn fits(&self, name: &SystemName, metadata: Option<&Metadata>) -> bool {
        self.name.as_ref().is_none_or(|own| own == name)
            && self.metadata.as_ref().is_none_or(|wanted| has_all_pairs(metadata, wanted))
    }
}

impl FlexibleRule {
    pub(crate) fn describes(&self, query: &ServiceQuery, offer: &Offer) -> bool {
        // The query's pairs overlay the rule's, and the offer has met them already.
        let mut wanted = self.service_metadata.iter().flatten().filter(|(key, _)| !query.metadata.contains_key(*key));
        self.provider.fits(&offer.provider.name, offer.provider.metadata.as_ref())
            && wanted.all(|(key, value)| offer.instance.metadata.as_ref().and_then(|own| own.get(key)) == Some(value))
            && offer.interfaces.iter().any(|offered| self.allows(&offered.interface.name))
    }

    pub(crate) fn allows(&self, interface: &InterfaceName) -> bool {
        self.interface.as_ref().is_none_or(|only| only == interface)
    }
}
