//! The 4.6 routes of the Authorization core system, by default on port 8445.

use actix_web::HttpRequest;
use actix_web::web::Data;
use fletch_api::v4::authorization::{CheckForm, CheckView, GrantForm, RuleView, SUBSCRIPTION_CALLERS};
use fletch_api::v4::listing::{ListView, PagingForm};
use fletch_api::v4::token::TOKEN_CALLERS;
use fletch_api::wire::Object;
use fletch_model::Result;
use fletch_model::authorization::decision::Consumer;
use fletch_model::authorization::rules::Rule;
use fletch_model::core_systems::v4::{GATEKEEPER, MSCV, ONBOARDING_CONTROLLER, OPERATOR, ORCHESTRATOR};
use fletch_model::names::Generation::V4;
use fletch_server::Access::{Anyone, Only};
use fletch_server::answer::{self, Answer, Created, Done, Relayed};
use fletch_server::{Access, Caller, Form, Forms, PathId, Query, RawBody, Routes};

use crate::Authorization;
use crate::tokens::{PASSED_ON, to_token_generation};

/// The callers that may list and create intra-cloud rules.
const RULE_MAKERS: Access = Only(&[OPERATOR, ONBOARDING_CONTROLLER, MSCV]);

/// The routes for intra-cloud rules, and the 4.6 token and subscription routes that are forwarded.
pub fn routes() -> Routes {
    Routes::v4_core_system("/authorization")
        .post("/intracloud/check", Only(&[ORCHESTRATOR, GATEKEEPER]), check, "Check which providers a consumer may use")
        .listed_as("authorization-control-intra")
        .get("/publickey", Anyone, to_token_generation, PASSED_ON)
        .listed_as("auth-public-key")
        .post("/token", Only(TOKEN_CALLERS), to_token_generation, PASSED_ON)
        .listed_as("token-generation")
        .post("/token/multi", Only(TOKEN_CALLERS), to_token_generation, PASSED_ON)
        .listed_as("token-generation-multi-service")
        .post("/subscription/check", Only(SUBSCRIPTION_CALLERS), to_subscription_check, PASSED_ON)
        .listed_as("authorization-control-subscription")
        .get("/mgmt/intracloud", RULE_MAKERS, list_rules, "List intra-cloud rules")
        .post("/mgmt/intracloud", RULE_MAKERS, create_rules, "Create intra-cloud rules")
        .post("/mgmt/intracloud/batch", Access::OPERATOR, create_batch, "Create the rules of several forms at once")
        .get("/mgmt/intracloud/{id}", Access::OPERATOR, show_rule, "Show an intra-cloud rule")
        .delete("/mgmt/intracloud/{id}", Access::OPERATOR, delete_rule, "Delete an intra-cloud rule")
}

async fn check(authorization: Data<Authorization>, Form(form): Form<CheckForm>) -> Result<Answer<CheckView<'static>>> {
    let (key, definition, candidates) = (form.consumer()?, form.definition()?, form.candidates()?);
    let consumer = {
        let directory = &authorization.book.fresh().await?.rule_index.directory;
        let consumer = directory.require_system(&key)?.clone();
        directory.definitions.require(V4, definition)?;
        consumer
    };
    let allowed = authorization.check_candidates(Consumer::V4(key), definition, &candidates).await?;
    answer::ok(&CheckView::new(&consumer, definition, allowed))
}

async fn list_rules(
    authorization: Data<Authorization>,
    Query(form): Query<PagingForm>,
) -> Result<Answer<ListView<RuleView<'static>>>> {
    let paging = form.paging()?;
    let (rules, total) = {
        let rule_index = &authorization.book.fresh().await?.rule_index;
        let page = paging.select(rule_index.rules.all(V4), &[])?;
        (page.items.into_iter().filter_map(|rule| rule_index.in_full(rule)).collect::<Vec<_>>(), page.total)
    };
    answer::ok(&ListView::new(rules.iter().map(RuleView::new), total))
}

async fn create_rules(
    authorization: Data<Authorization>,
    Form(form): Form<GrantForm>,
) -> Result<Created<ListView<RuleView<'static>>>> {
    let made = authorization.grant(vec![form.grant()?]).await?;
    answer::created(&made.iter().map(RuleView::new).collect::<ListView<_>>())
}

async fn create_batch(authorization: Data<Authorization>, Forms(forms): Forms<Object<GrantForm>>) -> Result<Done> {
    authorization.grant(GrantForm::batch(&forms)?).await?;
    answer::done()
}

async fn show_rule(authorization: Data<Authorization>, PathId(id): PathId<Rule>) -> Result<Answer<RuleView<'static>>> {
    let rule_index = &authorization.book.fresh().await?.rule_index;
    let rule = rule_index.in_full(rule_index.rules.require(V4, id)?).ok_or_else(|| id.unknown())?;
    answer::ok(&RuleView::new(&rule))
}

async fn delete_rule(authorization: Data<Authorization>, PathId(id): PathId<Rule>) -> Result<Done> {
    authorization.context.database.write(move |transaction| transaction.remove(V4, id)).await?;
    answer::done()
}

async fn to_subscription_check(
    front: Data<Authorization>,
    caller: Caller,
    request: HttpRequest,
    body: RawBody,
) -> Result<Relayed> {
    front.subscription_check.forward(&caller, &request, body.0).await.map(Relayed)
}
