//! The names and labels of an access that match nothing, and so are likely to be misspelt.

use std::collections::{BTreeSet, HashSet};

use super::{Access, Inventory, Label, Selector, Side};
use crate::names::letters;
use crate::suggestions::did_you_mean;

/// The labels and services that are in use. An access that names any other is likely to be misspelt.
pub struct Vocabulary<'a> {
    inventory: &'a Inventory,
    /// Each label in use, as `key=value` in lower case.
    terms: HashSet<&'a str>,
    keys: BTreeSet<&'a str>,
    /// The services that members provide, or that are known from elsewhere.
    services: BTreeSet<&'a str>,
}

impl<'a> Vocabulary<'a> {
    /// Collects the labels and services of `inventory`. `registered` are the names of the services in the registry.
    pub fn of(inventory: &'a Inventory, registered: impl IntoIterator<Item = &'a str>) -> Self {
        let members = || inventory.members.of_both_generations();
        let labels = || members().flat_map(|member| member.labels.iter());
        let provided = members().flat_map(|member| &member.provides).map(|service| service.as_str());
        Self {
            inventory,
            terms: labels().map(|label| &**label.term()).collect(),
            keys: labels().map(Label::key).collect(),
            services: provided.chain(registered).collect(),
        }
    }

    /// Says in words what `access` names that matches nothing. Its service is judged only if some service is known.
    pub fn unmatched_in(&self, access: &Access) -> Vec<String> {
        let mut remarks = Vec::from_iter(
            [Side::Consumer, Side::Provider].iter().filter_map(|side| self.unmatched_side(access, *side)),
        );
        for key in access.same.iter().map(|key| key.as_str()).filter(|key| !self.keys.contains(key)) {
            remarks.push(format!("no member has a label {key}{}", did_you_mean(key, self.keys.iter().copied())));
        }
        if remarks.is_empty() && !access.same.is_empty() && access.linked_groups(self.inventory).is_empty() {
            remarks.push("no consumer has the same labels as any provider".into());
        }
        let service = &access.service;
        if !self.services.is_empty() && !self.services.iter().any(|known| letters(known) == service.letters()) {
            let advice = did_you_mean(service.as_str(), self.services.iter().copied());
            remarks.push(format!("nobody provides or offers {service}{advice}"));
        }
        remarks.dedup();
        remarks
    }

    fn unmatched_side(&self, access: &Access, side: Side) -> Option<String> {
        let selector = access.selector(side);
        match selector {
            Selector::Member(name) => self.inventory.require_system(name).err().map(|error| error.to_string()),
            Selector::Labels(labels) => match labels.iter().find(|label| !self.terms.contains(&**label.term())) {
                Some(label) => Some(format!(
                    "no member has the label {label}{}",
                    did_you_mean(label.term(), self.terms.iter().copied())
                )),
                None if self.inventory.members.of_both_generations().any(|member| access.selects(side, member)) => None,
                None => Some(format!("no system has all the labels {selector}")),
            },
        }
    }
}
