//! Calls to Fletch's other services. A failed call is retried on another replica, unless it may have written something.
//! If every attempt fails, the result is an error that names the service, never an empty answer.

mod callback;
mod replicas;
mod reply;
mod stream;

use std::collections::HashMap;
use std::net::SocketAddr;
use std::sync::Arc;
use std::thread::{self, ThreadId};
use std::time::Duration;

use actix_web::web::Bytes;
use actix_web::{HttpRequest, HttpResponse};
use fletch_api::internal::{Call, Effect};
use fletch_client::tls::client_builder;
use fletch_model::core_systems::service::Service;
use fletch_model::{Error, Result};
use fletch_storage::PossibleWrite;
use parking_lot::RwLock;
use reqwest::header::{HeaderMap, HeaderValue};
use serde::Serialize;
use serde::de::DeserializeOwned;
use tokio::sync::Semaphore;

pub use self::callback::{Callback, CallbackHost, PlainHttp};
use self::replicas::{Ending, Replicas};
use self::reply::Reply;
pub use self::stream::{OutgoingStream, StreamConnector, holder_of};
use crate::caller::{CALLER_HEADER, Caller, OPERATOR_HEADER, PROOF_HEADER, SECRET_HEADER};
use crate::logging::{REQUEST_ID_HEADER, RequestId};
use crate::settings::Network;
use crate::tls_identity::{Derived, LiveTlsIdentity, TlsIdentity};

/// The timeout of one attempt. This is longer than a replica waits for its database, so that the replica's own error
/// arrives first.
const CALL_TIMEOUT: Duration = Duration::from_secs(5);
/// The maximum number of concurrent calls to one service. Each needs a connection, so without a limit a burst would
/// cost one handshake per call.
const MAX_CONCURRENT_CALLS: usize = 32;
/// The maximum number of concurrent calls to a service that may be slow to answer.
const MAX_CONCURRENT_SLOW_CALLS: usize = 1024;
const QUEUE_TIMEOUT: Duration = Duration::from_secs(10);

/// A client for another of Fletch's services. Calls are spread over that service's replicas.
pub struct Peer {
    service: Service,
    replicas: Arc<Replicas>,
    tls_identity: LiveTlsIdentity,
    call_timeout: Duration,
    slots: Semaphore,
    /// The headers that replace a certificate over plain HTTP.
    credentials: HeaderMap,
    /// A connection belongs to the thread that opened it, so each worker has a client of its own.
    clients: Derived<RwLock<HashMap<ThreadId, reqwest::Client>>>,
}

impl Peer {
    pub(crate) fn new(
        service: Service,
        calling_service: Service,
        network: &Network,
        tls_identity: &LiveTlsIdentity,
    ) -> anyhow::Result<Self> {
        let mut credentials = HeaderMap::new();
        if let TlsIdentity::Plain { secret } = &*tls_identity.now() {
            credentials.insert(SECRET_HEADER, secret.parse()?);
            credentials.insert(CALLER_HEADER, HeaderValue::from_static(calling_service.identity()));
        }
        let endpoints = network.endpoints();
        let replicas = Arc::new(Replicas::new(endpoints.hosts_of(service, network.local()), endpoints.port(service)));
        Ok(Self {
            service,
            replicas,
            tls_identity: tls_identity.clone(),
            call_timeout: CALL_TIMEOUT,
            slots: Semaphore::new(MAX_CONCURRENT_CALLS),
            credentials,
            clients: tls_identity.derive(|_| Ok(RwLock::default()))?,
        })
    }

    /// Adapts the client to a service that may itself wait up to `longer` for others. The timeout grows by that much,
    /// and more concurrent calls are allowed.
    pub fn with_extra_timeout(self, longer: Duration) -> Self {
        Self { call_timeout: self.call_timeout + longer, slots: Semaphore::new(MAX_CONCURRENT_SLOW_CALLS), ..self }
    }

    /// Makes an internal call and returns its answer.
    ///
    /// If the other service finds the request malformed, invalid or too large, the fault is the original client's, and
    /// that error is returned unchanged. If it is busy, so is this service. Every other failure becomes
    /// [`Error::Unavailable`].
    pub async fn call<Request: Serialize, Answer: DeserializeOwned>(
        &self,
        call: &Call<Request, Answer>,
        request: &Request,
    ) -> Result<Answer> {
        let body = serde_json::to_vec(request).map_err(|error| self.unavailable(error))?;
        let answer = Box::pin(self.post(call.effect, &call.endpoint().path(), body)).await?;
        // Validating the whole text as UTF-8 at once is faster than letting the parser validate each string.
        let text = str::from_utf8(&answer).map_err(|error| self.unavailable(error))?;
        serde_json::from_str(text).map_err(|error| self.unavailable(error))
    }

    /// Posts an internal call. Box this future: it is large, and would otherwise be moved along with every request that
    /// might make a call.
    async fn post(&self, effect: Effect, path: &str, body: Vec<u8>) -> Result<Bytes> {
        let Reply { status, body: answer, .. } =
            self.send(effect, reqwest::Method::POST, path, self.credentials.clone(), body.into()).await?;
        if status == 200 {
            return Ok(answer);
        }
        Err(match serde_json::from_slice(&answer) {
            Ok(error @ (Error::Malformed(_) | Error::Invalid(_) | Error::TooLarge(_))) => error,
            Ok(Error::Busy(reason)) => self.busy(reason),
            Ok(error) => self.unavailable(error),
            Err(_) => self.unavailable(format_args!("it answered {status}")),
        })
    }

    /// Forwards a client's request and vouches for its caller. The client's own headers are not forwarded.
    pub(crate) async fn forward(
        &self,
        effect: Effect,
        caller: &Caller,
        request: &HttpRequest,
        body: Bytes,
    ) -> Result<HttpResponse> {
        let mut headers = HeaderMap::new();
        if let Some(name) = caller.name_to_forward()? {
            headers.clone_from(&self.credentials);
            headers.insert(CALLER_HEADER, name.as_str().parse().map_err(|error| self.unavailable(error))?);
            let proof = serde_json::to_vec(caller.proof()).map_err(|error| self.unavailable(error))?;
            headers.insert(PROOF_HEADER, proof.try_into().map_err(|error| self.unavailable(error))?);
        }
        if caller.is_operator() {
            headers.insert(OPERATOR_HEADER, HeaderValue::from_static("true"));
        }
        // The answer to HEAD states the length of the body that GET would have, so that body is fetched.
        let method = if request.method() == "HEAD" { "GET" } else { request.method().as_str() };
        let method = method.parse().map_err(|error| self.unavailable(error))?;
        // The URL parser reads a backslash as a slash, which would let a variable segment reach another route.
        let target = request.uri().path_and_query().map_or("/", |target| target.as_str()).replace('\\', "%5C");
        Ok(self.send(effect, method, &target, headers, body).await?.into_response())
    }

    async fn send(
        &self,
        effect: Effect,
        method: reqwest::Method,
        path: &str,
        mut headers: HeaderMap,
        body: Bytes,
    ) -> Result<Reply> {
        if let Some(id) = RequestId::current().and_then(|id| id.as_str().parse().ok()) {
            headers.insert(REQUEST_ID_HEADER, id);
        }
        let slot = tokio::time::timeout(QUEUE_TIMEOUT, self.slots.acquire()).await;
        let _slot = slot.map_err(|_| self.busy("too many calls are waiting for it"))?;
        let client = self.client().map_err(|error| self.unavailable(error))?;
        let attempt = async |replica: SocketAddr| {
            let url = format!("{}://{replica}{path}", self.tls_identity.scheme());
            self.attempt(
                effect,
                replica,
                client.request(method.clone(), url).headers(headers.clone()).body(body.clone()),
            )
            .await
        };
        match self.replicas.call(effect, &attempt).await {
            Some(result) => result.map_err(|error| self.unavailable(anyhow::Error::new(error).root_cause())),
            None => Err(self.unavailable("its host name resolves to no address")),
        }
    }

    /// Sends `request` to one replica. A write counts as [possible](PossibleWrite) unless no connection was made, or the
    /// replica says that nothing has changed.
    async fn attempt(
        &self,
        effect: Effect,
        replica: SocketAddr,
        request: reqwest::RequestBuilder,
    ) -> (Ending, reqwest::Result<Reply>) {
        let write = (effect == Effect::MayWrite).then(PossibleWrite::begin);
        let result = async { Reply::receive(request.send().await?).await }.await;
        let (ending, has_changed_nothing) = match &result {
            Ok(reply) => (reply.ending(), reply.has_changed_nothing()),
            Err(error) if error.is_connect() => (Ending::FailedWithoutEffect, true),
            Err(_) => (Ending::Unknown, false),
        };
        if let Some(write) = write.filter(|_| has_changed_nothing) {
            write.rule_out();
        }
        if result.as_ref().is_ok_and(Reply::is_from_draining_replica) {
            self.replicas.avoid(replica);
        }
        (ending, result)
    }

    fn client(&self) -> anyhow::Result<reqwest::Client> {
        let clients = self.clients.get()?;
        let thread = thread::current().id();
        if let Some(client) = clients.read().get(&thread) {
            return Ok(client.clone());
        }
        let transport = self.tls_identity.now().transport();
        let client = client_builder(&transport, self.service.identity())?.timeout(self.call_timeout).build()?;
        clients.write().insert(thread, client.clone());
        Ok(client)
    }

    fn busy(&self, cause: impl std::fmt::Display) -> Error {
        Error::Busy(format!("the service {} is busy: {cause}", self.service))
    }

    fn unavailable(&self, cause: impl std::fmt::Display) -> Error {
        Error::Unavailable(format!("the service {} is unavailable: {cause}", self.service))
    }
}
