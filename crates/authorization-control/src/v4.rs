//! The 4.6 routes of the Authorization core system, by default on port 8445.

use actix_web::web::Data;
use fletch_api::operation::{Body, Created, Done, ListBody, Path, Query};
use fletch_api::v4::authorization::{CheckForm, CheckView, GrantForm, RuleView};
use fletch_api::v4::listing::{ListView, PagingForm};
use fletch_api::v4::operations::authorization::CHECK_INTRA_CLOUD;
use fletch_api::v4::operations::authorization_management as management;
use fletch_api::wire::Object;
use fletch_model::Result;
use fletch_model::authorization::decision::Consumer;
use fletch_model::authorization::rules::Rule;
use fletch_model::names::Generation::V4;
use fletch_model::record::Id;
use fletch_server::{Caller, Routes};

use crate::{Authorization, SERVICE};

/// The routes for checking and managing intra-cloud rules.
pub fn routes() -> Routes {
    Routes::v4_core_system(SERVICE)
        .serve(&CHECK_INTRA_CLOUD, check)
        .serve(&management::LIST_RULES, list_rules)
        .serve(&management::CREATE_RULES, create_rules)
        .serve(&management::CREATE_RULES_BATCH, create_batch)
        .serve(&management::GET_RULE, show_rule)
        .serve(&management::DELETE_RULE, delete_rule)
}

async fn check(authorization: Data<Authorization>, caller: Caller, Body(form): Body<CheckForm>) -> Result<CheckView> {
    let key = form.consumer()?;
    let definition = form.definition()?;
    let candidates = form.candidates()?;
    let consumer = {
        let directory = &authorization.policy_index.fresh_given(caller.freshness()).await?.rule_index.directory;
        let consumer = directory.require_system(&key)?.clone();
        directory.definitions.require(V4, definition)?;
        consumer
    };
    let allowed =
        authorization.check_candidates(Consumer::V4(key), definition, &candidates, caller.freshness()).await?;
    Ok(CheckView::new(&consumer, definition, allowed))
}

async fn list_rules(
    authorization: Data<Authorization>,
    _: Caller,
    Query(form): Query<PagingForm>,
) -> Result<ListView<RuleView>> {
    let paging = form.paging()?;
    let (rules, total) = {
        let rule_index = &authorization.policy_index.fresh().await?.rule_index;
        let page = paging.select(rule_index.rules.all(V4), &[])?;
        (page.items.into_iter().filter_map(|rule| rule_index.resolve(rule)).collect::<Vec<_>>(), page.total)
    };
    Ok(ListView::new(rules.iter().map(RuleView::new), total))
}

async fn create_rules(
    authorization: Data<Authorization>,
    _: Caller,
    Body(form): Body<GrantForm>,
) -> Result<Created<ListView<RuleView>>> {
    let made = authorization.grant(vec![form.grant()?]).await?;
    Ok(Created(made.iter().map(RuleView::new).collect()))
}

async fn create_batch(
    authorization: Data<Authorization>,
    _: Caller,
    ListBody(forms): ListBody<Object<GrantForm>>,
) -> Result<Done> {
    authorization.grant(GrantForm::batch(&forms)?).await?;
    Ok(Done)
}

async fn show_rule(authorization: Data<Authorization>, _: Caller, Path(id): Path<Id<Rule>>) -> Result<RuleView> {
    let rule_index = &authorization.policy_index.fresh().await?.rule_index;
    let rule = rule_index.resolve(rule_index.rules.require(V4, id)?).ok_or_else(|| id.unknown())?;
    Ok(RuleView::new(&rule))
}

async fn delete_rule(authorization: Data<Authorization>, _: Caller, Path(id): Path<Id<Rule>>) -> Result<Done> {
    authorization.context.database.write(move |transaction| transaction.remove(V4, id)).await?;
    Ok(Done)
}
