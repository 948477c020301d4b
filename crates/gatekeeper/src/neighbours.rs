//! Calls to the gatekeepers of neighbours. The server must hold the key on the neighbour's card. Each call has a
//! timeout and a limit on the size of its answer.

use std::collections::HashMap;
use std::thread::{self, ThreadId};
use std::time::Duration;

use anyhow::{Context, bail, ensure};
use fletch_api::operation::{Endpoint, Operation, RawRequest, Request};
use fletch_api::v4::card::Greeting;
use fletch_api::v4::operations::neighbour::GREET;
use fletch_api::wire::{MAX_BODY_SIZE, Object, read_body};
use fletch_client::tls::neighbour_client_builder;
use fletch_model::clouds::Cloud;
use fletch_model::{Error, Result, quoted};
use fletch_pki::Credentials;
use fletch_server::{Derived, LiveTlsIdentity, TlsIdentity};
use parking_lot::Mutex;
use reqwest::header::CONTENT_TYPE;
use serde::de::DeserializeOwned;
use serde_json::Value;

/// The client for the gatekeepers of all neighbours.
pub struct Neighbours {
    /// How long a neighbour may take to answer (`--neighbour-timeout`).
    pub timeout: Duration,
    clients: Derived<Clients>,
}

struct Clients {
    credentials: Option<Credentials>,
    /// The HTTP clients, by thread and by the server key that they accept. Each thread has its own, because a
    /// connection belongs to the thread that opened it.
    known: Mutex<HashMap<(ThreadId, String), reqwest::Client>>,
}

impl Neighbours {
    pub fn new(tls_identity: &LiveTlsIdentity, timeout: Duration) -> anyhow::Result<Self> {
        let new_clients =
            |own: &TlsIdentity| Ok(Clients { credentials: own.credentials().cloned(), known: Mutex::default() });
        Ok(Self { timeout, clients: tls_identity.derive(new_clients)? })
    }

    /// Checks that a neighbour answers and accepts this cloud, and learns whether it requires the gateway.
    pub async fn greet(&self, cloud: &Cloud) -> Result<Greeting> {
        self.call(cloud, &GREET, &(), Ok).await
    }

    /// Calls `operation` at a neighbour, and checks and converts the answer with `validate`. Any failure is
    /// logged here and returned as [`Error::Unavailable`].
    pub async fn call<Req: Request, Res: DeserializeOwned, T>(
        &self,
        cloud: &Cloud,
        operation: &Operation<Req, Res>,
        request: &Req,
        validate: impl FnOnce(Res) -> Result<T>,
    ) -> Result<T> {
        self.call_within(self.timeout, cloud, operation, request, validate).await
    }

    /// Like [`call`](Self::call), but with its own `timeout`.
    pub async fn call_within<Req: Request, Res: DeserializeOwned, T>(
        &self,
        timeout: Duration,
        cloud: &Cloud,
        operation: &Operation<Req, Res>,
        request: &Req,
        validate: impl FnOnce(Res) -> Result<T>,
    ) -> Result<T> {
        let outcome = match self.send(timeout, cloud, &operation.endpoint, request).await {
            Ok(answer) => read_body::<Object<Res>>(&answer)
                .and_then(|view| validate(view.0.ok_or_else(|| Error::missing("the body"))?))
                .map_err(|error| format!("its answer is not valid: {error}")),
            Err(error) if error.downcast_ref().is_some_and(reqwest::Error::is_timeout) => {
                Err("it did not answer in time".to_owned())
            }
            Err(error) => Err(error.root_cause().to_string()),
        };
        outcome.map_err(|reason| {
            log::warn!("no usable answer from the cloud {}: {reason}", cloud.name);
            Error::Unavailable(reason)
        })
    }

    async fn send(
        &self,
        timeout: Duration,
        cloud: &Cloud,
        endpoint: &Endpoint,
        request: &impl Request,
    ) -> anyhow::Result<Vec<u8>> {
        let card = cloud.pairing.as_ref().context("it is not paired; add its card with `fletch cloud add`")?;
        let raw = RawRequest::of(request)?;
        let url = format!("https://{}{}", card.address.with_port(card.gatekeeper.port), raw.target(endpoint)?);
        let method = reqwest::Method::from_bytes(<&str>::from(endpoint.method).as_bytes())?;
        let client = self.clients.get()?.for_key(&card.gatekeeper.key)?;
        let request = client.request(method, url).timeout(timeout).header(CONTENT_TYPE, "application/json");
        let mut response = request.body(raw.body.into_owned()).send().await?;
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
        let credentials =
            self.credentials.as_ref().context("a cloud on plain HTTP has no key to prove its identity with")?;
        let mut clients = self.known.lock();
        let cache_key = (thread::current().id(), key.to_owned());
        if let Some(client) = clients.get(&cache_key) {
            return Ok(client.clone());
        }
        let client = neighbour_client_builder(credentials, key)?.build()?;
        clients.insert(cache_key, client.clone());
        Ok(client)
    }
}
