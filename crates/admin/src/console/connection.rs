//! The console's connection to the cloud.

use std::sync::Arc;

use tokio::sync::Mutex;

use crate::error::{is_outage, is_unreachable, refused_call};
use crate::{Cloud, Connector};

/// The console's connection to the cloud as its operator. It reconnects after the cloud restarts or a login ends.
pub struct Connection {
    pub connector: Connector,
    /// The current connection, which all requests share. The lock is held while connecting, so that they share one
    /// login too.
    cloud: Mutex<Option<Arc<Cloud>>>,
}

impl Connection {
    /// Connects to the cloud. If the cloud is down, this only warns, and a later request connects.
    ///
    /// Wrong credentials fail here, so that the page cannot retry a wrong password until the operator's name is locked.
    pub async fn open(connector: Connector) -> anyhow::Result<Self> {
        let connection = Self { connector, cloud: Mutex::default() };
        match connection.cloud().await {
            Err(error) if is_outage(&error) => (connection.connector.warn)(&format!("{error:#}")),
            Err(error) => return Err(error),
            Ok(_) => {}
        }
        Ok(connection)
    }

    /// Runs `work` on the cloud. If the cloud answers 401, this reconnects and runs `work` once more.
    pub async fn run<T>(&self, work: impl AsyncFn(&Cloud) -> anyhow::Result<T>) -> anyhow::Result<T> {
        match self.attempt(self.cloud().await?, &work).await {
            Err(error) if is_unidentified(&error) => self.attempt(self.cloud().await?, &work).await,
            outcome => outcome,
        }
    }

    /// Runs `work` if there is a connection. This never logs in, so the page may poll it.
    pub async fn run_if_connected<T>(&self, work: impl AsyncFn(&Cloud) -> anyhow::Result<T>) -> Option<T> {
        let cloud = self.cloud.lock().await.clone()?;
        self.attempt(cloud, &work).await.ok()
    }

    /// Runs `work` once. After a 401 or a network failure the connection is dropped, so that the next attempt
    /// reconnects.
    async fn attempt<T>(
        &self,
        cloud: Arc<Cloud>,
        work: &impl AsyncFn(&Cloud) -> anyhow::Result<T>,
    ) -> anyhow::Result<T> {
        let outcome = work(&cloud).await;
        if outcome.as_ref().is_err_and(|error| is_unidentified(error) || is_unreachable(error)) {
            self.cloud.lock().await.take_if(|current| Arc::ptr_eq(current, &cloud));
        }
        outcome
    }

    async fn cloud(&self) -> anyhow::Result<Arc<Cloud>> {
        let mut known = self.cloud.lock().await;
        match &*known {
            Some(cloud) => Ok(cloud.clone()),
            None => Ok(known.insert(Arc::new(self.connector.connect().await?)).clone()),
        }
    }
}

fn is_unidentified(error: &anyhow::Error) -> bool {
    refused_call(error).is_some_and(|refusal| refusal.status == 401)
}
