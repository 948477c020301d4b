//! 4.6's inter-cloud rules and check. A rule admits every system of its cloud.

use actix_web::web::Data;
use fletch_api::v4::cloud_rules::{CloudCheckForm, CloudCheckView, CloudGrantForm, CloudRuleView};
use fletch_api::v4::listing::{ListView, PagingForm};
use fletch_model::Result;
use fletch_model::authorization::decision::Consumer;
use fletch_model::authorization::rules::{Rule, RuleInFull, RuleIndex};
use fletch_model::clouds::Cloud;
use fletch_model::core_systems::v4::{GATEKEEPER, ORCHESTRATOR};
use fletch_model::names::Generation::V4;
use fletch_model::orchestration::locks::Target;
use fletch_model::record::{Id, Shared};
use fletch_server::answer::{self, Answer, Created, Done};
use fletch_server::{Access, Form, PathId, Query, Routes};
use fletch_storage::Transaction;

use crate::{Authorization, rules};

/// The routes for checking and managing inter-cloud rules.
pub fn routes() -> Routes {
    Routes::v4("/authorization")
        .post("/intercloud/check", Access::Only(&[GATEKEEPER, ORCHESTRATOR]), check, "Check what a cloud may use")
        .listed_as("authorization-control-inter")
        .get("/mgmt/intercloud", Access::OPERATOR, list, "List inter-cloud rules")
        .post("/mgmt/intercloud", Access::OPERATOR, create, "Create inter-cloud rules")
        .get("/mgmt/intercloud/{id}", Access::OPERATOR, show, "Show an inter-cloud rule")
        .delete("/mgmt/intercloud/{id}", Access::OPERATOR, delete, "Delete an inter-cloud rule")
}

async fn check(
    authorization: Data<Authorization>,
    Form(form): Form<CloudCheckForm>,
) -> Result<Answer<CloudCheckView<'static>>> {
    let (name, candidates) = (form.cloud()?, form.candidates()?);
    let (definition, cloud) = {
        let rule_index = &authorization.book.fresh().await?.rule_index;
        (form.definition(&rule_index.directory)?.clone(), rule_index.cloud_index.clouds.named(&name)?.clone())
    };
    let allowed = authorization.check_candidates(Consumer::Cloud(cloud.id), definition.id, &candidates).await?;
    answer::ok(&CloudCheckView::new(&form, &cloud, &definition, allowed))
}

async fn list(
    authorization: Data<Authorization>,
    Query(form): Query<PagingForm>,
) -> Result<Answer<ListView<CloudRuleView<'static>>>> {
    let paging = form.paging()?;
    let (rules, total) = {
        let rule_index = &authorization.book.fresh().await?.rule_index;
        let page = paging.select(rule_index.cloud_index.rules.all(V4), &[])?;
        (page.items.into_iter().filter_map(|rule| in_full(rule_index, rule)).collect::<Vec<_>>(), page.total)
    };
    answer::ok(&ListView::new(rules.iter().map(CloudRuleView::new), total))
}

async fn create(
    authorization: Data<Authorization>,
    Form(form): Form<CloudGrantForm>,
) -> Result<Created<ListView<CloudRuleView<'static>>>> {
    let grant = form.grant()?;
    let granting = authorization.context.database.write(|transaction| {
        let cloud = transaction.require(V4, grant.consumer)?;
        rules::grant(transaction, cloud, grant)
    });
    let made = granting.await?;
    answer::created(&made.iter().map(CloudRuleView::new).collect::<ListView<_>>())
}

async fn show(
    authorization: Data<Authorization>,
    PathId(id): PathId<Rule<Cloud>>,
) -> Result<Answer<CloudRuleView<'static>>> {
    let rule_index = &authorization.book.fresh().await?.rule_index;
    let rule = in_full(rule_index, rule_index.cloud_index.rules.require(V4, id)?).ok_or_else(|| id.unknown())?;
    answer::ok(&CloudRuleView::new(&rule))
}

async fn delete(authorization: Data<Authorization>, PathId(id): PathId<Rule<Cloud>>) -> Result<Done> {
    authorization.context.database.write(move |transaction| revoke(transaction, id)).await?;
    answer::done()
}

/// Deletes an inter-cloud rule, and the reservations that the neighbour cloud made under it.
fn revoke(transaction: &mut Transaction, id: Id<Rule<Cloud>>) -> Result<()> {
    let rule = transaction.require(V4, id)?;
    let target = Target::Service { provider: rule.provider, definition: rule.definition };
    for lock in transaction.locks_of(rule.consumer)?.iter().filter(|lock| lock.target == target) {
        transaction.delete(lock.id)?;
    }
    transaction.delete(id)
}

fn in_full(rule_index: &RuleIndex, rule: &Shared<Rule<Cloud>>) -> Option<RuleInFull<Cloud>> {
    RuleInFull::new(rule, rule_index.cloud_index.clouds.get(rule.consumer)?, &rule_index.directory)
}
