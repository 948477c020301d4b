//! The open tunnels. A consumer that asks for the same tunnel again gets the existing one.

use std::sync::Arc;

use fletch_model::Result;
use fletch_model::record::{Id, Record, Shared};
use fletch_model::time::Timestamp;
use parking_lot::Mutex;

use crate::tunnel::Tunnel;

/// The set of this gateway's open tunnels, both entrances and exits.
#[derive(Default)]
pub struct Tunnels(Mutex<State>);

#[derive(Default)]
struct State {
    tunnels: Vec<Shared<Tunnel>>,
    count: i64,
}

impl Tunnels {
    /// Returns the tunnels that are currently open.
    pub fn open(&self) -> Vec<Shared<Tunnel>> {
        self.0.lock().open().to_vec()
    }

    /// Returns the open tunnel that `serves` accepts, and resets its idle time. If there is none, calls `make` with the
    /// open tunnels, and adds and supervises the new one. The extra value from `make` is returned only for a new
    /// tunnel.
    pub fn find_or_add<T>(
        &self,
        serves: impl Fn(&Tunnel) -> bool,
        make: impl FnOnce(&[Shared<Tunnel>]) -> Result<(Tunnel, T)>,
    ) -> Result<(Shared<Tunnel>, Option<T>)> {
        let mut state = self.0.lock();
        if let Some(tunnel) = state.open().iter().find(|tunnel| serves(tunnel)) {
            tunnel.activity.record();
            return Ok((tunnel.clone(), None));
        }
        let (value, extra) = make(&state.tunnels)?;
        let now = Timestamp::now();
        log::info!("opened {value}");
        state.count += 1;
        let tunnel = Arc::new(Record { id: Id::new(state.count), created_at: now, updated_at: now, value });
        state.tunnels.push(tunnel.clone());
        let supervised = tunnel.clone();
        actix_rt::spawn(async move { supervised.supervise().await });
        Ok((tunnel, Some(extra)))
    }
}

impl State {
    fn open(&mut self) -> &[Shared<Tunnel>] {
        self.tunnels.retain(|tunnel| tunnel.is_open());
        &self.tunnels
    }
}
