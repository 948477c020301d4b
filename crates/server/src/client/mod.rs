//! Calls to Fletch's other services. A failed call is retried on another replica, unless it may have written something.
//! If every attempt fails, the result is an error that names the service, never an empty answer.

mod callback;
mod replicas;
mod reply;
mod sender;
mod stream;

use std::net::SocketAddr;
use std::sync::Arc;
use std::time::Duration;

use actix_web::web::Bytes;
use actix_web::{HttpRequest, HttpResponse};
use fletch_api::internal::{Call, Effect, report_on_replica};
use fletch_model::Result;
use fletch_model::core_systems::service::Service;
use reqwest::header::{HeaderMap, HeaderValue};
use serde::Serialize;
use serde::de::DeserializeOwned;
use tokio::sync::Semaphore;

pub use self::callback::{Callback, CallbackHost, PlainHttp};
use self::replicas::Replicas;
use self::reply::Reply;
use self::sender::{Outgoing, Sender};
pub use self::stream::{OutgoingStream, StreamConnector, holder_of};
use crate::caller::{CALLER_HEADER, Caller, OPERATOR_HEADER, PROOF_HEADER};
use crate::settings::Network;
use crate::tls_identity::LiveTlsIdentity;

/// The timeout of one attempt. This is longer than a replica waits for its database, so that the replica's own error
/// arrives first.
const CALL_TIMEOUT: Duration = Duration::from_secs(5);
/// The timeout of a call that a healthy replica answers at once.
const QUICK_CALL_TIMEOUT: Duration = Duration::from_secs(2);
/// The maximum number of concurrent calls to one service. Each needs a connection, so without a limit a burst would
/// cost one handshake per call.
const MAX_CONCURRENT_CALLS: usize = 32;
/// The maximum number of concurrent calls to a service that may be slow to answer.
const MAX_CONCURRENT_SLOW_CALLS: usize = 1024;
const QUEUE_TIMEOUT: Duration = Duration::from_secs(10);

/// A client for another of Fletch's services. Calls are spread over that service's replicas.
pub struct Peer {
    sender: Arc<Sender>,
    replicas: Arc<Replicas>,
    call_timeout: Duration,
    slots: Semaphore,
}

impl Peer {
    pub(crate) fn new(
        service: Service,
        calling_service: Service,
        network: &Network,
        tls_identity: &LiveTlsIdentity,
    ) -> anyhow::Result<Self> {
        let endpoints = network.endpoints();
        Ok(Self {
            sender: Sender::new(service, calling_service, tls_identity)?.into(),
            replicas: Replicas::new(endpoints.hosts_of(service, network.local()), endpoints.port(service)).into(),
            call_timeout: CALL_TIMEOUT,
            slots: Semaphore::new(MAX_CONCURRENT_CALLS),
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
    /// [`Error::Unavailable`](fletch_model::Error::Unavailable).
    pub async fn call<Request: Serialize, Answer: DeserializeOwned>(
        &self,
        call: &Call<Request, Answer>,
        request: &Request,
    ) -> Result<Answer> {
        let outgoing = self.sender.internal_call(call, request, self.call_timeout)?;
        // The future is large, and would otherwise be moved along with every request that might make a call.
        self.sender.answer_in(Box::pin(self.send(outgoing)).await?)
    }

    /// Makes an internal call to one `replica`, with a short timeout and no second attempt.
    pub(crate) async fn call_replica<Request: Serialize, Answer: DeserializeOwned>(
        &self,
        replica: SocketAddr,
        call: &Call<Request, Answer>,
        request: &Request,
    ) -> Result<Answer> {
        self.sender.call(replica, call, request, QUICK_CALL_TIMEOUT).await
    }

    /// Resolves the service's hosts, and returns the addresses of its replicas.
    pub(crate) async fn addresses(&self) -> Vec<SocketAddr> {
        self.replicas.resolve_now().await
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
            headers.clone_from(&self.sender.credentials);
            headers.insert(CALLER_HEADER, name.as_str().parse().map_err(|error| self.sender.unavailable(error))?);
            let proof = serde_json::to_vec(caller.proof()).map_err(|error| self.sender.unavailable(error))?;
            headers.insert(PROOF_HEADER, proof.try_into().map_err(|error| self.sender.unavailable(error))?);
        }
        if caller.is_operator() {
            headers.insert(OPERATOR_HEADER, HeaderValue::from_static("true"));
        }
        // The answer to HEAD states the length of the body that GET would have, so that body is fetched.
        let method = if request.method() == "HEAD" { "GET" } else { request.method().as_str() };
        let method = method.parse().map_err(|error| self.sender.unavailable(error))?;
        // The URL parser reads a backslash as a slash, which would let a variable segment reach another route.
        let target = request.uri().path_and_query().map_or("/", |target| target.as_str()).replace('\\', "%5C");
        let outgoing = Outgoing { effect, method, target, headers, body, timeout: self.call_timeout };
        Ok(self.send(outgoing).await?.into_response())
    }

    async fn send(&self, outgoing: Outgoing) -> Result<Reply> {
        self.start_due_probes();
        let slot = tokio::time::timeout(QUEUE_TIMEOUT, self.slots.acquire()).await;
        let _slot = slot.map_err(|_| self.sender.busy("too many calls are waiting for it"))?;
        let last_attempt = self.replicas.call(outgoing.effect, |replica| self.sender.attempt(replica, &outgoing)).await;
        last_attempt.unwrap_or_else(|| Err(self.sender.unavailable("its host name resolves to no address")))
    }

    /// Asks the replicas that are out of the rotation whether they are ready. No request waits for that.
    fn start_due_probes(&self) {
        for replica in self.replicas.due_for_probe() {
            let sender = self.sender.clone();
            let replicas = self.replicas.clone();
            tokio::spawn(async move {
                let report = sender.call(replica, &report_on_replica(sender.service), &(), QUICK_CALL_TIMEOUT).await;
                if report.is_ok_and(|report| report.is_ready) {
                    replicas.put_back(replica);
                }
            });
        }
    }
}
