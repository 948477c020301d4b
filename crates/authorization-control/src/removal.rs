//! Ending the Arrowhead 5 rights of a system that the operator has removed from the registry. Policies and exceptions
//! hold names, so they do not go with the record.

use std::collections::BTreeSet;

use actix_web::web::Data;
use fletch_api::access::{RemovedSystemForm, RightsView};
use fletch_api::operation::Body;
use fletch_api::v5::operations::authorization::END_POLICIES_OF_SYSTEM;
use fletch_model::Result;
use fletch_model::authorization::access::Source;
use fletch_model::authorization::exception::Exception;
use fletch_model::authorization::permission::{Permission, Target};
use fletch_model::authorization::policy::{Level, Policy, PolicyIndex, Terms};
use fletch_model::bridge::Bridge;
use fletch_model::names::Generation::{V4, V5};
use fletch_model::names::{NameMapping, SystemName};
use fletch_model::registry::reference::SystemReference;
use fletch_server::{Caller, Routes};
use fletch_storage::Transaction;

use crate::{Authorization, amendments, policies};

/// Returns the route that ends a removed system's rights.
pub fn routes() -> Routes {
    Routes::default().serve(&END_POLICIES_OF_SYSTEM, end_rights)
}

/// The targets on which a removed system has rights.
#[derive(Default)]
struct Leftovers {
    /// The targets that the system provided.
    provided: BTreeSet<Target>,
    /// The name under which policies admitted the system, unless that now belongs to another system.
    consumer: Option<SystemName>,
    /// The targets whose policies or exceptions admit that name explicitly.
    consumed: BTreeSet<Target>,
}

async fn end_rights(
    authorization: Data<Authorization>,
    caller: Caller,
    Body(form): Body<RemovedSystemForm>,
) -> Result<RightsView> {
    let system = form.system()?;
    let leftovers = Leftovers::of(&*authorization.policy_index.fresh().await?, authorization.context.bridge(), &system);
    let consumer = leftovers.consumer.clone();
    let changed = authorization.context.database.write(move |transaction| leftovers.end(transaction)).await?;
    let sources: Vec<_> = {
        let index = authorization.policy_index.fresh().await?;
        let targets = index.policies.groups(..).map(|(target, _)| target).filter(|target| target.cloud.is_local());
        let permission =
            |target: &Target| Some(Permission { consumer: consumer.clone()?, target: target.clone(), scope: None });
        targets.filter_map(permission).map(Source::Policy).collect()
    };
    let allowed_by = authorization.rights_that_allow(&caller, &sources, &[]).await?;
    Ok(RightsView { changed, allowed_by, warnings: Vec::new() })
}

impl Leftovers {
    fn of(index: &PolicyIndex, bridge: Bridge, system: &SystemReference) -> Self {
        let directory = &index.rule_index.directory;
        let name = match system.is_label() {
            true => system.name_in(V4).filter(|_| bridge == Bridge::Open).and_then(|name| name.across(V4)),
            false => system.name_in(V5).cloned(),
        };
        let Some(name) = name.filter(|name| directory.stored_systems(V5, name).next().is_none()) else {
            return Self::default();
        };
        if system.is_label() && bridge.brings_to_v5(directory, &name) {
            return Self::default();
        }
        let policies = || index.policies.all(V5);
        let admissions = || index.exceptions.all(V5).filter(|each| each.admits).map(|each| &each.permission);
        let targets = policies().map(|policy| &policy.key.target).chain(admissions().map(|each| &each.target));
        let provided = targets.filter(|target| !system.is_label() && target.provider == name).cloned().collect();
        let listing = policies().filter(|policy| policy.terms.list(&name)).map(|policy| &policy.key.target);
        let admitting = admissions().filter(|each| each.consumer.is_spelling_of(&name)).map(|each| &each.target);
        let consumed = listing.chain(admitting).filter(|target| target.cloud.is_local()).cloned().collect();
        Self { provided, consumer: Some(name), consumed }
    }

    /// Ends the rights, and returns whether anything changed.
    fn end(self, transaction: &mut Transaction) -> Result<bool> {
        self.provided.iter().try_for_each(|target| end_as_provider(transaction, target))?;
        if let Some(consumer) = &self.consumer {
            self.consumed.iter().try_for_each(|target| end_as_consumer(transaction, target, consumer))?;
        }
        Ok(transaction.has_changes())
    }
}

/// Deletes the policies and admissions on a removed provider's target.
///
/// Management's policy stays, and admits nobody, if it overrode the provider's own or banned a consumer. The provider
/// would otherwise get its own way by registering and granting again.
fn end_as_provider(transaction: &mut Transaction, target: &Target) -> Result<()> {
    amendments::delete_admissions(transaction, target)?;
    let own = policies::find(transaction, Level::Provider, target)?;
    own.iter().try_for_each(|own| transaction.delete(own.id))?;
    match policies::find(transaction, Level::Management, target)? {
        Some(managed) if own.is_some() || managed.terms.have_blacklist() => {
            policies::replace(transaction, Policy { terms: Terms::nobody(), ..managed.value.clone() })?;
        }
        Some(managed) => transaction.delete(managed.id)?,
        None => {}
    }
    policies::end_excluded_tokens(transaction, target)
}

/// Takes a removed consumer off management's whitelists and deletes its admissions. If the provider's own policy lists
/// the consumer, an exception excludes it.
fn end_as_consumer(transaction: &mut Transaction, target: &Target, consumer: &SystemName) -> Result<()> {
    for admission in transaction.exceptions_on(target)?.concerning(target, consumer).iter().filter(|each| each.admits) {
        transaction.delete(admission.id)?;
    }
    if let Some(managed) = policies::find(transaction, Level::Management, target)? {
        let mut policy = managed.value.clone();
        policy.terms.unlist(consumer);
        policies::replace(transaction, policy)?;
    }
    if policies::find(transaction, Level::Provider, target)?.is_some_and(|own| own.terms.list(consumer)) {
        let permission = Permission { consumer: consumer.clone(), target: target.clone(), scope: None };
        transaction.insert_if_new(Exception { permission, admits: false })?;
    }
    policies::end_excluded_tokens(transaction, target)
}
