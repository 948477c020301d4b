//! Calls to the gatekeepers of neighbours. The server must hold the key on the neighbour's card. Each call has a
//! timeout and a limit on the size of its answer.

use std::collections::HashMap;
use std::thread::{self, ThreadId};
use std::time::Duration;

use anyhow::{Context, bail, ensure};
use fletch_api::v4::card::Greeting;
use fletch_api::wire::{MAX_BODY_SIZE, Object, read_body};
use fletch_client::tls::neighbour_client_builder;
use fletch_model::clouds::Cloud;
use fletch_model::{Error, Result, quoted};
use fletch_pki::Credentials;
use fletch_server::{Derived, LiveTlsIdentity, TlsIdentity};
use parking_lot::Mutex;
use serde::de::DeserializeOwned;
use serde_json::{Value, json};

/// The path prefix of the routes that one gatekeeper calls on another.
pub const PREFIX: &str = "/gatekeeper/neighbour";
/// The route that checks a pairing, and tells whether the neighbour requires the gateway.
pub const GREET: &str = "/greet";
/// The route that asks what a neighbour could offer, without reserving anything.
pub const POLL: &str = "/poll";
/// The route that obtains providers from a neighbour.
pub const NEGOTIATE: &str = "/negotiate";
/// The route that gives up a negotiated reservation.
pub const WITHDRAW: &str = "/withdraw";

/// The client for the gatekeepers of all neighbours.
pub struct Neighbours {
    /// How long a neighbour may take to answer (`--neighbour-timeout`).
    pub time_limit: Duration,
    clients: Derived<Clients>,
}

struct Clients {
    credentials: Option<Credentials>,
    /// The HTTP clients, by thread and by the server key that they accept. Each thread has its own, because a
    /// connection belongs to the thread that opened it.
    known: Mutex<HashMap<(ThreadId, String), reqwest::Client>>,
}

impl Neighbours {
    pub fn new(tls_identity: &LiveTlsIdentity, time_limit: Duration) -> anyhow::Result<Self> {
        let none_yet =
            |own: &TlsIdentity| Ok(Clients { credentials: own.credentials().cloned(), known: Mutex::default() });
        Ok(Self { time_limit, clients: tls_identity.derive(none_yet)? })
    }

    /// Checks that a neighbour answers and accepts this cloud, and learns whether it requires the gateway.
    pub async fn greet(&self, cloud: &Cloud) -> Result<Greeting> {
        self.call(cloud, GREET, &json!({}), Ok).await
    }

    /// Posts `body` to `path` under [`PREFIX`] at a neighbour, and converts the answer with `read`. Any failure is
    /// logged here and returned as [`Error::Unavailable`].
    pub async fn call<Form: DeserializeOwned, T>(
        &self,
        cloud: &Cloud,
        path: &str,
        body: &Value,
        read: impl FnOnce(Form) -> Result<T>,
    ) -> Result<T> {
        self.call_within(self.time_limit, cloud, path, body, read).await
    }

    /// Like [`call`](Self::call), but with `limit` as the timeout.
    pub async fn call_within<Form: DeserializeOwned, T>(
        &self,
        limit: Duration,
        cloud: &Cloud,
        path: &str,
        body: &Value,
        read: impl FnOnce(Form) -> Result<T>,
    ) -> Result<T> {
        let outcome = match self.send(limit, cloud, path, body).await {
            Ok(answer) => read_body::<Object<Form>>(&answer)
                .and_then(|form| read(form.0.ok_or_else(|| Error::missing("the body"))?))
                .map_err(|fault| format!("its answer makes no sense: {fault}")),
            Err(error) if error.downcast_ref().is_some_and(reqwest::Error::is_timeout) => {
                Err("it did not answer in time".to_owned())
            }
            Err(error) => Err(error.root_cause().to_string()),
        };
        outcome.map_err(|reason| {
            log::warn!("nothing from the cloud {}: {reason}", cloud.name);
            Error::Unavailable(reason)
        })
    }

    async fn send(&self, limit: Duration, cloud: &Cloud, path: &str, body: &Value) -> anyhow::Result<Vec<u8>> {
        let card = cloud.pairing.as_ref().context("it is not paired; `fletch cloud add` takes its card")?;
        let url = format!("https://{}{PREFIX}{path}", card.address.with_port(card.gatekeeper.port));
        let mut response =
            self.clients.get()?.for_key(&card.gatekeeper.key)?.post(url).timeout(limit).json(body).send().await?;
        let mut answer = Vec::new();
        while let Some(chunk) = response.chunk().await? {
            ensure!(
                answer.len() + chunk.len() <= MAX_BODY_SIZE,
                "its answer is larger than {} MiB",
                MAX_BODY_SIZE >> 20
            );
            answer.extend_from_slice(&chunk);
        }
        match response.status().as_u16() {
            200 => Ok(answer),
            401 => bail!("it has not added this cloud's card"),
            status => {
                let refusal: Value = read_body(&answer).unwrap_or_default();
                bail!("it answered {status}: {}", quoted(refusal["errorMessage"].as_str().unwrap_or_default()))
            }
        }
    }
}

impl Clients {
    fn for_key(&self, key: &str) -> anyhow::Result<reqwest::Client> {
        let credentials = self.credentials.as_ref().context("a cloud on plain HTTP has no key to prove")?;
        let (mut clients, place) = (self.known.lock(), (thread::current().id(), key.to_owned()));
        if let Some(client) = clients.get(&place) {
            return Ok(client.clone());
        }
        let client = neighbour_client_builder(credentials, key)?.build()?;
        clients.insert(place, client.clone());
        Ok(client)
    }
}
