//! The managers' routes for locks. Owning a lock does not entitle a system to use these routes.

use actix_web::web::Data;
use fletch_api::v5::listing::EntriesView;
use fletch_api::v5::lists::InstanceIds;
use fletch_api::v5::lock::{LockQueryForm, LockView, LocksForm, SORT_FIELDS};
use fletch_model::Result;
use fletch_model::names::Generation::V5;
use fletch_model::names::SystemName;
use fletch_model::orchestration::locks::Target;
use fletch_model::orchestration::party::Party;
use fletch_model::registry::instance_id::InstanceId;
use fletch_model::time::Timestamp;
use fletch_server::answer::{self, Answer, Created, Done};
use fletch_server::{Caller, Form, Listed, OptionalForm, PathText};

use crate::Orchestrator;
use crate::locks::Locks;

/// Locks service instances, all or none. Fails if any of them is already locked.
pub async fn create(
    orchestrator: Data<Orchestrator>,
    caller: Caller,
    Form(form): Form<LocksForm>,
) -> Result<Created<EntriesView<LockView<'static>>>> {
    let wanted = form.locks(caller.proof(), Timestamp::now())?;
    orchestrator.end_all_lapsed_locks().await?;
    let bridge = orchestrator.context.bridge();
    let adding = orchestrator.context.database.write(move |transaction| {
        let mut locks = Locks::open(transaction, bridge)?;
        wanted.into_iter().map(|lock| locks.add(lock)).collect::<Result<Vec<_>>>()
    });
    answer::created(&adding.await?.iter().map(|lock| LockView::new(lock)).collect::<EntriesView<_>>())
}

/// Lists one page of the unexpired locks that match the filter, after deleting the lapsed ones.
pub async fn query(
    orchestrator: Data<Orchestrator>,
    OptionalForm(form): OptionalForm<LockQueryForm>,
) -> Result<Answer<EntriesView<LockView<'static>>>> {
    let (filter, paging) = form.query()?;
    orchestrator.end_all_lapsed_locks().await?;
    let (index, now) = (orchestrator.index.fresh().await?, Timestamp::now());
    let found = index.locks.all(V5).filter(|lock| lock.holds_at(now) && filter.admits(lock));
    answer::ok(&EntriesView::of_page(paging.select(found, SORT_FIELDS)?, |lock| LockView::new(lock)))
}

/// Releases the owner's locks on the listed instances. The locks of other owners stay.
pub async fn remove(
    orchestrator: Data<Orchestrator>,
    PathText(owner): PathText,
    ids: Listed<InstanceIds>,
) -> Result<Done> {
    let owner = Party::Name(owner.required("the owner", SystemName::from_v5)?);
    let instances = ids.values(InstanceId::from_v5)?;
    let bridge = orchestrator.context.bridge();
    let removing = orchestrator.context.database.write(move |transaction| {
        let mut locks = Locks::open(transaction, bridge)?;
        instances.into_iter().try_for_each(|instance| locks.release(&Target::Instance(instance), &owner))
    });
    removing.await?;
    answer::done()
}
