//! Evaluating an Arrowhead 5 policy for a consumer.

use std::collections::BTreeSet;
use std::sync::OnceLock;

use super::{Allowed, Decision, Denied};
use crate::authorization::exception::Exception;
use crate::authorization::policy::Level;
use crate::authorization::policy::{Audience, Policy};
use crate::names::{OperationName, SystemName};
use crate::record::Shared;
use crate::registry::requirement::QUICK_STEPS;
use crate::registry::{Metadata, System};
use crate::table::Table;

/// Which of a consumer's metadata is trusted when access is decided by metadata.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum MetadataTrust {
    /// Only the metadata that a manager has written.
    Managed,
    /// Also the metadata that the consumer has registered itself, as in the reference implementation.
    Claimed,
}

impl MetadataTrust {
    /// The key under which `get-config` reports whether the trust is [`Self::Claimed`].
    pub const SETTING: &str = "trust.claimed.metadata";

    /// The metadata by which a policy judges this system.
    pub fn metadata_of(self, system: &System) -> Option<&Metadata> {
        match self {
            Self::Managed => system.managed_metadata.as_ref(),
            Self::Claimed => system.metadata.as_ref(),
        }
    }
}

/// A policy, with the consumer and the operations that it is to be evaluated for.
#[derive(Debug, Clone)]
pub struct PolicyFacts {
    policy: Shared<Policy>,
    /// The operator's exceptions on the policy's target for this consumer.
    exceptions: Vec<Shared<Exception>>,
    trust: MetadataTrust,
    consumer: SystemName,
    /// The consumer's record as Arrowhead 5 sees it. An Arrowhead 5 consumer need not have one.
    record: Option<Shared<System>>,
    /// Whether the consumer is a 4.6 system, whose metadata values can only be text.
    is_bridged: bool,
    /// The operations that must all be allowed. An empty list asks for every operation.
    operations: Vec<OperationName>,
    /// The result of [`Self::affordable_steps`]. It is estimated on first use, when no mirror is locked any more.
    steps: OnceLock<Option<usize>>,
}

impl PolicyFacts {
    /// The facts for an Arrowhead 5 consumer. `record` is its registry record, if it has one.
    pub fn new(
        policy: Shared<Policy>,
        trust: MetadataTrust,
        consumer: SystemName,
        record: Option<Shared<System>>,
        operations: Vec<OperationName>,
    ) -> Self {
        Self {
            policy,
            exceptions: Vec::new(),
            trust,
            consumer,
            record,
            is_bridged: false,
            operations,
            steps: OnceLock::new(),
        }
    }

    /// The facts for a 4.6 consumer, given its record as Arrowhead 5 sees it. A 4.6 consumer cannot name an operation,
    /// so it must be allowed all of them.
    pub fn across_the_bridge(policy: Shared<Policy>, trust: MetadataTrust, record: Shared<System>) -> Self {
        Self { is_bridged: true, ..Self::new(policy, trust, record.name.clone(), Some(record), Vec::new()) }
    }

    /// Adds those of `exceptions` that concern this consumer and the policy's target.
    pub fn with_exceptions(self, exceptions: &Table<Exception>) -> Self {
        Self { exceptions: exceptions.concerning(&self.policy.key.target, &self.consumer).to_vec(), ..self }
    }

    /// Whether an exception, a whitelist or a blacklist excludes the consumer. No metadata is matched.
    pub fn excludes_by_name(&self) -> bool {
        self.scopes().into_iter().any(|scope| self.exception(scope) == Some(false))
            || self.audiences().into_iter().any(|(_, audience)| audience.excludes_by_name(&self.consumer))
    }

    /// Whether an exception or management's blacklist excludes the consumer. No permit overrides that.
    pub fn is_excluded_by_the_operator(&self) -> bool {
        let is_blacklisted = |(_, audience): (_, &Audience)| {
            matches!(audience, Audience::Blacklist(_)) && audience.excludes_by_name(&self.consumer)
        };
        self.scopes().into_iter().any(|scope| self.exception(scope) == Some(false))
            || self.policy.key.level == Level::Management && self.audiences().into_iter().any(is_blacklisted)
    }

    /// Returns these facts for other operations.
    pub(super) fn for_operations(&self, operations: Vec<OperationName>) -> Self {
        Self { operations, steps: OnceLock::new(), ..self.clone() }
    }

    /// Returns the policy that is to be evaluated.
    pub fn policy(&self) -> &Policy {
        &self.policy
    }

    /// Returns which of the consumer's metadata the evaluation trusts.
    pub fn trust(&self) -> MetadataTrust {
        self.trust
    }

    /// Whether the registry shows metadata for the consumer that differs from the trusted metadata.
    pub(crate) fn ignores_claimed_metadata(&self) -> bool {
        let listed = self.record.as_ref().and_then(|record| record.metadata.as_ref());
        listed.is_some() && listed != self.metadata()
    }

    pub(super) fn evaluate(&self) -> Decision {
        let mut excepted = self.scopes().into_iter().filter_map(|scope| self.exception(scope)).peekable();
        let has_exception = excepted.peek().is_some();
        if excepted.any(|admits| !admits) {
            return Err(Denied::ByException);
        }
        if self.affordable_steps().is_none() {
            return Err(Denied::TooCostly);
        }
        match self.audiences().into_iter().find(|(_, audience)| !self.is_in(audience)) {
            Some((operation, _)) => Err(Denied::Excluded(operation.cloned())),
            None if has_exception => Ok(Allowed::ByException),
            None => Ok(Allowed::ByPolicy(self.policy.key.level)),
        }
    }

    /// The steps of matching that [`Self::evaluate`] takes. A policy that is too costly is not matched at all.
    pub(super) fn steps(&self) -> usize {
        self.affordable_steps().unwrap_or(0)
    }

    /// Estimates the steps of metadata matching. Returns `None` if they are more than [`QUICK_STEPS`].
    ///
    /// Every consumer of a service waits for its providers' policies, so their cost is bounded.
    fn affordable_steps(&self) -> Option<usize> {
        let add = |total: usize, (_, audience): (_, &Audience)| match audience {
            Audience::Metadata(wanted) => {
                Some(total + wanted.quick_steps(self.metadata())?).filter(|total| *total <= QUICK_STEPS)
            }
            _ => Some(total),
        };
        *self.steps.get_or_init(|| self.audiences().into_iter().try_fold(0, add))
    }

    /// The operations to decide on, each listed once. `None` stands for all that neither the policy nor an exception
    /// names.
    fn scopes(&self) -> BTreeSet<Option<&OperationName>> {
        let scoped = &self.policy.terms.scoped;
        let excepted = || self.exceptions.iter().filter_map(|exception| exception.permission.scope.as_ref());
        if self.operations.is_empty() {
            return scoped.keys().chain(excepted()).map(Some).chain([None]).collect();
        }
        let is_named = |operation| scoped.contains_key(operation) || excepted().any(|scope| scope == operation);
        self.operations.iter().map(|operation| is_named(operation).then_some(operation)).collect()
    }

    /// Whether an exception admits the consumer to this operation, or `None` if the policy decides.
    fn exception(&self, operation: Option<&OperationName>) -> Option<bool> {
        let of_scope = |scope: Option<&OperationName>| {
            let counts = |exception: &&Shared<Exception>| {
                exception.permission.scope.as_ref() == scope
                    && (!exception.admits || exception.permission.consumer == self.consumer)
            };
            self.exceptions.iter().filter(counts).map(|exception| exception.admits).min()
        };
        let admits = of_scope(operation).or_else(|| of_scope(None))?;
        (!admits || self.policy.key.level == Level::Provider).then_some(admits)
    }

    /// The audiences that the consumer must be in, where no exception decides. Each comes with its
    /// [scope](Self::scopes).
    fn audiences(&self) -> Vec<(Option<&OperationName>, &Audience)> {
        let undecided = self.scopes().into_iter().filter(|scope| self.exception(*scope).is_none());
        undecided.map(|scope| (scope, self.policy.terms.audience(scope))).collect()
    }

    fn is_in(&self, audience: &Audience) -> bool {
        match audience {
            // An earlier release may have stored a condition that restricts nothing. New grants refuse such conditions.
            Audience::Metadata(wanted) if !wanted.is_effective() => false,
            // A local system's metadata says nothing about a system of the same name in another cloud.
            Audience::Metadata(_) if !self.policy.key.target.cloud.is_local() => false,
            Audience::Metadata(wanted) if self.is_bridged => wanted.is_met_by_text(self.metadata()),
            Audience::Metadata(wanted) => wanted.is_met_by(self.metadata()),
            by_name => !by_name.excludes_by_name(&self.consumer),
        }
    }

    fn metadata(&self) -> Option<&Metadata> {
        self.trust.metadata_of(self.record.as_ref()?)
    }
}
