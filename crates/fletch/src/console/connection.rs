//! The console's way to the cloud, which outlasts the cloud's restarts and the end of a login.

use std::sync::Arc;

use tokio::sync::Mutex;

use crate::client::{Client, Refusal};
use crate::failure::Unreachable;
use crate::output::warn;
use crate::remote::{Cloud, Remote};

pub struct Connection {
    remote: Remote,
    /// Requests share it, and wait while it is made, because each login ends the one before.
    cloud: Mutex<Option<Arc<Cloud>>>,
}

impl Connection {
    /// The cloud may be down. Wrong credentials fail now, before the page can try a password until its name is locked.
    pub async fn open(remote: Remote) -> anyhow::Result<Self> {
        let connection = Self { remote, cloud: Mutex::default() };
        match connection.cloud().await {
            Err(error) if is_outage(&error) => warn(&format!("{error:#}")),
            Err(error) => return Err(error),
            Ok(_) => {}
        }
        Ok(connection)
    }

    /// One that never logs in, for what needs no right.
    pub fn client(&self) -> anyhow::Result<Client> {
        self.remote.client()
    }

    /// If the cloud no longer knows the operator, `work` is done again with fresh credentials.
    pub async fn run<T>(&self, work: impl AsyncFn(&Cloud) -> anyhow::Result<T>) -> anyhow::Result<T> {
        match self.attempt(self.cloud().await?, &work).await {
            Err(error) if is_unidentified(&error) => self.attempt(self.cloud().await?, &work).await,
            outcome => outcome,
        }
    }

    async fn attempt<T>(
        &self,
        cloud: Arc<Cloud>,
        work: &impl AsyncFn(&Cloud) -> anyhow::Result<T>,
    ) -> anyhow::Result<T> {
        let outcome = work(&cloud).await;
        if outcome.as_ref().is_err_and(|error| is_unidentified(error) || error.is::<Unreachable>()) {
            self.cloud.lock().await.take_if(|current| Arc::ptr_eq(current, &cloud));
        }
        outcome
    }

    async fn cloud(&self) -> anyhow::Result<Arc<Cloud>> {
        let mut known = self.cloud.lock().await;
        match &*known {
            Some(cloud) => Ok(cloud.clone()),
            None => Ok(known.insert(Arc::new(self.remote.connect().await?)).clone()),
        }
    }
}

fn is_outage(error: &anyhow::Error) -> bool {
    error.is::<Unreachable>() || error.downcast_ref().is_some_and(|refusal: &Refusal| refusal.status >= 500)
}

fn is_unidentified(error: &anyhow::Error) -> bool {
    error.downcast_ref().is_some_and(|refusal: &Refusal| refusal.status == 401)
}
