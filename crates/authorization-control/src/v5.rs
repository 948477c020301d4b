//! The Arrowhead 5 routes for policies.

use actix_web::web::Data;
use fletch_api::v5::listing::EntriesView;
use fletch_api::v5::lists::InstanceIds;
use fletch_api::v5::permission::{AmendmentForm, CheckForm, PermissionForm, VerdictView};
use fletch_api::v5::policy::{
    AmendedView, GrantForm, ManagedGrantForm, PolicyFilter, PolicyQueryForm, PolicyView, SORT_FIELDS,
};
use fletch_model::Result;
use fletch_model::authorization::policy::{Level, PolicyKey};
use fletch_model::core_systems::v5::CoreSystem::ConsumerAuthorization;
use fletch_model::names::Generation::V5;
use fletch_model::paging::Paging;
use fletch_server::Access::{Anyone, Manager};
use fletch_server::answer::{self, Answer, Created, Done, OkOrCreated, Removed};
use fletch_server::{Caller, Form, Listed, PathText, Routes};

use crate::tokens::to_token_generation;
use crate::{Authorization, policies};

/// The routes with which providers and managers grant, revoke, look up and check policies.
pub fn routes() -> Routes {
    let for_systems = Routes::v5(ConsumerAuthorization.service("authorization", "/authorization"))
        .post("/grant", Anyone, grant, "Grant a policy of one's own")
        .listed_as("grant")
        .delete("/revoke/{instanceId}", Anyone, revoke, "Revoke a policy of one's own")
        .listed_as("revoke")
        .post("/lookup", Anyone, look_up, "Look up one's own policies")
        .listed_as("lookup")
        .post("/verify", Anyone, verify, "Verify that a consumer may use a target")
        .listed_as("verify");
    let for_managers = Routes::v5(ConsumerAuthorization.service("authorizationManagement", "/authorization/mgmt"))
        .post("/grant", Manager, grant_many, "Grant management policies")
        .listed_as("grant-policies")
        .delete("/revoke", Manager, revoke_many, "Revoke policies")
        .listed_as("revoke-policies")
        .post("/query", Manager, query, "Query policies")
        .listed_as("query-policies")
        .post("/check", Manager, check, "Check several permissions")
        .listed_as("check-policies")
        // These routes are Fletch's extensions. No policy can delegate access to them.
        .put("/policies", Manager, replace_many, "Create or replace policies of either level")
        .post("/admit", Manager, amend::<true>, "Amend a policy so that it admits a consumer")
        .post("/exclude", Manager, amend::<false>, "Amend a policy so that it excludes a consumer");
    // The settings that managers can read belong to token generation, so those requests are forwarded.
    Routes::v5_core_system_with(ConsumerAuthorization, to_token_generation).and(for_systems).and(for_managers)
}

async fn grant(
    authorization: Data<Authorization>,
    caller: Caller,
    Form(form): Form<GrantForm>,
) -> Result<OkOrCreated<PolicyView<'static>>> {
    let policy = form.own_policy(caller.system()?)?;
    let granted = authorization.context.database.write(|transaction| policies::grant_own(transaction, policy)).await?;
    Ok(answer::ok(&PolicyView::new(granted.record()))?.created_if(granted.is_new()))
}

async fn revoke(authorization: Data<Authorization>, caller: Caller, PathText(id): PathText) -> Result<Removed> {
    let key = id.required("the policy id", PolicyKey::from_v5)?;
    caller.require_to_be(&key.target.provider, &[])?;
    // A provider can neither see nor revoke management policies, so answer as if there were none.
    if key.level == Level::Management {
        return answer::removed(false);
    }
    answer::removed(authorization.context.database.write(move |transaction| policies::revoke(transaction, &key)).await?)
}

async fn look_up(
    authorization: Data<Authorization>,
    caller: Caller,
    Form(form): Form<PolicyQueryForm>,
) -> Result<Answer<EntriesView<PolicyView<'static>>>> {
    list(&authorization, form.lookup(caller.system()?)?).await
}

async fn verify(
    authorization: Data<Authorization>,
    caller: Caller,
    Form(form): Form<PermissionForm>,
) -> Result<Answer<bool>> {
    let permission = form.asked_by(caller.system()?)?;
    let is_concerned = |name: &_| [&permission.consumer, &permission.target.provider].contains(&name);
    caller.require(is_concerned, "only the provider and the consumer concerned may ask")?;
    answer::ok(&(authorization.check_permissions(&caller, &[permission]).await? == [true]))
}

async fn grant_many(
    authorization: Data<Authorization>,
    caller: Caller,
    Form(form): Form<ManagedGrantForm>,
) -> Result<Created<EntriesView<PolicyView<'static>>>> {
    let wanted = form.policies(caller.system()?)?;
    let adding = authorization.context.database.write(|transaction| {
        wanted.into_iter().map(|policy| policies::add(transaction, policy)).collect::<Result<Vec<_>>>()
    });
    answer::created(&adding.await?.iter().map(|policy| PolicyView::new(policy)).collect::<EntriesView<_>>())
}

async fn replace_many(
    authorization: Data<Authorization>,
    caller: Caller,
    Form(form): Form<ManagedGrantForm>,
) -> Result<Answer<EntriesView<PolicyView<'static>>>> {
    let wanted = form.replacements(caller.system()?)?;
    let replacing = authorization.context.database.write(|transaction| {
        wanted.into_iter().map(|policy| policies::replace(transaction, policy)).collect::<Result<Vec<_>>>()
    });
    answer::ok(&replacing.await?.iter().map(|policy| PolicyView::new(policy)).collect::<EntriesView<_>>())
}

async fn amend<const ADMITS: bool>(
    authorization: Data<Authorization>,
    caller: Caller,
    Form(form): Form<AmendmentForm>,
) -> Result<Answer<AmendedView>> {
    let (permission, manager) = (form.permission()?, caller.system()?.clone());
    let (database, trust) = (&authorization.context.database, authorization.context.metadata_trust());
    let amending = database.write(move |transaction| policies::amend(transaction, permission, ADMITS, manager, trust));
    answer::ok(&amending.await?)
}

async fn revoke_many(authorization: Data<Authorization>, ids: Listed<InstanceIds>) -> Result<Done> {
    let keys = ids.values(PolicyKey::from_v5)?;
    let database = &authorization.context.database;
    database
        .write(move |transaction| keys.iter().try_for_each(|key| policies::revoke(transaction, key).map(drop)))
        .await?;
    answer::done()
}

async fn query(
    authorization: Data<Authorization>,
    Form(form): Form<PolicyQueryForm>,
) -> Result<Answer<EntriesView<PolicyView<'static>>>> {
    list(&authorization, form.query()?).await
}

async fn check(
    authorization: Data<Authorization>,
    caller: Caller,
    Form(form): Form<CheckForm>,
) -> Result<Answer<EntriesView<VerdictView<'static>>>> {
    let permissions = form.permissions()?;
    let verdicts = authorization.check_permissions(&caller, &permissions).await?;
    answer::ok(&permissions.iter().zip(verdicts).map(VerdictView::new).collect::<EntriesView<_>>())
}

async fn list(
    authorization: &Authorization,
    (filter, paging): (PolicyFilter, Paging),
) -> Result<Answer<EntriesView<PolicyView<'static>>>> {
    let book = authorization.book.fresh().await?;
    let page = paging.select(book.policies.all(V5).filter(|policy| filter.admits(&policy.key)), SORT_FIELDS)?;
    answer::ok(&EntriesView::of_page(page, |policy| PolicyView::new(policy)))
}
