//! Explanations for the stores: 4.6's lists, and Arrowhead 5's simple store.

use std::collections::HashSet;

use super::case::{not_preferred, outranked};
use super::{Case, Explanation, Finding, Step, Verdict, listed};
use crate::names::Generation::V4;
use crate::orchestration::simple_store::StoreRequest;
use crate::orchestration::store::ResolvedStoreEntry;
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
        let stored = self.index.instances_in_store(request);
        let verdict = |instance: &InstanceId, offered, finding| Verdict {
            provider: instance.provider.to_string(),
            instance: Some(instance.version.as_str().to_owned()),
            interfaces: Vec::new(),
            offered,
            finding,
            permit: None,
        };
        let flaw = |instance| {
            let finding = Step::Definition.because("the store names it, but no such instance is registered");
            (!registered.contains(instance)).then(|| finding.advising("start the provider, or correct the store"))
        };
        let reason_to_omit = |instance: &InstanceId| {
            if let Err(denied) = request.decide(self.standing, instance) {
                return Finding::of_standing(&denied);
            }
            if let Some(reason) = self.index.withheld_from_simple_store(self.standing, instance) {
                return Finding::of_withheld(reason, &instance.provider, &instance.service);
            }
            let is_unwanted = request.only_preferred && !request.preferred.contains(&instance.provider);
            if is_unwanted { not_preferred() } else { outranked() }
        };
        let unstored = Step::Store.because("no rule of the consumer in the simple store names it");
        let unstored = unstored.advising(ADD_TO_THE_STORE);

        let mut candidates: Vec<_> = given.iter().map(|instance| verdict(instance, true, flaw(instance))).collect();
        let omitted = stored.iter().filter(|instance| !given.contains(instance));
        candidates.extend(omitted.map(|instance| verdict(instance, false, Some(reason_to_omit(instance)))));
        let others = offers.iter().filter(|offer| !stored.contains(&&offer.instance_id()));
        candidates.extend(others.map(|offer| self.verdict(offer, false, Some(unstored.clone()))));
        self.conclude(candidates.is_empty().then(|| self.not_offered()), candidates)
    }

    /// Why 4.6's store has dropped an offer.
    pub(super) fn unlisted(&self, offer: &Offer) -> Finding {
        let entries = self.local_entries();
        let of_provider: Vec<_> = entries.iter().filter(|entry| entry.provider.id == offer.provider.id).collect();
        let same_name = entries.iter().find(|entry| entry.provider.name == offer.provider.name);
        let reason = match same_name {
            _ if !of_provider.is_empty() => {
                let interfaces = listed(of_provider.iter().map(|entry| &entry.interface.name), " and ");
                format!("the store lists it for other interfaces: {interfaces}")
            }
            Some(entry) => {
                format!("the store lists another system of the same name: {}", entry.provider.label())
            }
            None => format!("the store does not list it for {}", self.consumer_label()),
        };
        Step::Store.because(reason).advising(ADD_TO_THE_STORE)
    }

    pub(super) fn stored_providers(&self) -> Vec<Id<System>> {
        self.local_entries().iter().map(|entry| entry.provider.id).collect()
    }

    /// The entries with a local provider, from all the consumer's lists for the service.
    fn local_entries(&self) -> Vec<ResolvedStoreEntry> {
        let index = self.index;
        let directory = &index.directory;
        let definition = directory.find_definition(V4, self.service).map(|definition| definition.id);
        let entries = self.consumer.record(directory).into_iter().flat_map(|consumer| index.entries_of(consumer.id));
        let entries = entries.filter(|entry| Some(entry.list.definition) == definition);
        entries.filter_map(|entry| index.resolve(entry)).filter(|entry| entry.cloud.is_none()).collect()
    }
}
