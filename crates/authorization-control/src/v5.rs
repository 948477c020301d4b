//! The Arrowhead 5 routes for policies.

use actix_web::web::Data;
use fletch_api::access::ExceptionView;
use fletch_api::operation::{Body, Created, Done, ListQuery, OkOrCreated, Path, Removed};
use fletch_api::v5::listing::EntriesView;
use fletch_api::v5::lists::InstanceIds;
use fletch_api::v5::operations::authorization as operations;
use fletch_api::v5::permission::{AmendmentForm, CheckForm, PermissionForm, VerdictView};
use fletch_api::v5::policy::{
    AmendedView, GrantForm, ManagedGrantForm, PolicyFilter, PolicyQueryForm, PolicyView, SORT_FIELDS,
};
use fletch_api::wire::Text;
use fletch_model::Result;
use fletch_model::authorization::exception::Exception;
use fletch_model::authorization::policy::PolicyKey;
use fletch_model::core_systems::v5::CoreSystem::ConsumerAuthorization;
use fletch_model::names::Generation::V5;
use fletch_model::paging::Paging;
use fletch_server::{Caller, Routes};

use crate::{Authorization, amendments, policies};

/// The routes with which providers and managers grant, revoke, look up and check policies.
pub fn routes() -> Routes {
    Routes::v5_echo_and_log(ConsumerAuthorization)
        .serve(&operations::GRANT_POLICY, grant)
        .serve(&operations::REVOKE_POLICY, revoke)
        .serve(&operations::LOOK_UP_POLICIES, look_up)
        .serve(&operations::VERIFY_PERMISSION, verify)
        .serve(&operations::GRANT_POLICIES, grant_many)
        .serve(&operations::REVOKE_POLICIES, revoke_many)
        .serve(&operations::QUERY_POLICIES, query)
        .serve(&operations::CHECK_PERMISSIONS, check)
        .serve(&operations::REPLACE_POLICIES, replace_many)
        .serve(&operations::ADMIT_CONSUMER, admit)
        .serve(&operations::EXCLUDE_CONSUMER, exclude)
        .serve(&operations::LIST_EXCEPTIONS, list_exceptions)
}

async fn grant(
    authorization: Data<Authorization>,
    caller: Caller,
    Body(form): Body<GrantForm>,
) -> Result<OkOrCreated<PolicyView>> {
    let policy = form.own_policy(caller.system()?)?;
    let granted = authorization.context.database.write(|transaction| policies::grant_own(transaction, policy)).await?;
    Ok(OkOrCreated { body: PolicyView::new(granted.record()), is_created: granted.is_new() })
}

async fn revoke(authorization: Data<Authorization>, caller: Caller, Path(id): Path<Text>) -> Result<Removed> {
    let key = id.required("the policy id", PolicyKey::from_v5)?;
    Ok(Removed(authorization.revoke_own_policy(&caller, key).await?))
}

async fn look_up(
    authorization: Data<Authorization>,
    caller: Caller,
    Body(form): Body<PolicyQueryForm>,
) -> Result<EntriesView<PolicyView>> {
    list(&authorization, form.lookup(caller.system()?)?).await
}

async fn verify(authorization: Data<Authorization>, caller: Caller, Body(form): Body<PermissionForm>) -> Result<bool> {
    let permission = form.asked_by(caller.system()?)?;
    authorization.verify_own_permission(&caller, permission).await
}

async fn grant_many(
    authorization: Data<Authorization>,
    caller: Caller,
    Body(form): Body<ManagedGrantForm>,
) -> Result<Created<EntriesView<PolicyView>>> {
    let wanted = form.policies(caller.system()?)?;
    let adding = authorization.context.database.write(|transaction| {
        wanted.into_iter().map(|policy| policies::add(transaction, policy)).collect::<Result<Vec<_>>>()
    });
    Ok(Created(adding.await?.iter().map(|policy| PolicyView::new(policy)).collect()))
}

async fn replace_many(
    authorization: Data<Authorization>,
    caller: Caller,
    Body(form): Body<ManagedGrantForm>,
) -> Result<EntriesView<PolicyView>> {
    let wanted = form.replacements(caller.system()?)?;
    let replacing = authorization.context.database.write(|transaction| {
        wanted.into_iter().map(|policy| policies::replace(transaction, policy)).collect::<Result<Vec<_>>>()
    });
    Ok(replacing.await?.iter().map(|policy| PolicyView::new(policy)).collect())
}

async fn admit(
    authorization: Data<Authorization>,
    caller: Caller,
    Body(form): Body<AmendmentForm>,
) -> Result<AmendedView> {
    amend(&authorization, &caller, Exception { permission: form.permission()?, admits: true }).await
}

async fn exclude(
    authorization: Data<Authorization>,
    caller: Caller,
    Body(form): Body<AmendmentForm>,
) -> Result<AmendedView> {
    amend(&authorization, &caller, Exception { permission: form.permission()?, admits: false }).await
}

async fn amend(authorization: &Authorization, caller: &Caller, wanted: Exception) -> Result<AmendedView> {
    let manager = caller.system()?.clone();
    let trust = authorization.context.metadata_trust();
    authorization
        .context
        .database
        .write(move |transaction| amendments::amend(transaction, wanted, &manager, trust))
        .await
}

async fn list_exceptions(authorization: Data<Authorization>, _: Caller, (): ()) -> Result<EntriesView<ExceptionView>> {
    let policy_index = authorization.policy_index.fresh().await?;
    Ok(policy_index.exceptions.all(V5).map(|exception| ExceptionView::new(exception)).collect())
}

async fn revoke_many(authorization: Data<Authorization>, _: Caller, ids: ListQuery<InstanceIds>) -> Result<Done> {
    let keys = ids.values(PolicyKey::from_v5)?;
    let database = &authorization.context.database;
    database
        .write(move |transaction| keys.iter().try_for_each(|key| policies::revoke(transaction, key).map(drop)))
        .await?;
    Ok(Done)
}

async fn query(
    authorization: Data<Authorization>,
    _: Caller,
    Body(form): Body<PolicyQueryForm>,
) -> Result<EntriesView<PolicyView>> {
    list(&authorization, form.query()?).await
}

async fn check(
    authorization: Data<Authorization>,
    caller: Caller,
    Body(form): Body<CheckForm>,
) -> Result<EntriesView<VerdictView>> {
    let permissions = form.permissions()?;
    let verdicts = authorization.check_permissions(&caller, &permissions).await?;
    Ok(permissions.iter().zip(verdicts).map(VerdictView::new).collect())
}

async fn list(
    authorization: &Authorization,
    (filter, paging): (PolicyFilter, Paging),
) -> Result<EntriesView<PolicyView>> {
    let policy_index = authorization.policy_index.fresh().await?;
    let page = paging.select(policy_index.policies.all(V5).filter(|policy| filter.admits(&policy.key)), SORT_FIELDS)?;
    Ok(EntriesView::of_page(page, |policy| PolicyView::new(policy)))
}
