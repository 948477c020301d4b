//! 4.6's inter-cloud rules and check. A rule admits every system of its cloud.

use actix_web::web::Data;
use fletch_api::operation::{Body, Created, Done, Path, Query};
use fletch_api::v4::cloud_rules::{CloudCheckForm, CloudCheckView, CloudGrantForm, CloudRuleView};
use fletch_api::v4::clouds::{CloudView, PairedCloudView};
use fletch_api::v4::listing::{ListView, PagingForm};
use fletch_api::v4::operations::authorization::CHECK_INTER_CLOUD;
use fletch_api::v4::operations::authorization_management as management;
use fletch_model::Result;
use fletch_model::authorization::decision::Consumer;
use fletch_model::authorization::rules::{ResolvedRule, Rule, RuleIndex};
use fletch_model::clouds::Cloud;
use fletch_model::names::Generation::V4;
use fletch_model::orchestration::locks::LockTarget;
use fletch_model::record::{Id, Shared};
use fletch_server::{Caller, Routes};
use fletch_storage::Transaction;

use crate::{Authorization, rules};

/// The routes for checking and managing inter-cloud rules.
pub fn routes() -> Routes {
    Routes::default()
        .serve(&CHECK_INTER_CLOUD, check)
        .serve(&management::LIST_CLOUD_RULES, list)
        .serve(&management::CREATE_CLOUD_RULES, create)
        .serve(&management::GET_CLOUD_RULE, show)
        .serve(&management::DELETE_CLOUD_RULE, delete)
        .serve(&management::LIST_PAIRED_CLOUDS, list_clouds)
}

async fn check(
    authorization: Data<Authorization>,
    caller: Caller,
    Body(form): Body<CloudCheckForm>,
) -> Result<CloudCheckView> {
    let name = form.cloud()?;
    let candidates = form.candidates()?;
    let (definition, cloud) = {
        let rule_index = &authorization.policy_index.fresh_given(caller.freshness()).await?.rule_index;
        (form.definition(&rule_index.directory)?.clone(), rule_index.cloud_index.clouds.named(&name)?.clone())
    };
    let allowed = authorization
        .check_candidates(Consumer::Cloud(cloud.id), definition.id, &candidates, caller.freshness())
        .await?;
    Ok(CloudCheckView::new(&form, &cloud, &definition, allowed))
}

async fn list(
    authorization: Data<Authorization>,
    _: Caller,
    Query(form): Query<PagingForm>,
) -> Result<ListView<CloudRuleView>> {
    let paging = form.paging()?;
    let (rules, total) = {
        let rule_index = &authorization.policy_index.fresh().await?.rule_index;
        let page = paging.select(rule_index.cloud_index.rules.all(V4), &[])?;
        (page.items.into_iter().filter_map(|rule| in_full(rule_index, rule)).collect::<Vec<_>>(), page.total)
    };
    Ok(ListView::new(rules.iter().map(CloudRuleView::new), total))
}

async fn create(
    authorization: Data<Authorization>,
    _: Caller,
    Body(form): Body<CloudGrantForm>,
) -> Result<Created<ListView<CloudRuleView>>> {
    let grant = form.grant()?;
    let granting = authorization.context.database.write(|transaction| {
        let cloud = transaction.require(V4, grant.consumer)?;
        rules::grant(transaction, cloud, grant)
    });
    let made = granting.await?;
    Ok(Created(made.iter().map(CloudRuleView::new).collect()))
}

async fn show(authorization: Data<Authorization>, _: Caller, Path(id): Path<Id<Rule<Cloud>>>) -> Result<CloudRuleView> {
    let rule_index = &authorization.policy_index.fresh().await?.rule_index;
    let rule = in_full(rule_index, rule_index.cloud_index.rules.require(V4, id)?).ok_or_else(|| id.unknown())?;
    Ok(CloudRuleView::new(&rule))
}

async fn delete(authorization: Data<Authorization>, _: Caller, Path(id): Path<Id<Rule<Cloud>>>) -> Result<Done> {
    authorization.context.database.write(move |transaction| revoke(transaction, id)).await?;
    Ok(Done)
}

/// Deletes an inter-cloud rule, and the reservations that the neighbour cloud made under it.
pub fn revoke(transaction: &mut Transaction, id: Id<Rule<Cloud>>) -> Result<()> {
    let rule = transaction.require(V4, id)?;
    let target = LockTarget::Service { provider: rule.provider, definition: rule.definition };
    for lock in transaction.locks_of(rule.consumer)?.iter().filter(|lock| lock.target == target) {
        transaction.delete(lock.id)?;
    }
    transaction.delete(id)
}

async fn list_clouds(authorization: Data<Authorization>, _: Caller, (): ()) -> Result<ListView<PairedCloudView>> {
    let policy_index = authorization.policy_index.fresh().await?;
    let others = policy_index.rule_index.cloud_index.clouds.all(V4).filter(|cloud| !cloud.is_own);
    Ok(others
        .map(|cloud| PairedCloudView { cloud: CloudView::new(cloud), pairing: cloud.pairing.as_ref().map(Into::into) })
        .collect())
}

fn in_full(rule_index: &RuleIndex, rule: &Shared<Rule<Cloud>>) -> Option<ResolvedRule<Cloud>> {
    ResolvedRule::new(rule, rule_index.cloud_index.clouds.get(rule.consumer)?, &rule_index.directory)
}
