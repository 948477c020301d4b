//! Tells a request that has failed without effect from one that may have changed something.
//!
//! A failure can come after a commit, or hide whether there was one. So every write of a request counts as having
//! happened until it is known that it has not.

use std::cell::Cell;
use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::{Arc, Weak};

use super::error::{Result, StoreError};

tokio::task_local! {
    static POSSIBLE_WRITES: Cell<usize>;
}

/// Runs `request`, and also returns whether any of its writes may have taken effect. The writes of tasks that it spawns
/// are not tracked.
pub async fn track_writes<F: Future>(request: F) -> (F::Output, bool) {
    POSSIBLE_WRITES.scope(Cell::new(0), async { (request.await, POSSIBLE_WRITES.with(Cell::get) > 0) }).await
}

/// A write that the current request has begun, to the database or through another service. [`track_writes`] reports it
/// unless it is [ruled out](Self::rule_out).
pub struct PossibleWrite(());

impl PossibleWrite {
    /// Notes that a write begins. Outside [`track_writes`] this has no effect.
    pub fn begin() -> Self {
        POSSIBLE_WRITES.try_with(|count| count.update(|count| count + 1)).ok();
        Self(())
    }

    /// Notes that the write has not taken effect, and never will.
    pub fn rule_out(self) {
        POSSIBLE_WRITES.try_with(|count| count.update(|count| count.saturating_sub(1))).ok();
    }
}

/// The caller's side of a write that runs on another thread.
pub(crate) struct PendingWrite {
    permit: Arc<CommitPermit>,
    possible: PossibleWrite,
}

/// The right to commit a [`PendingWrite`]. Either the writer claims it or the caller withdraws it, whichever is first.
#[derive(Default)]
pub(crate) struct CommitPermit {
    is_taken: AtomicBool,
}

impl PendingWrite {
    /// Begins a write. The writer gets the permit, which is gone once the caller has stopped waiting.
    pub fn begin() -> (Self, Weak<CommitPermit>) {
        let permit = Arc::default();
        let for_writer = Arc::downgrade(&permit);
        (Self { permit, possible: PossibleWrite::begin() }, for_writer)
    }

    /// Passes on the write's `outcome`. After a failure or a timeout the write can no longer commit. If its commit has
    /// already begun, it stays a [`PossibleWrite`].
    pub fn end<T>(self, outcome: fletch_model::Result<T>) -> fletch_model::Result<T> {
        if outcome.is_err() && self.permit.take() {
            self.possible.rule_out();
        }
        outcome
    }
}

impl CommitPermit {
    /// Claims the permit, just before the commit. Fails if the caller has reported a failure already.
    pub fn claim(&self) -> Result<()> {
        if self.take() { Ok(()) } else { Err(StoreError::Abandoned) }
    }

    fn take(&self) -> bool {
        !self.is_taken.swap(true, Ordering::SeqCst)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn timed_out() -> fletch_model::Result<()> {
        Err(StoreError::TimedOut.into())
    }

    #[tokio::test]
    async fn a_write_that_has_timed_out_cannot_commit() {
        let (permit, may_have_written) = track_writes(async {
            let (pending, permit) = PendingWrite::begin();
            let permit = permit.upgrade().unwrap();
            pending.end(timed_out()).unwrap_err();
            permit
        })
        .await;
        assert!(!may_have_written && permit.claim().is_err());
    }

    #[tokio::test]
    async fn a_timeout_during_the_commit_leaves_the_outcome_unknown() {
        let (outcome, may_have_written) = track_writes(async {
            let (pending, permit) = PendingWrite::begin();
            permit.upgrade().unwrap().claim().unwrap();
            pending.end(timed_out())
        })
        .await;
        assert!(outcome.is_err() && may_have_written);
    }
}
