//! Where each mode finds its candidates: a query of the registry, whose result a store may then filter and rank.

use fletch_api::internal::FIND_OFFERS;
use fletch_model::Result;
use fletch_model::authorization::decision::Rights;
use fletch_model::orchestration::flexible::MatchingRules;
use fletch_model::orchestration::locks::{LockBasis, LockPermission};
use fletch_model::orchestration::request::{Mode, Request};
use fletch_model::orchestration::store::RankedEntries;
use fletch_model::registry::catalog::Offer;
use fletch_model::registry::query::ServiceQuery;
use fletch_storage::Freshness;

use crate::Orchestrator;

/// Where the candidates for one service come from: a registry query and, in some modes, a store.
pub struct Source {
    pub query: ServiceQuery,
    store: Option<Store>,
}

enum Store {
    Entries(RankedEntries),
    Rules(MatchingRules),
}

impl Orchestrator {
    /// Returns one source for each service that the request asks of this cloud.
    pub async fn sources(&self, request: &Request, freshness: Freshness) -> Result<Vec<Source>> {
        let consumer = &request.consumer;
        let index = || self.index.fresh_given(freshness);
        let one = |query: &ServiceQuery, store| vec![Source { query: query.clone(), store }];
        Ok(match &request.mode {
            Mode::InterCloud { .. } => Vec::new(),
            Mode::Dynamic { query, .. }
            | Mode::ByProxy { query, .. }
            | Mode::External { query, .. }
            | Mode::FromNeighbour { query, .. } => one(query, None),
            Mode::Store { query } => one(query, Some(Store::Entries(index().await?.list_for(consumer.key()?, query)?))),
            Mode::FlexibleStore { query, claimed } => {
                let trust = self.context.metadata_trust();
                let rules = index().await?.rules_for(consumer.key()?, claimed, trust, &query.service)?;
                one(query, Some(Store::Rules(rules)))
            }
            Mode::TopEntries { address_types } => {
                let source = |(service, entries)| Source {
                    query: ServiceQuery { address_types: address_types.clone(), ..ServiceQuery::of(service) },
                    store: Some(Store::Entries(entries)),
                };
                index().await?.top_entries(consumer.key()?)?.into_iter().map(source).collect()
            }
        })
    }

    pub async fn query_registry(&self, request: &Request, source: &Source) -> Result<Vec<Offer>> {
        self.registry.call(&FIND_OFFERS, &(request.consumer.name().clone(), source.query.clone())).await
    }
}

impl Source {
    /// Keeps the offers that the store names, in the store's order. Without a store, all offers stay.
    pub fn keep_listed(&self, offers: &mut Vec<Offer>) {
        match &self.store {
            Some(Store::Entries(entries)) => entries.keep(offers),
            Some(Store::Rules(rules)) => rules.keep(&self.query, offers),
            None => {}
        }
    }

    /// The consumer's rights to this offer, in a mode that consults no authorization rule and no policy.
    pub fn rights_to(&self, offer: &Offer) -> Rights {
        match &self.store {
            Some(Store::Rules(rules)) => Rights::of_flexible_rule(rules.rule_for(&self.query, offer)),
            Some(Store::Entries(_)) | None => Rights::NotNeeded,
        }
    }

    /// The credentials and the permission that a reservation of this offer would depend on.
    pub fn lock_basis(&self, request: &Request, offer: &Offer) -> LockBasis {
        let permission = match self.rights_to(offer) {
            _ if request.needs_permission_for(offer) => {
                Some(LockPermission::RuleOrPolicy(Box::new(request.question([offer]))))
            }
            Rights::FlexibleRule(rule) => Some(LockPermission::FlexibleRule(rule)),
            _ => None,
        };
        LockBasis { proof: request.proof.clone(), permission }
    }
}
