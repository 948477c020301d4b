//! The rules of 4.6's flexible store, which describe systems by name and metadata. A flexible rule is itself the
//! permission: no authorization rule is needed besides.

use crate::names::{Generation, InterfaceName, ServiceName, SystemName};
use crate::record::Kind;
use crate::registry::Metadata;
use crate::registry::catalog::Offer;
use crate::registry::query::{ServiceQuery, has_all_pairs};

/// A rule that gives the matching consumers a service of the matching providers.
///
/// The rule refers to no other record, and may duplicate another rule.
#[derive(Debug, Clone, PartialEq)]
pub struct FlexibleRule {
    pub consumer: Description,
    pub provider: Description,
    pub service: ServiceName,
    /// The only interface that the rule allows. `None` allows all.
    pub interface: Option<InterfaceName>,
    /// The key-value pairs that the service instance's metadata must contain.
    pub service_metadata: Option<Metadata>,
    /// The rank among the rules that match a request. The lowest number is the best.
    pub priority: i32,
}

/// Selects systems by name, by metadata or by both. At least one of the two is always given.
///
/// A system matches if it has the given name and all the given key-value pairs.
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
        self.name.as_ref().is_none_or(|required| required == name)
            && self.metadata.as_ref().is_none_or(|wanted| has_all_pairs(metadata, wanted))
    }
}

impl FlexibleRule {
    /// Whether the rule matches the provider, the metadata and at least one interface of an offer that `query` found.
    pub(crate) fn describes(&self, query: &ServiceQuery, offer: &Offer) -> bool {
        // Where the query and the rule have the same key, the query's value counts, and the offer has met it already.
        let mut wanted = self.service_metadata.iter().flatten().filter(|(key, _)| !query.metadata.contains_key(*key));
        self.provider.fits(&offer.provider.name, offer.provider.metadata.as_ref())
            && wanted
                .all(|(key, value)| offer.instance.metadata.as_ref().and_then(|pairs| pairs.get(key)) == Some(value))
            && offer.interfaces.iter().any(|offered| self.allows(&offered.interface.name))
    }

    pub(crate) fn allows(&self, interface: &InterfaceName) -> bool {
        self.interface.as_ref().is_none_or(|only| only == interface)
    }
}
