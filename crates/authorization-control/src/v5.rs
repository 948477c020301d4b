//! The Arrowhead 5 routes for policies.

use actix_web::HttpResponse;
use actix_web::web::Data;
use fletch_model::Result;
use fletch_model::names::Generation::V5;
use fletch_model::paging::Paging;
use fletch_model::policy::{Level, PolicyKey};
use fletch_model::record::Registered;
use fletch_model::v5::core_systems::CoreSystem::ConsumerAuthorization;
use fletch_model::v5::listing::EntriesView;
use fletch_model::v5::permission::{CheckForm, PermissionForm, VerdictView};
use fletch_model::v5::policy::{GrantForm, ManagedGrantForm, PolicyFilter, PolicyQueryForm, PolicyView, SORT_FIELDS};
use fletch_plumbing::Access::{Anyone, Manager};
use fletch_plumbing::{Caller, Form, Parameters, PathText, Routes, answer};

use crate::Authorization;
use crate::policies;
use crate::tokens::to_token_generation;

pub fn routes() -> Routes {
    let for_systems = Routes::v5(ConsumerAuthorization.service("authorization", "/authorization"))
        .post("/grant", Anyone, grant)
        .listed_as("grant")
        .delete("/revoke/{instanceId}", Anyone, revoke)
        .listed_as("revoke")
        .post("/lookup", Anyone, look_up)
        .listed_as("lookup")
        .post("/verify", Anyone, verify)
        .listed_as("verify");
    let for_managers = Routes::v5(ConsumerAuthorization.service("authorizationManagement", "/authorization/mgmt"))
        .post("/grant", Manager, grant_many)
        .listed_as("grant-policies")
        .delete("/revoke", Manager, revoke_many)
        .listed_as("revoke-policies")
        .post("/query", Manager, query)
        .listed_as("query-policies")
        .post("/check", Manager, check)
        .listed_as("check-policies")
        // These are Fletch's own. No policy delegates them.
        .put("/policies", Manager, replace_many)
        .post("/admit", Manager, amend::<true>)
        .post("/exclude", Manager, amend::<false>);
    // Token generation has the settings that managers ask for.
    Routes::v5_core_system_with(ConsumerAuthorization, to_token_generation).and(for_systems).and(for_managers)
}

async fn grant(
    authorization: Data<Authorization>,
    caller: Caller,
    Form(form): Form<GrantForm>,
) -> Result<HttpResponse> {
    let policy = form.own_policy(caller.system()?)?;
    match authorization.context.database.write(|transaction| policies::grant_own(transaction, policy)).await? {
        Registered::New(policy) => answer::created(&PolicyView::new(&policy)),
        Registered::Again(policy) => answer::ok(&PolicyView::new(&policy)),
    }
}

async fn revoke(authorization: Data<Authorization>, caller: Caller, PathText(id): PathText) -> Result<HttpResponse> {
    let key = id.required("the policy id", PolicyKey::from_v5)?;
    caller.require_to_be(&key.target.provider, &[])?;
    // Management's policies are out of a provider's sight, as well as its reach.
    if key.level == Level::Management {
        return answer::removed(false);
    }
    answer::removed(authorization.context.database.write(move |transaction| policies::revoke(transaction, &key)).await?)
}

async fn look_up(
    authorization: Data<Authorization>,
    caller: Caller,
    Form(form): Form<PolicyQueryForm>,
) -> Result<HttpResponse> {
    list(&authorization, form.lookup(caller.system()?)?).await
}

async fn verify(
    authorization: Data<Authorization>,
    caller: Caller,
    Form(form): Form<PermissionForm>,
) -> Result<HttpResponse> {
    let permission = form.asked_by(caller.system()?)?;
    let is_concerned = |name: &_| [&permission.consumer, &permission.target.provider].contains(&name);
    caller.require(is_concerned, "only the provider and the consumer concerned may ask")?;
    answer::ok(&(authorization.decide(&[permission]).await? == [true]))
}

async fn grant_many(
    authorization: Data<Authorization>,
    caller: Caller,
    Form(form): Form<ManagedGrantForm>,
) -> Result<HttpResponse> {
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
) -> Result<HttpResponse> {
    let wanted = form.replacements(caller.system()?)?;
    let replacing = authorization.context.database.write(|transaction| {
        wanted.into_iter().map(|policy| policies::replace(transaction, policy)).collect::<Result<Vec<_>>>()
    });
    answer::ok(&replacing.await?.iter().map(|policy| PolicyView::new(policy)).collect::<EntriesView<_>>())
}

async fn amend<const ADMITS: bool>(
    authorization: Data<Authorization>,
    caller: Caller,
    Form(form): Form<PermissionForm>,
) -> Result<HttpResponse> {
    let (permission, manager) = (form.permission()?, caller.system()?.clone());
    let database = &authorization.context.database;
    answer::ok(&database.write(|transaction| policies::amend(transaction, permission, ADMITS, manager)).await?)
}

async fn revoke_many(authorization: Data<Authorization>, parameters: Parameters) -> Result<HttpResponse> {
    let keys = parameters.list("instanceIds")?.some_values("instanceIds", PolicyKey::from_v5)?;
    let database = &authorization.context.database;
    database
        .write(move |transaction| keys.iter().try_for_each(|key| policies::revoke(transaction, key).map(drop)))
        .await?;
    answer::done()
}

async fn query(authorization: Data<Authorization>, Form(form): Form<PolicyQueryForm>) -> Result<HttpResponse> {
    list(&authorization, form.query()?).await
}

async fn check(authorization: Data<Authorization>, Form(form): Form<CheckForm>) -> Result<HttpResponse> {
    let permissions = form.permissions()?;
    let verdicts = authorization.decide(&permissions).await?;
    answer::ok(&permissions.iter().zip(verdicts).map(VerdictView::new).collect::<EntriesView<_>>())
}

async fn list(authorization: &Authorization, (filter, paging): (PolicyFilter, Paging)) -> Result<HttpResponse> {
    let book = authorization.book.fresh().await?;
    let page = paging.select(book.policies.all(V5).filter(|policy| filter.admits(&policy.key)), SORT_FIELDS)?;
    answer::ok(&EntriesView::of_page(page, |policy| PolicyView::new(policy)))
}
