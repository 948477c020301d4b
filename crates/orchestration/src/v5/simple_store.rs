//! The managers' routes for the simple store. Any manager may change or remove any rule.

use actix_web::web::Data;
use fletch_api::operation::{Body, Created, Done, ListQuery};
use fletch_api::v5::fields::parse_uuid;
use fletch_api::v5::listing::EntriesView;
use fletch_api::v5::lists::Uuids;
use fletch_api::v5::simple_store::{PrioritiesForm, RuleQueryForm, RuleView, RulesForm, SORT_FIELDS};
use fletch_model::Result;
use fletch_model::names::Generation::V5;
use fletch_server::Caller;

use crate::{Orchestrator, simple_store};

/// Creates store rules, all or none.
pub async fn create(
    orchestrator: Data<Orchestrator>,
    caller: Caller,
    Body(form): Body<RulesForm>,
) -> Result<Created<EntriesView<RuleView>>> {
    let rules = form.rules(caller.system()?)?;
    let added = orchestrator.context.database.write(|transaction| simple_store::add(transaction, rules)).await?;
    Ok(Created(added.iter().map(|rule| RuleView::new(rule)).collect()))
}

/// Lists one page of the store rules that match the filter.
pub async fn query(
    orchestrator: Data<Orchestrator>,
    _: Caller,
    Body(form): Body<RuleQueryForm>,
) -> Result<EntriesView<RuleView>> {
    let (filter, paging) = form.query()?;
    let index = orchestrator.index.fresh().await?;
    let page = paging.select(index.simple_rules.all(V5).filter(|rule| filter.admits(rule)), SORT_FIELDS)?;
    Ok(EntriesView::of_page(page, |rule| RuleView::new(rule)))
}

/// Changes the priorities of one consumer's rules for one service.
pub async fn reorder(
    orchestrator: Data<Orchestrator>,
    caller: Caller,
    Body(form): Body<PrioritiesForm>,
) -> Result<EntriesView<RuleView>> {
    let priorities = form.priorities()?;
    let caller = caller.system()?.clone();
    let database = &orchestrator.context.database;
    let changed = database.write(move |transaction| simple_store::reorder(transaction, priorities, &caller)).await?;
    Ok(changed.iter().map(|rule| RuleView::new(rule)).collect())
}

/// Deletes the listed store rules. Unknown ids are ignored.
pub async fn remove(orchestrator: Data<Orchestrator>, _: Caller, ids: ListQuery<Uuids>) -> Result<Done> {
    let ids = ids.values(parse_uuid)?;
    let database = &orchestrator.context.database;
    database.write(|transaction| ids.into_iter().try_for_each(|id| simple_store::remove(transaction, id))).await?;
    Ok(Done)
}
