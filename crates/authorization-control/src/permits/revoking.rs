//! Ending permits, and finding the rights that still give their access.

use std::collections::BTreeSet;

use fletch_api::access::{AccessOutcomeView, RightsView};
use fletch_model::authorization::checks::{FailedCheck, Failure};
use fletch_model::authorization::decision::{Allowed, Denied};
use fletch_model::authorization::flexible_rule::{Description, FlexibleRule};
use fletch_model::authorization::permission::{Permission, Target};
use fletch_model::inventory::{Access, Expectation, Member, Permit, Selector};
use fletch_model::names::Generation::{V4, V5};
use fletch_model::record::Shared;
use fletch_model::{Error, Result};

use super::{permissions, view};
use crate::Authorization;
use crate::checks::evaluator;
use crate::held_tokens::{last_end_of_tokens, warning_about_tokens};
use crate::inventory::delete_permits;
use crate::policies::end_excluded_tokens;

impl Authorization {
    /// Deletes the permits that are part of `access`, whatever the checks say, and the tokens that no other right
    /// allows. Reports whether there were any such permits, and warns of the tokens that stay valid.
    pub async fn end_permits(&self, access: &Access) -> Result<RightsView> {
        let access = access.clone();
        let (consumers, targets) = {
            let directory = &self.policy_index.fresh().await?.rule_index.directory;
            let selected = |selector| directory.inventory.selected(selector).into_iter();
            let registered =
                selected(&access.providers).filter(|provider| !directory.records_of(provider, V5).is_empty());
            let services = access.service.names_in(V5);
            let targets = registered.flat_map(|provider| {
                services.iter().map(|each| Target::service(provider.name.read_in(V5), each.clone()))
            });
            (
                BTreeSet::from_iter(selected(&access.consumers).map(|each| each.name.read_in(V5))),
                Vec::from_iter(targets),
            )
        };
        let ending = self.context.database.write(move |transaction| {
            if delete_permits(transaction, |permit| permit.access.is_part_of(&access))?.is_empty() {
                return Ok(RightsView::default());
            }
            let (scope, mut last_end) = (access.operation.as_ref(), None);
            for target in &targets {
                end_excluded_tokens(transaction, target)?;
                last_end =
                    last_end.max(last_end_of_tokens(transaction, target, scope, |name| consumers.contains(name))?);
            }
            Ok(RightsView {
                changed: true,
                warnings: Vec::from_iter(last_end.map(warning_about_tokens)),
                ..RightsView::default()
            })
        });
        ending.await
    }

    /// Returns the exclusions that take the two members of `access` out of the permits that link them.
    pub fn exclusions_needed(&self, access: &Access) -> Vec<Permission> {
        let inventory = &self.policy_index.as_last_confirmed().rule_index.directory.inventory;
        let [consumers, providers] = [&access.consumers, &access.providers].map(|side| inventory.selected(side));
        let ([consumer], [provider]) = (&consumers[..], &providers[..]) else { return Vec::new() };
        let now = self.context.standing.as_last_confirmed().now();
        let gives_access = |permit: &Shared<Permit>| {
            let operations = permit.access.operation.as_ref().zip(access.operation.as_ref());
            operations.is_none_or(|(given, revoked)| given == revoked) && !permit.has_ended(now)
        };
        if !inventory.permits_linking(consumer, provider, access.service.as_str()).iter().any(gives_access) {
            return Vec::new();
        }
        permissions(&consumer.name, &provider.name, access).collect()
    }

    /// Whether a provider of `access` has a record in 4.6, and so may have been given sealed tokens.
    pub fn has_provider_in_v4(&self, access: &Access) -> bool {
        let directory = &self.policy_index.as_last_confirmed().rule_index.directory;
        let has_record = |member: &Shared<Member>| !directory.records_of(member, V4).is_empty();
        self.context.is_secure() && directory.inventory.selected(&access.providers).into_iter().any(has_record)
    }

    /// Names the flexible rules that may give `access` to some pair. Their conditions on metadata count as met.
    async fn flexible_rules_that_allow(&self, access: &Access) -> Result<Vec<String>> {
        let rules = self.context.database.write(|transaction| transaction.all::<FlexibleRule>()).await?;
        let inventory = &self.policy_index.as_last_confirmed().rule_index.directory.inventory;
        let groups = access.linked_groups(inventory);
        let may_fit = |description: &Description, members: &[&Shared<Member>]| {
            members.iter().any(|member| description.name.as_ref().is_none_or(|name| member.name.is_read_as(name)))
        };
        let may_allow = |rule: &&Shared<FlexibleRule>| {
            access.service.means(V4, &rule.service)
                && groups
                    .iter()
                    .any(|each| may_fit(&rule.consumer, &each.consumers) && may_fit(&rule.provider, &each.providers))
        };
        Ok(rules.iter().filter(may_allow).map(|rule| format!("the flexible rule {}", rule.id)).collect())
    }

    /// Builds the outcome of a revoke that has concerned only permits, with all the rights that still give `access`.
    ///
    /// Fails if there was nothing to revoke and the access names something unknown. A misspelt revoke would otherwise
    /// seem to succeed.
    pub async fn outcome_of_revoke(&self, access: &Access, mut rights: RightsView) -> Result<AccessOutcomeView> {
        self.context.database.confirm().await?;
        rights.allowed_by = reasons(self.failures(access, Expectation::Refused, &mut rights.warnings));
        // Between two names, the orchestrator is asked about its flexible rules, and ends those that it can.
        if [&access.consumers, &access.providers].iter().any(|side| matches!(side, Selector::Labels(_)))
            || !access.same.is_empty()
        {
            rights.allowed_by.extend(self.flexible_rules_that_allow(access).await?);
        }
        if rights.changed && !rights.allowed_by.is_empty() {
            rights.warnings.push("the permit with these words has ended, but it was not the only right".into());
        }
        if !rights.changed
            && rights.allowed_by.is_empty()
            && let Some(unknown) = self.unmatched_in(access).into_iter().next()
        {
            return Err(Error::Invalid(unknown));
        }
        rights.warnings.extend(self.warnings_on_checks(access));
        Ok(AccessOutcomeView { uses_sealed_tokens: self.has_provider_in_v4(access), ..view(access, rights) })
    }

    /// Names the permits that give any part of `access`, as far as the mirror has been confirmed.
    pub fn permits_that_allow(&self, access: &Access, warnings: &mut Vec<String>) -> Vec<String> {
        let mut failures = self.failures(access, Expectation::Refused, warnings);
        failures.retain(|failure| matches!(failure.decision, Ok(Allowed::ByPermit(..))));
        reasons(failures)
    }

    /// Describes the checks on the service of `access` that now fail for want of a right.
    pub fn warnings_on_checks(&self, access: &Access) -> Vec<String> {
        let index = self.policy_index.as_last_confirmed();
        let standing = self.context.standing.as_last_confirmed();
        let checks = index.rule_index.directory.inventory.checks.of_both_generations();
        let failed =
            checks.filter(|check| check.access.service.letters() == access.service.letters()).filter_map(|check| {
                let mut failures = evaluator(&self.context, &index, &standing).failures(check).ok()?;
                failures
                    .retain(|failure| failure.decision.as_ref().is_err_and(|why| !matches!(why, Denied::Standing(_))));
                (!failures.is_empty()).then(|| FailedCheck { check: check.value.clone(), failures }.to_string())
            });
        failed.collect()
    }
}

fn reasons(failures: Vec<Failure>) -> Vec<String> {
    Vec::from_iter(BTreeSet::from_iter(failures.into_iter().map(|failure| failure.reason)))
}
