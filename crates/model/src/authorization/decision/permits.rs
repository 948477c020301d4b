//! Evaluating the permits that link two members, together with the rule or policy on the same service.

use super::{Allowed, Decision, Rights};
use crate::inventory::Permit;
use crate::names::OperationName;
use crate::record::Shared;
use crate::time::Timestamp;

/// The permits that link a consumer to a provider for one service, and the other rights to that service.
#[derive(Debug, Clone)]
pub struct PermitFacts {
    pub permits: Vec<Shared<Permit>>,
    /// The operations that must all be allowed. An empty list asks for the whole service.
    pub operations: Vec<OperationName>,
    pub others: Rights,
}

impl PermitFacts {
    /// Allows what the other rights allow and, unless the operator has excluded the consumer, what the permits add.
    pub(super) fn evaluate(&self, now: Timestamp) -> Decision {
        let by_others = self.others.evaluate(now);
        match (&self.others, &by_others) {
            (Rights::Rule { wanted, .. }, Ok(Allowed::ByRule(granted))) if granted.len() < wanted.len() => {}
            (Rights::Policy(policy), Err(_)) if policy.is_excluded_by_the_operator() => return by_others,
            (_, Ok(_)) => return by_others,
            (_, Err(_)) => {}
        }
        match self.first_to_end(now) {
            Some(permit) => Ok(Allowed::ByPermit(permit.id, permit.until)),
            None => by_others,
        }
    }

    /// Chooses a permit for each operation that is asked for, and returns the one that ends first. Returns `None` if an
    /// operation has neither a permit nor the policy's permission.
    fn first_to_end(&self, now: Timestamp) -> Option<&Shared<Permit>> {
        if self.operations.is_empty() {
            return self.longest_for(None, now);
        }
        let mut chosen = Vec::new();
        let mut left = Vec::new();
        for operation in &self.operations {
            match self.longest_for(Some(operation), now) {
                Some(permit) => chosen.push(permit),
                None => left.push(operation.clone()),
            }
        }
        let first = chosen.into_iter().min_by_key(|permit| lifetime(permit))?;
        let is_rest_allowed = match &self.others {
            _ if left.is_empty() => true,
            Rights::Policy(policy) => policy.for_operations(left).evaluate().is_ok(),
            _ => false,
        };
        is_rest_allowed.then_some(first)
    }

    /// Returns the permit that allows `operation` for longest. `None` asks for the whole service.
    fn longest_for(&self, operation: Option<&OperationName>, now: Timestamp) -> Option<&Shared<Permit>> {
        let covers =
            |permit: &Permit| permit.access.operation.is_none() || permit.access.operation.as_ref() == operation;
        self.permits.iter().filter(|permit| covers(permit) && !permit.has_ended(now)).max_by_key(|each| lifetime(each))
    }
}

/// A key that sorts permits by their end, with the endless ones last.
fn lifetime(permit: &Permit) -> (bool, Option<Timestamp>) {
    (permit.until.is_none(), permit.until)
}
