//! The flexible store's routes, which the operator and the plant description engine share.

use actix_web::web::Data;
use fletch_api::operation::{Created, Done, ListBody, Path, Query};
use fletch_api::v4::flexible::{FlexibleRuleForm, FlexibleRuleView, SORT_FIELDS};
use fletch_api::v4::listing::{ListView, PagingForm};
use fletch_api::wire::Object;
use fletch_model::authorization::flexible_rule::FlexibleRule;
use fletch_model::names::Generation::V4;
use fletch_model::record::Id;
use fletch_model::{Error, Result};
use fletch_server::Caller;

use crate::Orchestrator;

/// Lists one page of the flexible rules.
pub async fn list(
    orchestrator: Data<Orchestrator>,
    _: Caller,
    Query(form): Query<PagingForm>,
) -> Result<ListView<FlexibleRuleView>> {
    let paging = form.paging()?;
    let index = orchestrator.index.fresh().await?;
    let page = paging.select(index.flexible_rules.all(V4), SORT_FIELDS)?;
    Ok(ListView::of_page(page, |rule| FlexibleRuleView::new(rule)))
}

/// Creates flexible rules. Fails unless the cloud runs with `--flexible-store`.
pub async fn create(
    orchestrator: Data<Orchestrator>,
    _: Caller,
    ListBody(forms): ListBody<Object<FlexibleRuleForm>>,
) -> Result<Created<ListView<FlexibleRuleView>>> {
    if !orchestrator.settings.flexible_store {
        return Err(Error::Invalid("flexible rules have no effect unless the cloud runs with --flexible-store".into()));
    }
    let rules = FlexibleRuleForm::rules(&forms)?;
    let adding = orchestrator.context.database.write(|transaction| {
        rules.into_iter().map(|rule| transaction.insert(rule, "the flexible rule")).collect::<Result<Vec<_>>>()
    });
    Ok(Created(adding.await?.iter().map(|rule| FlexibleRuleView::new(rule)).collect()))
}

/// Deletes a flexible rule. A rule that does not exist is not an error.
pub async fn delete(orchestrator: Data<Orchestrator>, _: Caller, Path(id): Path<Id<FlexibleRule>>) -> Result<Done> {
    orchestrator.context.database.write(move |transaction| transaction.delete(id)).await?;
    Ok(Done)
}

/// Deletes every flexible rule.
pub async fn delete_all(orchestrator: Data<Orchestrator>, _: Caller, (): ()) -> Result<Done> {
    orchestrator.context.database.write(|transaction| transaction.delete_flexible_rules()).await?;
    Ok(Done)
}
