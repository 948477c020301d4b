//! The managers' routes for locks. Owning a lock does not entitle a system to use these routes.

use actix_web::web::Data;
use fletch_api::operation::{Body, Created, Done, ListQuery, OptionalBody, Path};
use fletch_api::v5::listing::EntriesView;
use fletch_api::v5::lists::InstanceIds;
use fletch_api::v5::lock::{LockQueryForm, LockView, LocksForm, SORT_FIELDS};
use fletch_api::wire::Text;
use fletch_model::Result;
use fletch_model::names::Generation::V5;
use fletch_model::names::SystemName;
use fletch_model::orchestration::locks::LockTarget;
use fletch_model::orchestration::party::Party;
use fletch_model::registry::instance_id::InstanceId;
use fletch_model::time::Timestamp;
use fletch_server::Caller;

use crate::Orchestrator;
use crate::locks::Locks;

/// Locks service instances, all or none. Fails if any of them is already locked.
pub async fn create(
    orchestrator: Data<Orchestrator>,
    caller: Caller,
    Body(form): Body<LocksForm>,
) -> Result<Created<EntriesView<LockView>>> {
    let wanted = form.locks(caller.proof(), Timestamp::now())?;
    orchestrator.delete_all_invalid_locks().await?;
    let bridge = orchestrator.context.bridge();
    let adding = orchestrator.context.database.write(move |transaction| {
        let mut locks = Locks::open(transaction, bridge)?;
        wanted.into_iter().map(|lock| locks.add(lock)).collect::<Result<Vec<_>>>()
    });
    Ok(Created(adding.await?.iter().map(|lock| LockView::new(lock)).collect()))
}

/// Lists one page of the unexpired locks that match the filter, after deleting the invalid ones.
pub async fn query(
    orchestrator: Data<Orchestrator>,
    _: Caller,
    OptionalBody(form): OptionalBody<LockQueryForm>,
) -> Result<EntriesView<LockView>> {
    let (filter, paging) = form.query()?;
    orchestrator.delete_all_invalid_locks().await?;
    let index = orchestrator.index.fresh().await?;
    let now = Timestamp::now();
    let found = index.locks.all(V5).filter(|lock| lock.holds_at(now) && filter.admits(lock));
    Ok(EntriesView::of_page(paging.select(found, SORT_FIELDS)?, |lock| LockView::new(lock)))
}

/// Releases the owner's locks on the listed instances. The locks of other owners stay.
pub async fn remove(
    orchestrator: Data<Orchestrator>,
    _: Caller,
    (Path(owner), ids): (Path<Text>, ListQuery<InstanceIds>),
) -> Result<Done> {
    let owner = Party::Name(owner.required("the owner", SystemName::from_v5)?);
    let instances = ids.values(InstanceId::from_v5)?;
    let bridge = orchestrator.context.bridge();
    let removing = orchestrator.context.database.write(move |transaction| {
        let mut locks = Locks::open(transaction, bridge)?;
        instances.into_iter().try_for_each(|instance| locks.release(&LockTarget::Instance(instance), &owner))
    });
    removing.await?;
    Ok(Done)
}
