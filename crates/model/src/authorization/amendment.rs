//! Changing a policy for one consumer, so that the decisions on all other consumers stay as they were.

use std::collections::{BTreeMap, BTreeSet};

use super::policy::{Audience, Terms};
use crate::names::{OperationName, SystemName};
use crate::registry::Metadata;
use crate::registry::requirement::Requirement;
use crate::{Error, Result};

/// A change to a policy that admits or excludes one consumer.
pub struct Amendment<'a> {
    pub consumer: &'a SystemName,
    /// The metadata by which a metadata policy would judge the consumer, if it is known.
    pub metadata: Option<&'a Metadata>,
    /// The operation that the change applies to. `None` and `*` both mean every operation.
    pub scope: Option<&'a OperationName>,
    /// Whether the consumer is to be admitted (`true`) or excluded (`false`).
    pub admits: bool,
}

impl Terms {
    /// Terms that admit nobody, which is equivalent to having no policy.
    pub fn nobody() -> Self {
        Self { default: Audience::Whitelist(BTreeSet::new()), scoped: BTreeMap::new() }
    }
}

impl Amendment<'_> {
    /// Returns a copy of `terms` with this change made.
    ///
    /// A metadata audience cannot name a consumer. The change fails on such an audience, unless the audience is known
    /// to give the wanted decision already.
    pub fn applied_to(&self, terms: &Terms) -> Result<Terms> {
        let mut terms = terms.clone();
        let Some(scope) = self.scope.filter(|scope| **scope != OperationName::default_scope()) else {
            terms.scoped.values_mut().chain([&mut terms.default]).try_for_each(|audience| self.amend(audience))?;
            return Ok(terms);
        };
        let before = terms.scoped.get(scope).unwrap_or(&terms.default);
        let mut after = before.clone();
        self.amend(&mut after)?;
        if after != *before {
            terms.scoped.insert(scope.clone(), after);
        }
        Ok(terms)
    }

    /// Whether the consumer's metadata meets a requirement. Returns `None` if matching would take long enough to hold
    /// up the cloud's writes.
    fn meets(&self, wanted: &Requirement) -> Option<bool> {
        wanted.quick_steps(self.metadata).map(|_| wanted.is_met_by(self.metadata))
    }

    fn amend(&self, audience: &mut Audience) -> Result<()> {
        let consumer = self.consumer;
        match (&mut *audience, self.admits) {
            (Audience::All, true) => {}
            (Audience::All, false) => *audience = Audience::Blacklist([consumer.clone()].into()),
            (Audience::Blacklist(names), false) if names.iter().any(|name| name.is_spelling_of(consumer)) => {}
            (Audience::Whitelist(names), true) | (Audience::Blacklist(names), false) => {
                names.insert(consumer.clone());
            }
            (Audience::Whitelist(names), false) | (Audience::Blacklist(names), true) => {
                names.retain(|name| !name.is_spelling_of(consumer));
            }
            // A consumer whose metadata is unknown here may still be admitted, as a bridged 4.6 system.
            (Audience::Metadata(wanted), admits) if self.metadata.is_some() && self.meets(wanted) == Some(admits) => {}
            (Audience::Metadata(_), _) => {
                return Err(Error::Invalid(format!(
                    "the policy decides by metadata, and cannot name '{consumer}': change that system's metadata \
                     as a manager, or change the whole policy"
                )));
            }
        }
        if matches!(audience, Audience::Blacklist(names) if names.is_empty()) {
            *audience = Audience::All;
        }
        Ok(())
    }
}
