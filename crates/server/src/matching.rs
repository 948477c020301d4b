//! Schedules the matching of requirements and their regular expressions.
//!
//! Quick matching runs on the worker that has the request. Costly matching runs on other threads, which systems get in
//! rotation. One system's costly requests therefore delay only other costly requests.

use std::collections::HashMap;
use std::num::NonZeroUsize;
use std::sync::{Arc, Weak};

use actix_web::web;
use fletch_model::names::SystemName;
use fletch_model::{Error, Result};
use parking_lot::Mutex;
use tokio::sync::Semaphore;

/// The maximum number of costly requests that one system may have running or waiting. More could occupy all the
/// connections between two services.
const MAX_WAITING: usize = 8;

/// Runs matching without holding up a server's workers.
pub struct Matching {
    threads: Arc<Semaphore>,
    /// One queue per system, so that only one of its requests at a time waits for a thread.
    queues: Mutex<HashMap<Option<SystemName>, Weak<Semaphore>>>,
}

impl Default for Matching {
    /// Costly matching gets half of the cores.
    fn default() -> Self {
        let cores = std::thread::available_parallelism().map_or(1, NonZeroUsize::get);
        Self { threads: Arc::new(Semaphore::new(cores.div_ceil(2))), queues: Mutex::default() }
    }
}

impl Matching {
    /// Runs `work` on behalf of the system `requester`: inline if `is_quick`, and otherwise on another thread.
    ///
    /// Fails with [`Error::Busy`] if the system has too many costly requests pending. Do not hold a mirror's read guard
    /// across this call.
    pub async fn run<T: Send + 'static>(
        &self,
        requester: Option<&SystemName>,
        is_quick: bool,
        work: impl FnOnce() -> Result<T> + Send + 'static,
    ) -> Result<T> {
        if is_quick {
            return work();
        }
        let queue = self.queue_of(requester)?;
        let queue_slot = queue.acquire_owned().await.map_err(cannot_match)?;
        let thread = self.threads.clone().acquire_owned().await.map_err(cannot_match)?;
        // The closure owns the permits, because the work continues even if its client disconnects.
        let with_permits = move || {
            let _permits = (queue_slot, thread);
            work()
        };
        web::block(with_permits).await.map_err(cannot_match)?
    }

    fn queue_of(&self, requester: Option<&SystemName>) -> Result<Arc<Semaphore>> {
        let mut queues = self.queues.lock();
        queues.retain(|_, queue| queue.strong_count() > 0);
        let entry = queues.entry(requester.cloned()).or_default();
        if entry.strong_count() >= MAX_WAITING {
            let reason = format!("{MAX_WAITING} requests of this system with costly requirements are waiting already");
            return Err(Error::Busy(reason));
        }
        let queue = entry.upgrade().unwrap_or_else(|| Arc::new(Semaphore::new(1)));
        *entry = Arc::downgrade(&queue);
        Ok(queue)
    }
}

fn cannot_match(cause: impl std::fmt::Display) -> Error {
    Error::Unavailable(format!("cannot match the requirements: {cause}"))
}
