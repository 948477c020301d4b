//! Allowing and revoking an access by names.
//!
//! Each generation has its own routes, because each admits its managers in its own way. A route looks the names up in
//! both generations, but changes only the rights of its own. Permits belong to both, and either route changes them.

use std::collections::BTreeSet;

use actix_web::web::Data;
use fletch_api::access::{AccessForm, AccessOutcomeView, RightsView};
use fletch_api::internal::DEFINE;
use fletch_api::operation::Body;
use fletch_api::v4::operations::authorization_management as v4;
use fletch_api::v5::operations::authorization as v5;
use fletch_model::authorization::access::allowing::{Allowance, Allowing};
use fletch_model::authorization::access::{NamedAccess, Source};
use fletch_model::authorization::decision::{Allowed, MetadataTrust};
use fletch_model::authorization::exception::Exception;
use fletch_model::authorization::permission::Permission;
use fletch_model::names::Generation::{self, V4, V5};
use fletch_model::names::{InterfaceName, SystemName};
use fletch_model::registry::Security;
use fletch_model::registry::catalog::Offer;
use fletch_model::{Error, Result};
use fletch_server::{Caller, Routes};
use fletch_storage::{Freshness, Transaction};

use crate::checks::keeping_checks;
use crate::held_tokens::{last_end_of_tokens, warning_about_tokens};
use crate::rules::{self, Interfaces, RuleKey};
use crate::{Authorization, amendments};

/// Returns the routes that allow and revoke, in each generation.
pub fn routes() -> Routes {
    Routes::default()
        .serve(&v4::ALLOW_ACCESS, |state, caller, body| allow(V4, state, caller, body))
        .serve(&v5::ALLOW_ACCESS, |state, caller, body| allow(V5, state, caller, body))
        .serve(&v4::REVOKE_ACCESS, |state, caller, body| revoke(V4, state, caller, body))
        .serve(&v5::REVOKE_ACCESS, |state, caller, body| revoke(V5, state, caller, body))
}

/// What to do with each right that gives an access.
struct Edit {
    admits: bool,
    /// The interfaces that a rule gains or loses. An empty list ends a whole rule.
    interfaces: Vec<InterfaceName>,
    /// The caller's name, which only a cloud on plain HTTP lacks in 4.6.
    manager: Result<SystemName>,
    trust: MetadataTrust,
}

async fn allow(
    route: Generation,
    authorization: Data<Authorization>,
    caller: Caller,
    Body(form): Body<AccessForm>,
) -> Result<AccessOutcomeView> {
    if let Some(access) = authorization.access_for_permit(&form).await? {
        return authorization.permit(&caller, access, form.duration()?).await;
    }
    let access = form.access()?;
    let context = &authorization.context;
    let offers = authorization.offers_of_providers(&access).await?;
    let Allowance { source, interfaces, warning } = {
        let index = authorization.policy_index.fresh().await?;
        let standing = context.standing.as_last_confirmed();
        Allowing { index: &index, standing: &standing, bridge: context.bridge(), access: &access, offers: &offers }
            .allowance()?
    };
    if let Source::Rule { service, .. } = &source
        && route == V4
        && !access.interfaces.is_empty()
    {
        let names = interfaces.iter().map(|interface| (service.clone(), interface.clone())).collect();
        authorization.registry.call(&DEFINE, &names).await?;
    }
    let edit = Edit { admits: true, interfaces, manager: caller.system().cloned(), trust: context.metadata_trust() };
    let sources = vec![source];
    let mut rights = authorization.edit(route, &sources, edit).await?;
    rights.warnings.extend(warning);
    Ok(authorization.view(&sources, &offers, rights))
}

async fn revoke(
    route: Generation,
    authorization: Data<Authorization>,
    caller: Caller,
    Body(form): Body<AccessForm>,
) -> Result<AccessOutcomeView> {
    if form.has_labels() {
        caller.require(|_| caller.is_operator(), "only an operator may end a permit")?;
        let access = form.between_members()?;
        return authorization.outcome_of_revoke(&access, authorization.end_permits(&access).await?).await;
    }
    let (access, by_names) = (form.access()?, form.by_names());
    let context = &authorization.context;
    let is_whole = access.interfaces.is_empty();
    let ended = match by_names.between_members() {
        Ok(between_members) if is_whole && caller.is_operator() => authorization.end_permits(&between_members).await?,
        _ => RightsView::default(),
    };
    let of_members = authorization.access_for_permit(&by_names).await?;
    let whole_of_members = of_members.as_ref().filter(|_| is_whole);
    let offers = authorization.offers_of_providers(&access).await?;
    let sources = authorization.policy_index.fresh().await?.sources_of(&access, &offers);
    let mut sources = match sources {
        Ok(sources) if ended.changed => authorization.sources_in_use(&caller, sources).await?,
        // Members and permits need no records.
        Err(_) if ended.changed || whole_of_members.is_some() => Vec::new(),
        sources => sources?,
    };
    for exclusion in whole_of_members.map(|access| authorization.exclusions_needed(access)).unwrap_or_default() {
        if !sources.iter().any(|source| matches!(source, Source::Policy(known) if *known == exclusion)) {
            sources.push(Source::Policy(exclusion));
        }
    }
    if sources.is_empty() {
        return authorization.outcome_of_revoke(&by_names.between_members()?, ended).await;
    }
    let interfaces = access.interfaces.clone();
    let edit = Edit { admits: false, interfaces, manager: caller.system().cloned(), trust: context.metadata_trust() };
    let mut rights = authorization.edit(route, &sources, edit).await?;
    rights.allowed_by = authorization.rights_that_allow(&caller, &sources, &access.interfaces).await?;
    rights.add(ended);
    if let Some(access) = &of_members {
        rights.allowed_by.extend(authorization.permits_that_allow(access, &mut rights.warnings));
        rights.allowed_by.sort_unstable();
        rights.allowed_by.dedup();
        rights.warnings.extend(authorization.warnings_on_checks(access));
    } else if let [Source::Policy(permission)] = &sources[..] {
        let index = authorization.policy_index.as_last_confirmed();
        rights.warnings.extend(index.warning_about_unknown(context.bridge(), &permission.consumer));
    }
    let mut view = authorization.view(&sources, &offers, rights);
    view.uses_sealed_tokens |= whole_of_members.is_some_and(|access| authorization.has_provider_in_v4(access));
    Ok(view)
}

impl Authorization {
    /// Asks the decision about each of `sources`, and names the rights that give any part of their access.
    pub async fn rights_that_allow(
        &self,
        caller: &Caller,
        sources: &[Source],
        interfaces: &[InterfaceName],
    ) -> Result<Vec<String>> {
        let allowing = self.allowing(caller, sources, interfaces).await?;
        let index = self.policy_index.as_last_confirmed();
        Ok(Vec::from_iter(BTreeSet::from_iter(
            allowing.iter().map(|(source, allowed)| index.describe(source, allowed)),
        )))
    }

    /// Keeps those of `sources` whose own right gives any part of their access.
    ///
    /// Ending a permit must not also leave an exclusion behind, which would defeat every later permit for the pair.
    async fn sources_in_use(&self, caller: &Caller, sources: Vec<Source>) -> Result<Vec<Source>> {
        let mut in_use = Vec::new();
        for source in sources {
            let allowing = self.allowing(caller, std::slice::from_ref(&source), &[]).await?;
            let is_in_use = allowing.iter().any(|(_, allowed)| !matches!(allowed, Allowed::ByPermit(..)));
            if is_in_use || matches!(source, Source::Rule { .. }) {
                in_use.push(source);
            }
        }
        Ok(in_use)
    }

    /// Returns the decisions that allow any part of the access of `sources`, each with its source.
    async fn allowing<'a>(
        &self,
        caller: &Caller,
        sources: &'a [Source],
        interfaces: &[InterfaceName],
    ) -> Result<Vec<(&'a Source, Allowed)>> {
        let (asked, questions): (Vec<_>, Vec<_>) = {
            let index = self.policy_index.fresh().await?;
            let about =
                |source| index.questions_on(source, interfaces).into_iter().map(move |question| (source, question));
            sources.iter().flat_map(about).unzip()
        };
        let decisions = self.decide(caller.name(), &questions, Freshness::Confirmed).await?.concat();
        Ok(asked.into_iter().zip(decisions).filter_map(|(source, decision)| Some((source, decision.ok()?))).collect())
    }

    /// Loads the offers of every system that the access could mean by its provider.
    async fn offers_of_providers(&self, access: &NamedAccess) -> Result<Vec<Offer>> {
        let providers: Vec<_> = {
            let directory = &self.policy_index.fresh().await?.rule_index.directory;
            directory.systems_covered_by(&access.provider).iter().map(|system| system.id).collect()
        };
        let load = |transaction: &mut Transaction| {
            let instances =
                providers.into_iter().map(|id| transaction.instances_of_provider(id)).collect::<Result<Vec<_>>>()?;
            instances.into_iter().flatten().map(|instance| transaction.offer(instance)).collect()
        };
        self.context.database.write(load).await
    }

    /// Makes `edit` to those of `sources` that are of the `route`'s generation, in one transaction.
    async fn edit(&self, route: Generation, sources: &[Source], edit: Edit) -> Result<RightsView> {
        let own = Vec::from_iter(sources.iter().filter(|source| source.generation() == route).cloned());
        let context = self.context.clone();
        let editing = self.context.database.write(move |transaction| {
            let mut rights = RightsView::default();
            let make_all = |transaction: &mut Transaction| {
                own.into_iter().try_for_each(|source| edit.make(transaction, source, &mut rights))
            };
            // No check stands in the way of a revoke.
            if edit.admits {
                keeping_checks(&context, transaction, make_all)?
            } else {
                make_all(transaction)?
            }
            Ok(rights)
        });
        editing.await
    }

    /// Builds the answer, with the names of the first of `sources`.
    fn view(&self, sources: &[Source], offers: &[Offer], rights: RightsView) -> AccessOutcomeView {
        let [consumer, provider, service] = self.policy_index.as_last_confirmed().names_in(&sources[0]);
        let uses_sealed_tokens = |source: &Source| {
            let Source::Rule { provider, service, .. } = source else { return false };
            let mut own = offers
                .iter()
                .filter(|offer| offer.provider.id == provider.id && offer.definition.name == *service)
                .peekable();
            // A service that is not registered now may have needed tokens while it was.
            own.peek().is_none() || own.any(|offer| offer.security() == Security::Token)
        };
        AccessOutcomeView {
            consumer,
            provider,
            service,
            generations: sources.iter().map(Source::generation).collect(),
            uses_sealed_tokens: self.context.is_secure() && sources.iter().any(uses_sealed_tokens),
            permit: None,
            rights,
        }
    }
}

impl Edit {
    fn make(&self, transaction: &mut Transaction, source: Source, rights: &mut RightsView) -> Result<()> {
        match source {
            Source::Rule { consumer, provider, service } => match rules::find_definition(transaction, &service)? {
                Some(definition) => {
                    rights.changed |=
                        self.rewrite(transaction, &RuleKey { consumer, provider: provider.id, definition })?;
                }
                None if self.admits => return Err(Error::unknown(format_args!("the service definition {service}"))),
                None => {}
            },
            Source::Policy(permission) => {
                if !self.admits {
                    let Permission { consumer, target, scope } = &permission;
                    let is_holder = |name: &SystemName| name.is_spelling_of(consumer);
                    let end = last_end_of_tokens(transaction, target, scope.as_ref(), is_holder)?;
                    rights.warnings.extend(end.map(warning_about_tokens));
                }
                let provider = permission.target.provider.clone();
                let wanted = Exception { permission, admits: self.admits };
                let amended = amendments::amend(transaction, wanted, &self.manager.clone()?, self.trust)?;
                rights.changed |= amended.changed;
                let warning = format!("management has a policy on this service, so that of {provider} does not count");
                rights.warnings.extend(amended.overrides_provider.then_some(warning));
            }
            Source::CloudPolicy(target) => {
                rights.changed |= amendments::close(transaction, &target, &self.manager.clone()?)?
            }
        }
        Ok(())
    }

    fn rewrite(&self, transaction: &mut Transaction, rule: &RuleKey) -> Result<bool> {
        let named = rules::find_interfaces(transaction, &self.interfaces)?.into_iter();
        if self.admits {
            let named: BTreeSet<_> = named.collect::<Result<_>>()?;
            return rule.rewrite(transaction, |before| Some(&before.unwrap_or_default() | &named));
        }
        let named: BTreeSet<_> = named.flatten().collect();
        // A rule that loses its last interface is deleted, because it would still admit to the provider's events.
        let narrowed =
            |before: Interfaces| Some(&before? - &named).filter(|left| !left.is_empty() && !self.interfaces.is_empty());
        rule.rewrite(transaction, narrowed)
    }
}
