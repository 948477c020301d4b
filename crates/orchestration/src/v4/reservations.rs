//! The gatekeeper's QoS routes. The gatekeeper locks candidates for a consumer of another cloud, and then confirms one.

use actix_web::web::Data;
use fletch_api::operation::{Body, Done};
use fletch_api::v4::listing::ListView;
use fletch_api::v4::reservation::{Confirmation, LockForm, LockedView, ReservationView};
use fletch_model::Result;
use fletch_model::names::Generation::V4;
use fletch_model::orchestration::locks::Lock;
use fletch_model::time::Timestamp;
use fletch_server::Caller;

use crate::Orchestrator;
use crate::locks::Locks;

/// Answers that QoS is enabled. Unlike the reference implementation, Fletch cannot run without QoS.
pub async fn is_enabled(_: Data<Orchestrator>, _: Caller, (): ()) -> Result<bool> {
    Ok(true)
}

/// Lists the unexpired 4.6 locks and reservations, after deleting the invalid ones.
pub async fn list(orchestrator: Data<Orchestrator>, _: Caller, (): ()) -> Result<ListView<ReservationView>> {
    orchestrator.delete_all_invalid_locks().await?;
    let index = orchestrator.index.fresh().await?;
    let now = Timestamp::now();
    let holding = index.locks.all(V4).filter(|lock| lock.holds_at(now));
    Ok(holding.filter_map(|lock| ReservationView::new(lock)).collect())
}

/// Locks the free candidates temporarily, and answers with those that were locked.
pub async fn lock(orchestrator: Data<Orchestrator>, _: Caller, Body(form): Body<LockForm>) -> Result<LockedView> {
    let holder = form.holder()?;
    let candidates = form.candidates()?;
    let bridge = orchestrator.context.bridge();
    let locking = orchestrator.context.database.write(move |transaction| {
        let mut locks = Locks::open(transaction, bridge)?;
        let mut locked = Vec::new();
        for (target, result) in candidates {
            locked.extend(locks.lock_temporarily(target, holder.clone())?.then_some(result));
        }
        Ok(locked)
    });
    Ok(LockedView { response: locking.await? })
}

/// Reserves the selected candidate, and releases the holder's temporary locks on the other candidates.
pub async fn confirm(orchestrator: Data<Orchestrator>, _: Caller, Body(form): Body<LockForm>) -> Result<Done> {
    let Confirmation { holder, selected, time_frame, candidates } =
        form.confirmation(orchestrator.settings.longest_reservation)?;
    let bridge = orchestrator.context.bridge();
    let confirming = orchestrator.context.database.write(move |transaction| {
        let mut locks = Locks::open(transaction, bridge)?;
        locks.reserve(Lock::new(selected, holder.clone(), locks.end_after(time_frame)))?;
        candidates.iter().try_for_each(|target| locks.release_temporary(target, &holder))
    });
    confirming.await?;
    Ok(Done)
}
