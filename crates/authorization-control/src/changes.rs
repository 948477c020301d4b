//! Authorization control's part of a plant file: revocations, rules, policies and exceptions.

use actix_web::web::Data;
use fletch_api::changes::{Change, ChangesForm, FaultsView, NamedRuleForm};
use fletch_api::operation::LargeBody;
use fletch_api::{v4, v5};
use fletch_model::authorization::access::{NamedConsumer, RuleConsumer};
use fletch_model::authorization::exception::Exception;
use fletch_model::clouds::Cloud;
use fletch_model::names::Generation::{self, V4, V5};
use fletch_model::registry::{System, name_key};
use fletch_model::{Error, Result};
use fletch_server::changes::{make_each, misplaced};
use fletch_server::{Caller, Routes};
use fletch_storage::Transaction;

use crate::certificates::ProtectedCertificates;
use crate::checks::keeping_checks;
use crate::rules::{self, RuleKey};
use crate::{Authorization, policies};

/// Returns the route that takes changes in each generation.
pub fn routes() -> Routes {
    Routes::default()
        .serve(&v4::operations::authorization_management::CHANGE_RIGHTS, change_in_v4)
        .serve(&v5::operations::authorization::CHANGE_RIGHTS, change_in_v5)
}

async fn change_in_v4(
    authorization: Data<Authorization>,
    caller: Caller,
    LargeBody(form): LargeBody<ChangesForm>,
) -> Result<FaultsView> {
    let protected = ProtectedCertificates::of(&authorization, &caller);
    let is_dry_run = form.dry_run.is_set();
    let make = move |transaction: &mut Transaction, change: &Change| match change {
        Change::Revocation(form) => {
            let revocation = form.revocation()?;
            transaction.merge_revocation(&revocation)?;
            transaction.find_duplicate(&revocation)?.map_or(Ok(()), |merged| protected.require_spared_by(&merged))
        }
        Change::Rule(form) => put_rule(transaction, form, is_dry_run),
        other => Err(misplaced(other)),
    };
    make_all(&authorization, V4, form, make).await
}

async fn change_in_v5(
    authorization: Data<Authorization>,
    caller: Caller,
    LargeBody(form): LargeBody<ChangesForm>,
) -> Result<FaultsView> {
    let manager = caller.system()?.clone();
    let make = move |transaction: &mut Transaction, change: &Change| match change {
        Change::Policy(form) => policies::replace(transaction, form.replacement(&manager)?).map(drop),
        Change::Exception(form) => put_exception(transaction, form.exception()?),
        Change::RemoveAdmission(form) => {
            let admission = Exception { permission: form.clone().permission()?, admits: true };
            let Some(stored) = transaction.find_duplicate(&admission)?.filter(|stored| stored.admits) else {
                return Ok(());
            };
            transaction.delete(stored.id)?;
            policies::end_excluded_tokens(transaction, &admission.permission.target)
        }
        other => Err(misplaced(other)),
    };
    make_all(&authorization, V5, form, make).await
}

/// Makes the changes of `form` in one transaction, and refuses them all if they would break a check.
async fn make_all(
    authorization: &Authorization,
    generation: Generation,
    form: ChangesForm,
    make: impl Fn(&mut Transaction, &Change) -> Result<()> + Send + 'static,
) -> Result<FaultsView> {
    let context = authorization.context.clone();
    let writing = authorization.context.database.write(move |transaction| {
        let make_all = |transaction: &mut Transaction| make_each(transaction, generation, &form, make);
        // A dry run has only a part of its file. `fletch apply` holds the whole file to the checks.
        if form.dry_run.is_set() { make_all(transaction) } else { keeping_checks(&context, transaction, make_all) }
    });
    writing.await
}

/// Adds a rule, or gives the stored one these interfaces in place.
///
/// An Arrowhead 5 consumer need not cross the bridge now. Its rule allows nothing until it does.
fn put_rule(transaction: &mut Transaction, form: &NamedRuleForm, is_dry_run: bool) -> Result<()> {
    let consumer = form.consumer()?;
    let provider = form.provider()?;
    let service = form.service()?;
    let interfaces = form.interfaces()?;
    if is_dry_run {
        return Ok(());
    }
    let definition = rules::find_definition(transaction, &service)?;
    let key = RuleKey {
        consumer: find_consumer(transaction, &consumer)?
            .ok_or_else(|| Error::unknown(format_args!("the consumer {consumer}")))?,
        provider: transaction.find::<System>(&provider.natural_key())?.ok_or_else(|| provider.unregistered())?.id,
        definition: definition.ok_or_else(|| Error::unknown(format_args!("the service definition {service}")))?,
    };
    let interfaces = rules::find_interfaces(transaction, &interfaces)?.into_iter().collect::<Result<_>>()?;
    key.rewrite(transaction, |_| Some(interfaces)).map(drop)
}

/// Finds a rule's consumer. A label means a 4.6 system, and a bare name means an Arrowhead 5 system.
fn find_consumer(transaction: &mut Transaction, consumer: &NamedConsumer) -> Result<Option<RuleConsumer>> {
    let system = match consumer {
        NamedConsumer::Cloud(name) => {
            let cloud = transaction.find_duplicate(&Cloud::new(name.clone()))?;
            return Ok(cloud.map(RuleConsumer::Cloud));
        }
        NamedConsumer::System(reference) if let Some(key) = reference.key() => {
            transaction.find::<System>(&key.natural_key())?
        }
        NamedConsumer::System(reference) => {
            let system = transaction.find::<System>(&name_key(V5, &reference.to_string()))?;
            system.filter(|system| reference.spells(&system.name))
        }
    };
    Ok(system.map(RuleConsumer::System))
}

fn put_exception(transaction: &mut Transaction, exception: Exception) -> Result<()> {
    let target = exception.permission.target.clone();
    match transaction.find_duplicate(&exception)? {
        Some(stored) => transaction.update(&stored, exception, "the exception")?,
        None => transaction.insert(exception, "the exception")?,
    };
    policies::end_excluded_tokens(transaction, &target)
}
