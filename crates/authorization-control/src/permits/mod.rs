//! Allowing an access between members with a permit. [`revoking`] ends it.

mod revoking;

use std::collections::BTreeSet;
use std::time::Duration;

use fletch_api::access::{AccessForm, AccessOutcomeView, PermitView, RightsView};
use fletch_api::wire::Date;
use fletch_model::authorization::checks::Failure;
use fletch_model::authorization::permission::{Permission, Target};
use fletch_model::inventory::{Access, Check, Expectation, Inventory, MemberName, Permit, Selector, Vocabulary};
use fletch_model::names::Generation::V5;
use fletch_model::{Error, Result};
use fletch_server::Caller;
use fletch_storage::Transaction;

use crate::checks::{evaluator, keeping_checks};
use crate::{Authorization, amendments};

impl Authorization {
    /// Returns the access of `form` if a permit is to give it, which is so if both sides are labels or members.
    /// Fails if the form asks for what only a permit can do, and names a system that is not a member.
    pub async fn access_for_permit(&self, form: &AccessForm) -> Result<Option<Access>> {
        let index = self.policy_index.fresh().await?;
        let between_members = form.between_members().and_then(|access| {
            let inventory = &index.rule_index.directory.inventory;
            let [consumers, providers] = [access.consumers, access.providers].map(|side| resolved(inventory, side));
            Ok(Access { consumers: consumers?, providers: providers?, ..access })
        });
        match between_members {
            Err(error) if form.has_labels() || form.duration()?.is_some() => Err(error.within("a permit is needed")),
            outcome => Ok(outcome.ok()),
        }
    }

    /// Writes the permit for `access`, which ends after `duration`.
    pub async fn permit(
        &self,
        caller: &Caller,
        access: Access,
        duration: Option<Duration>,
    ) -> Result<AccessOutcomeView> {
        caller.require(|_| caller.is_operator(), "only an operator may write a permit")?;
        let context = self.context.clone();
        let wanted = access.clone();
        let writing = self.context.database.write(move |transaction| {
            let until = duration.map(|duration| transaction.now().plus(duration).to_the_second());
            let permit = Permit { access: wanted, until };
            let old = keeping_checks(&context, transaction, |transaction| {
                lift_exclusion(transaction, &permit)?;
                transaction.put(permit)
            })?;
            let is_shortened = until.is_some() && old.is_some_and(|old| old.until.is_none());
            let warnings = Vec::from_iter(is_shortened.then(|| "this permit had no end before".to_owned()));
            Ok((until, RightsView { changed: transaction.has_changes(), warnings, ..RightsView::default() }))
        });
        let (until, mut rights) = writing.await?;

        let linked = access.count_pairs(&self.policy_index.fresh().await?.rule_index.directory.inventory);
        let refused = self.failures(&access, Expectation::Allowed, &mut rights.warnings);
        let pairs = linked.saturating_sub(refused.iter().map(|failure| failure.pairs).sum());
        if let Some(Failure { example: [consumer, provider], reason, .. }) = refused.first() {
            let left_out = linked - pairs;
            rights
                .warnings
                .push(format!("{left_out} of {linked} pairs stay refused, such as {consumer} at {provider}: {reason}"));
        }
        rights.warnings.extend(self.unmatched_in(&access));
        Ok(AccessOutcomeView { permit: Some(PermitView { pairs, until: until.map(Date) }), ..view(&access, rights) })
    }

    /// Returns the pairs of `access` whose decision is not the one to `expect`. If there are too many pairs to decide
    /// on, that is added to `warnings`.
    fn failures(&self, access: &Access, expect: Expectation, warnings: &mut Vec<String>) -> Vec<Failure> {
        let index = self.policy_index.as_last_confirmed();
        let standing = self.context.standing.as_last_confirmed();
        let failures = evaluator(&self.context, &index, &standing).failures(&Check { access: access.clone(), expect });
        failures.unwrap_or_else(|_| {
            warnings.push("there are too many pairs to tell what the other rights decide for each".into());
            Vec::new()
        })
    }

    fn unmatched_in(&self, access: &Access) -> Vec<String> {
        let index = self.policy_index.as_last_confirmed();
        let directory = &index.rule_index.directory;
        Vocabulary::of(&directory.inventory, directory.application_services()).unmatched_in(access)
    }
}

/// Puts the inventory's own spelling in a selector that is a name. Fails unless that names a system.
fn resolved(inventory: &Inventory, selector: Selector) -> Result<Selector> {
    let Selector::Member(name) = &selector else { return Ok(selector) };
    Ok(Selector::Member(inventory.require_system(name)?.name.clone()))
}

/// Ends the operator's exclusion of the one consumer of `permit` from its one provider, which would defeat the permit.
///
/// That lets the provider's own policy count again, without an end, for every operation and whatever the labels. So it
/// is not done for a permit that has any such limit.
fn lift_exclusion(transaction: &mut Transaction, Permit { access, until }: &Permit) -> Result<()> {
    let (Selector::Member(consumer), Selector::Member(provider)) = (&access.consumers, &access.providers) else {
        return Ok(());
    };
    for permission in permissions(consumer, provider, access) {
        if !amendments::is_excluded(transaction, &permission)? {
            continue;
        }
        if until.is_some() || access.operation.is_some() || !access.same.is_empty() {
            return Err(Error::Invalid(format!(
                "{consumer} is excluded from {} of {provider}, and a permit with an end, an operation or shared labels \
                 does not override that. Allow it without a limit first",
                access.service
            )));
        }
        amendments::end_exclusion(transaction, &permission)?;
    }
    Ok(())
}

/// Returns `access` between two members as Arrowhead 5's policies and exceptions name it.
fn permissions(consumer: &MemberName, provider: &MemberName, access: &Access) -> impl Iterator<Item = Permission> {
    access.service.names_in(V5).into_iter().map(|service| Permission {
        consumer: consumer.read_in(V5),
        target: Target::service(provider.read_in(V5), service),
        scope: access.operation.clone(),
    })
}

fn view(access: &Access, rights: RightsView) -> AccessOutcomeView {
    AccessOutcomeView {
        consumer: access.consumers.to_string(),
        provider: access.providers.to_string(),
        service: access.service.to_string(),
        generations: BTreeSet::new(),
        uses_sealed_tokens: false,
        permit: None,
        rights,
    }
}
