//! Sends one request to one replica of another service.

use std::collections::HashMap;
use std::fmt::Display;
use std::net::SocketAddr;
use std::thread::{self, ThreadId};
use std::time::{Duration, Instant};

use actix_web::web::Bytes;
use fletch_api::internal::{Call, Effect};
use fletch_client::tls::client_builder;
use fletch_model::core_systems::service::Service;
use fletch_model::{Error, Result};
use fletch_storage::PossibleWrite;
use parking_lot::RwLock;
use reqwest::header::{HeaderMap, HeaderValue};
use serde::Serialize;
use serde::de::DeserializeOwned;

use super::replicas::Ending;
use super::reply::Reply;
use crate::caller::{CALLER_HEADER, SECRET_HEADER};
use crate::timing::CallTiming;
use crate::tls_identity::{Derived, LiveTlsIdentity, TlsIdentity};
use crate::trace::Trace;

/// The connections to the replicas of one service, and the credentials for them.
pub(super) struct Sender {
    pub service: Service,
    tls_identity: LiveTlsIdentity,
    /// The headers that replace a certificate over plain HTTP.
    pub credentials: HeaderMap,
    /// A connection belongs to the thread that opened it, so each worker has a client of its own.
    clients: Derived<RwLock<HashMap<ThreadId, reqwest::Client>>>,
}

/// A request that can be sent to any replica.
pub(super) struct Outgoing {
    pub effect: Effect,
    pub method: reqwest::Method,
    /// The path and the query.
    pub target: String,
    pub headers: HeaderMap,
    pub body: Bytes,
    /// The timeout of one attempt.
    pub timeout: Duration,
}

impl Sender {
    pub fn new(service: Service, calling_service: Service, tls_identity: &LiveTlsIdentity) -> anyhow::Result<Self> {
        let mut credentials = HeaderMap::new();
        if let TlsIdentity::Plain { secret } = &*tls_identity.now() {
            credentials.insert(SECRET_HEADER, secret.parse()?);
            credentials.insert(CALLER_HEADER, HeaderValue::from_static(calling_service.identity()));
        }
        let clients = tls_identity.derive(|_| Ok(RwLock::default()))?;
        Ok(Self { service, tls_identity: tls_identity.clone(), credentials, clients })
    }

    /// Makes one attempt at an internal call, and returns its answer.
    pub async fn call<Request: Serialize, Answer: DeserializeOwned>(
        &self,
        replica: SocketAddr,
        call: &Call<Request, Answer>,
        request: &Request,
        timeout: Duration,
    ) -> Result<Answer> {
        let (_, reply) = self.attempt(replica, &self.internal_call(call, request, timeout)?).await;
        self.answer_in(reply?)
    }

    /// Encodes an internal call.
    pub fn internal_call<Request: Serialize, Answer>(
        &self,
        call: &Call<Request, Answer>,
        request: &Request,
        timeout: Duration,
    ) -> Result<Outgoing> {
        Ok(Outgoing {
            effect: call.effect,
            method: reqwest::Method::POST,
            target: call.endpoint().path(),
            headers: self.credentials.clone(),
            body: serde_json::to_vec(request).map_err(|error| self.unavailable(error))?.into(),
            timeout,
        })
    }

    /// Decodes the answer to an internal call, or the error that is to be passed on in its place.
    pub fn answer_in<Answer: DeserializeOwned>(&self, Reply { status, body, .. }: Reply) -> Result<Answer> {
        if status != 200 {
            return Err(match serde_json::from_slice(&body) {
                Ok(error @ (Error::Malformed(_) | Error::Invalid(_) | Error::TooLarge(_))) => error,
                Ok(Error::Busy(reason)) => self.busy(reason),
                Ok(error) => self.unavailable(error),
                Err(_) => self.unavailable(format_args!("it answered {status}")),
            });
        }
        // Validating the whole text as UTF-8 at once is faster than letting the parser validate each string.
        let text = str::from_utf8(&body).map_err(|error| self.unavailable(error))?;
        serde_json::from_str(text).map_err(|error| self.unavailable(error))
    }

    /// Sends `outgoing` to `replica`, with the ids of the current request, and adds the call to that request's trace. A
    /// write counts as [possible](PossibleWrite) unless no connection was made, or the replica says that nothing has
    /// changed.
    pub async fn attempt(&self, replica: SocketAddr, outgoing: &Outgoing) -> (Ending, Result<Reply>) {
        let trace = Trace::current();
        let request = match self.request(replica, outgoing, trace.as_deref()) {
            Ok(request) => request,
            Err(error) => return (Ending::FailedWithoutEffect, Err(self.unavailable(error))),
        };
        let started = Instant::now();
        let write = (outgoing.effect == Effect::MayWrite).then(PossibleWrite::begin);
        let result = async { Reply::receive(request.send().await?).await }.await;
        let (ending, has_changed_nothing) = match &result {
            Ok(reply) => (reply.ending(), reply.has_changed_nothing()),
            Err(error) if error.is_connect() => (Ending::FailedWithoutEffect, true),
            Err(_) => (Ending::Unknown, false),
        };
        if let Some(write) = write.filter(|_| has_changed_nothing) {
            write.rule_out();
        }
        if let Some(trace) = trace {
            let returned = result.as_ref().ok().and_then(Reply::timing);
            trace.add_call(CallTiming { service: self.service, replica, waited: started.elapsed(), returned });
        }
        (ending, result.map_err(|error| self.unavailable(anyhow::Error::new(error).root_cause())))
    }

    fn request(
        &self,
        replica: SocketAddr,
        Outgoing { method, target, headers, body, timeout, .. }: &Outgoing,
        trace: Option<&Trace>,
    ) -> anyhow::Result<reqwest::RequestBuilder> {
        let url = format!("{}://{replica}{target}", self.tls_identity.scheme());
        let request = self.client()?.request(method.clone(), url).headers(headers.clone());
        let ids = trace.into_iter().flat_map(Trace::headers);
        Ok(ids.fold(request, |request, (name, value)| request.header(name, value)).body(body.clone()).timeout(*timeout))
    }

    fn client(&self) -> anyhow::Result<reqwest::Client> {
        let clients = self.clients.get()?;
        let thread = thread::current().id();
        if let Some(client) = clients.read().get(&thread) {
            return Ok(client.clone());
        }
        let client = client_builder(&self.tls_identity.now().transport(), self.service.identity())?.build()?;
        clients.write().insert(thread, client.clone());
        Ok(client)
    }

    pub fn busy(&self, cause: impl Display) -> Error {
        Error::Busy(format!("the service {} is busy: {cause}", self.service))
    }

    pub fn unavailable(&self, cause: impl Display) -> Error {
        Error::Unavailable(format!("the service {} is unavailable: {cause}", self.service))
    }
}
