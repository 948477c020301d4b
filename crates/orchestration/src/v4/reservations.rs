//! The gatekeeper's QoS routes. The gatekeeper locks candidates for a consumer of another cloud, and then confirms one.

use actix_web::web::Data;
use fletch_api::v4::listing::ListView;
use fletch_api::v4::reservation::{Confirmation, LockForm, LockedView, ReservationView};
use fletch_model::Result;
use fletch_model::names::Generation::V4;
use fletch_model::orchestration::locks::Lock;
use fletch_model::time::Timestamp;
use fletch_server::Form;
use fletch_server::answer::{self, Answer, Done};

use crate::Orchestrator;
use crate::locks::Locks;

/// Answers that QoS is enabled. Unlike the reference implementation, Fletch cannot run without QoS.
pub async fn is_enabled() -> Result<Answer<bool>> {
    answer::ok(&true)
}

/// Lists the unexpired 4.6 locks and reservations, after deleting the lapsed ones.
pub async fn list(orchestrator: Data<Orchestrator>) -> Result<Answer<ListView<ReservationView<'static>>>> {
    orchestrator.end_all_lapsed_locks().await?;
    let (index, now) = (orchestrator.index.fresh().await?, Timestamp::now());
    let holding = index.locks.all(V4).filter(|lock| lock.holds_at(now));
    answer::ok(&holding.filter_map(|lock| ReservationView::new(lock)).collect::<ListView<_>>())
}

/// Locks the free candidates temporarily, and answers with those that were locked.
pub async fn lock(orchestrator: Data<Orchestrator>, Form(form): Form<LockForm>) -> Result<Answer<LockedView>> {
    let (holder, candidates) = (form.holder()?, form.candidates()?);
    let bridge = orchestrator.context.bridge();
    let locking = orchestrator.context.database.write(move |transaction| {
        let (mut locks, mut locked) = (Locks::open(transaction, bridge)?, Vec::new());
        for (target, result) in candidates {
            locked.extend(locks.lock_temporarily(target, holder.clone())?.then_some(result));
        }
        Ok(locked)
    });
    answer::ok(&LockedView { response: locking.await? })
}

/// Reserves the selected candidate, and releases the holder's temporary locks on the other candidates.
pub async fn confirm(orchestrator: Data<Orchestrator>, Form(form): Form<LockForm>) -> Result<Done> {
    let Confirmation { holder, selected, time_frame, candidates } =
        form.confirmation(orchestrator.settings.longest_reservation)?;
    let bridge = orchestrator.context.bridge();
    let confirming = orchestrator.context.database.write(move |transaction| {
        let mut locks = Locks::open(transaction, bridge)?;
        locks.reserve(Lock::new(selected, holder.clone(), locks.end_after(time_frame)))?;
        candidates.iter().try_for_each(|target| locks.release_temporary(target, &holder))
    });
    confirming.await?;
    answer::done()
}
