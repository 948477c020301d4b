//! The operator's routes for the inventory, in both generations.

mod writer;

use std::time::Duration;

use actix_web::web::Data;
use fletch_api::inventory::{
    InventoryChanges, InventoryChangesForm, InventoryOperations, InventoryOutcomeView, LabelForm, MemberView,
    MembersQuery, MembersView, PermitsView,
};
use fletch_api::operation::{Body, LargeBody, Path, Query};
use fletch_api::wire::Text;
use fletch_api::{v4, v5};
use fletch_model::inventory::{Access, Inventory, Member, MemberName, Permit, Selector};
use fletch_model::record::Shared;
use fletch_model::{Error, Result};
use fletch_server::{Caller, Context, Routes};
use fletch_storage::Transaction;

use self::writer::Writer;
pub use self::writer::delete_permits;
use crate::Authorization;
use crate::checks::keeping_checks;

const CLEAN_UP_EVERY: Duration = Duration::from_mins(10);
/// How long a permit is kept after its end, so that `fletch why` can name it.
const ENDED_PERMITS_KEPT: Duration = Duration::from_hours(30 * 24);

/// Returns the inventory's routes in each generation.
pub fn routes() -> Routes {
    let of = |operations: &InventoryOperations| {
        Routes::default()
            .serve(&operations.list_members, list_members)
            .serve(&operations.list_permits, list_permits)
            .serve(&operations.change, change)
            .serve(&operations.label, label)
            .serve(&operations.remove_member, remove_member)
    };
    of(&v4::operations::authorization_management::INVENTORY).and(of(&v5::operations::authorization::INVENTORY))
}

/// Starts the background task that deletes the permits which have ended long ago, and the contacts of removed members.
pub fn start_clean_up(context: Data<Context>) {
    fletch_server::repeat(CLEAN_UP_EVERY, async move || {
        let Some(now) = context.clock.steady_now() else { return Ok(()) };
        let is_old = move |permit: &Permit| permit.has_ended(now.minus(ENDED_PERMITS_KEPT));
        context.database.write(move |transaction| delete_permits(transaction, is_old)).await?;
        context.database.delete_orphaned_contacts().await
    });
}

async fn list_members(
    authorization: Data<Authorization>,
    _: Caller,
    Query(query): Query<MembersQuery>,
) -> Result<MembersView> {
    let selector = query.selector.optional("selector", Selector::parse)?;
    let contacts = authorization.context.database.contacts().await?;
    let index = authorization.policy_index.fresh().await?;
    let standing = authorization.context.standing.as_last_confirmed();
    let inventory = &index.rule_index.directory.inventory;
    let view = |member: &Shared<Member>| {
        let contact = contacts.get(&member.id);
        MemberView::new(member, inventory.state_of(member, &standing, contact.is_some()), contact, standing.now())
    };
    let mut members: Vec<_> = match selector {
        Some(selector) => inventory.selected(&selector).into_iter().map(view).collect(),
        None => inventory.members.of_both_generations().map(view).collect(),
    };
    members.sort_by_cached_key(|member| member.name.to_ascii_lowercase());
    Ok(MembersView { members })
}

async fn list_permits(authorization: Data<Authorization>, _: Caller, (): ()) -> Result<PermitsView> {
    let index = authorization.policy_index.fresh().await?;
    let Inventory { permits, checks, .. } = &index.rule_index.directory.inventory;
    Ok(PermitsView {
        permits: permits.of_both_generations().map(|permit| (&permit.value).into()).collect(),
        checks: checks.of_both_generations().map(|check| (&check.value).into()).collect(),
    })
}

async fn change(
    authorization: Data<Authorization>,
    caller: Caller,
    LargeBody(form): LargeBody<InventoryChangesForm>,
) -> Result<InventoryOutcomeView> {
    let changes = form.changes()?;
    let is_dry_run = form.dry_run.is_set();
    let writer = Writer::new(&authorization, &caller);
    let writing = authorization.context.database.write(move |transaction| {
        let outcome = keeping_checks(&writer.context, transaction, |transaction| writer.make(transaction, changes))?;
        if is_dry_run {
            transaction.discard();
        }
        Ok(outcome)
    });
    writing.await
}

async fn label(
    authorization: Data<Authorization>,
    caller: Caller,
    Body(form): Body<LabelForm>,
) -> Result<InventoryOutcomeView> {
    let (selector, removed, added) = form.change()?;
    let writer = Writer::new(&authorization, &caller);
    let labelling = authorization.context.database.write(move |transaction| {
        let relabelled = |member: &Shared<Member>| {
            let labels = member.labels.changed(&removed, &added).map_err(|error| error.within(member.name.as_str()))?;
            Ok(Member { labels, ..member.value.clone() })
        };
        let members = selected(transaction, &selector)?.iter().map(relabelled).collect::<Result<_>>()?;
        let changes = InventoryChanges { members, ..InventoryChanges::default() };
        keeping_checks(&writer.context, transaction, |transaction| writer.make(transaction, changes))
    });
    labelling.await
}

/// Removes a member whatever the checks say, since no check may keep a device in the plant.
async fn remove_member(
    authorization: Data<Authorization>,
    caller: Caller,
    Path(name): Path<Text>,
) -> Result<InventoryOutcomeView> {
    let selector = Selector::Member(name.required("the member's name", MemberName::parse)?);
    let writer = Writer::new(&authorization, &caller);
    let removing = authorization.context.database.write(move |transaction| {
        let members = selected(transaction, &selector)?;
        let is_named = |Access { consumers, providers, .. }: &Access| {
            let mut names = [consumers, providers].into_iter().filter(|side| matches!(side, Selector::Member(_)));
            names.any(|name| members.iter().any(|member| name.selects(member)))
        };
        let permits = delete_permits(transaction, |permit| is_named(&permit.access))?;
        let remove_members = members.iter().map(|member| member.name.clone()).collect();
        let outcome = writer.make(transaction, InventoryChanges { remove_members, ..InventoryChanges::default() })?;
        Ok(InventoryOutcomeView { removed_permits: permits.iter().map(|each| each.to_string()).collect(), ..outcome })
    });
    removing.await
}

/// Loads the members that `selector` selects, and fails if there is none.
fn selected(transaction: &mut Transaction, selector: &Selector) -> Result<Vec<Shared<Member>>> {
    let (mut members, fault) = match selector {
        Selector::Member(name) => (transaction.members_resembling(&[name])?, format!("'{name}' is not a member")),
        Selector::Labels(_) => (transaction.all()?, format!("no member has the labels {selector}")),
    };
    members.retain(|member| selector.selects(member));
    if members.is_empty() { Err(Error::Invalid(fault)) } else { Ok(members) }
}
