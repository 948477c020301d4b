//! Explanations for the stores: 4.6's lists, and Arrowhead 5's simple store.

use std::collections::HashSet;

use super::case::{not_preferred, passed_over};
use super::{Case, Explanation, Finding, Step, Verdict, in_full, listed};
use crate::authorization::decision::Standing;
use crate::names::Generation::V4;
use crate::orchestration::simple_store::StoreRequest;
use crate::orchestration::store::EntryInFull;
use crate::record::Id;
use crate::registry::System;
use crate::registry::catalog::Offer;
use crate::registry::instance_id::InstanceId;

const ADD_TO_THE_STORE: &str = "add it under store in the cloud's file, and apply that";

impl Case<'_> {
    /// Explains the simple store's answer to a request.
    ///
    /// The simple store does not consult the registry. The registry's `offers` serve only to show which instances the
    /// store leaves out, and which of its instances are not registered.
    pub fn explain_simple_store(&self, request: &StoreRequest, offers: &[Offer]) -> Explanation {
        let registered: HashSet<_> = offers.iter().map(Offer::instance_id).collect();
        let given = self.index.stored_instances(self.standing, request);
        let unfiltered = StoreRequest { only_preferred: false, matchmaking: false, ..*request };
        let stored = self.index.stored_instances(&Standing::default(), &unfiltered);
        let verdict = |instance: &InstanceId, offered, finding| Verdict {
            provider: instance.provider.to_string(),
            instance: Some(instance.version.as_str().to_owned()),
            interfaces: Vec::new(),
            offered,
            finding,
        };
        let flaw = |instance| {
            let finding = Step::Definition.because("the store names it, but no such instance is registered");
            (!registered.contains(instance)).then(|| finding.advising("start the provider, or correct the store"))
        };
        let fault = |instance: &InstanceId| {
            if let Err(denied) = request.decide(self.standing, instance) {
                return Finding::of_standing(&denied);
            }
            let is_unwanted = request.only_preferred && !request.preferred.contains(&instance.provider);
            if is_unwanted { not_preferred() } else { passed_over() }
        };
        let unstored = Step::Store.because("no rule of the consumer's in the simple store names it");
        let unstored = unstored.advising(ADD_TO_THE_STORE);

        let mut all: Vec<_> = given.iter().map(|instance| verdict(instance, true, flaw(instance))).collect();
        let held_back = stored.iter().filter(|instance| !given.contains(instance));
        all.extend(held_back.map(|instance| verdict(instance, false, Some(fault(instance)))));
        let others = offers.iter().filter(|offer| !stored.contains(&offer.instance_id()));
        all.extend(others.map(|offer| self.verdict(offer, false, Some(unstored.clone()))));
        self.conclude(all.is_empty().then(|| self.unoffered()), all)
    }

    /// Why 4.6's store has dropped an offer.
    pub(super) fn unlisted(&self, offer: &Offer) -> Finding {
        let entries = self.local_entries();
        let own: Vec<_> = entries.iter().filter(|entry| entry.provider.id == offer.provider.id).collect();
        let namesake = entries.iter().find(|entry| entry.provider.name == offer.provider.name);
        let reason = match namesake {
            _ if !own.is_empty() => {
                let interfaces = listed(own.iter().map(|entry| &entry.interface.name), " and ");
                format!("the store lists it for other interfaces: {interfaces}")
            }
            Some(entry) => format!("the store lists another system of the same name: {}", in_full(&entry.provider)),
            None => format!("the store does not list it for {}", self.consumer_label()),
        };
        Step::Store.because(reason).advising(ADD_TO_THE_STORE)
    }

    pub(super) fn stored_providers(&self) -> Vec<Id<System>> {
        self.local_entries().iter().map(|entry| entry.provider.id).collect()
    }

    /// The entries with a local provider, from all the consumer's lists for the service.
    fn local_entries(&self) -> Vec<EntryInFull> {
        let (index, directory) = (self.index, &self.index.directory);
        let definition = directory.find_definition(V4, self.service).map(|definition| definition.id);
        let entries = self.consumer.record(directory).into_iter().flat_map(|it| index.entries_of(it.id));
        let entries = entries.filter(|entry| Some(entry.list.definition) == definition);
        entries.filter_map(|entry| index.in_full(entry)).filter(|entry| entry.cloud.is_none()).collect()
    }
}
