//! The tunnels that are open. A consumer that asks again gets the one that it has.

use std::sync::Arc;

use fletch_model::Result;
use fletch_model::record::{Id, Record, Shared};
use fletch_model::time::Timestamp;
use parking_lot::Mutex;

use crate::tunnel::Tunnel;

#[derive(Default)]
pub struct Tunnels(Mutex<Known>);

#[derive(Default)]
struct Known {
    tunnels: Vec<Shared<Tunnel>>,
    count: i64,
}

impl Tunnels {
    pub fn open(&self) -> Vec<Shared<Tunnel>> {
        self.0.lock().open().to_vec()
    }

    /// The tunnel that `serves`, or else the one that `make` adds to those that are open. What `make` gives besides a
    /// tunnel comes only with a new one.
    pub fn find_or_add<T>(
        &self,
        serves: impl Fn(&Tunnel) -> bool,
        make: impl FnOnce(&[Shared<Tunnel>]) -> Result<(Tunnel, T)>,
    ) -> Result<(Shared<Tunnel>, Option<T>)> {
        let mut known = self.0.lock();
        if let Some(tunnel) = known.open().iter().find(|tunnel| serves(tunnel)) {
            tunnel.activity.note();
            return Ok((tunnel.clone(), None));
        }
        let ((value, besides), now) = (make(&known.tunnels)?, Timestamp::now());
        log::info!("opened {value}");
        known.count += 1;
        let tunnel = Arc::new(Record { id: Id::new(known.count), created_at: now, updated_at: now, value });
        known.tunnels.push(tunnel.clone());
        let supervised = tunnel.clone();
        actix_rt::spawn(async move { supervised.supervise().await });
        Ok((tunnel, Some(besides)))
    }
}

impl Known {
    fn open(&mut self) -> &[Shared<Tunnel>] {
        self.tunnels.retain(|tunnel| tunnel.is_open());
        &self.tunnels
    }
}
