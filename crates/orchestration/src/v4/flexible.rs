//! The flexible store's routes, which the operator and the plant description engine share.

use actix_web::web::Data;
use fletch_api::access::{AccessForm, RemovedSystemForm, RightsView};
use fletch_api::operation::Body;
use fletch_api::operation::{Created, Done, ListBody, Path, Query};
use fletch_api::v4::flexible::{FlexibleRuleForm, FlexibleRuleView, SORT_FIELDS};
use fletch_api::v4::listing::{ListView, PagingForm};
use fletch_api::wire::Object;
use fletch_model::Result;
use fletch_model::audit::Right;
use fletch_model::authorization::flexible_rule::FlexibleRule;
use fletch_model::names::Generation::V4;
use fletch_model::orchestration::flexible_revocation::FlexibleRights;
use fletch_model::record::Id;
use fletch_model::registry::catalog::Withheld;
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
    let withheld = orchestrator.require_flexible_store().is_err().then_some(Withheld::Unused);
    Ok(ListView::of_page(page, |rule| FlexibleRuleView { withheld, ..FlexibleRuleView::new(rule) }))
}

/// Creates flexible rules. Fails unless the cloud runs with `--flexible-store`.
pub async fn create(
    orchestrator: Data<Orchestrator>,
    _: Caller,
    ListBody(forms): ListBody<Object<FlexibleRuleForm>>,
) -> Result<Created<ListView<FlexibleRuleView>>> {
    orchestrator.require_flexible_store()?;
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

/// Deletes the flexible rules that give an access to its consumer alone, and names the others that allow it.
pub async fn revoke_access(
    orchestrator: Data<Orchestrator>,
    _: Caller,
    Body(form): Body<AccessForm>,
) -> Result<RightsView> {
    let access = form.access()?;
    let rights = orchestrator.index.fresh().await?.flexible_rights_to(&access, orchestrator.context.metadata_trust());
    let (mut view, claimable) = end(&orchestrator, rights).await?;
    // The consumer is still registered, so its next request can claim the metadata.
    view.allowed_by.extend(claimable.iter().map(|rule| format!("{rule}, which it can meet by claiming metadata")));
    Ok(view)
}

/// Deletes the flexible rules that name a system, and names the others that describe it.
pub async fn end_rules_of_system(
    orchestrator: Data<Orchestrator>,
    _: Caller,
    Body(form): Body<RemovedSystemForm>,
) -> Result<RightsView> {
    let system = form.system()?;
    let rights = orchestrator.index.fresh().await?.flexible_rights_of(&system, orchestrator.context.metadata_trust());
    let (mut view, claimable) = end(&orchestrator, rights).await?;
    view.warnings.extend(claimable.iter().map(|rule| format!("by claiming metadata, it can meet {rule}")));
    Ok(view)
}

/// Deletes the consumer's own rules. Returns the outcome, and descriptions of the rules that a claim can meet.
async fn end(
    orchestrator: &Orchestrator,
    FlexibleRights { own, shared, claimable }: FlexibleRights,
) -> Result<(RightsView, Vec<String>)> {
    let mut view = RightsView { changed: !own.is_empty(), ..RightsView::default() };
    if view.changed {
        orchestrator
            .context
            .database
            .write(move |transaction| own.iter().try_for_each(|rule| transaction.delete(rule.id)))
            .await?;
    }
    if !orchestrator.settings.flexible_store {
        return Ok((view, Vec::new()));
    }
    let described = |rule: &FlexibleRule| format!("the flexible rule that {}", Right::of_flexible_rule(rule).subject);
    view.allowed_by = shared.iter().map(|rule| described(rule)).collect();
    Ok((view, claimable.iter().map(|rule| described(rule)).collect()))
}
