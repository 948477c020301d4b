//! The HTTP client that calls a cloud's operations.

use std::collections::HashMap;
use std::collections::hash_map::Entry;
use std::time::Duration;

use fletch_api::headers::{OUTCOME, UNCHANGED};
use fletch_api::operation::{Endpoint, Method, Operation, RawResponse, Request, Response};
use fletch_api::wire::ErrorView;
use fletch_model::UNKNOWN_OUTCOME;
use fletch_model::core_systems::service::Service;
use openssl::x509::X509;
use parking_lot::Mutex;
use reqwest::RequestBuilder;
use reqwest::header::CONTENT_TYPE;
use reqwest::tls::TlsInfo;

use crate::tls::{TlsError, client_builder};
use crate::{Endpoints, Error, PreparedCall, RefusedCall, Result, Transport};

/// The timeout of a call. It is long because a Java cloud is slow to list a large plant.
const CALL_TIMEOUT: Duration = Duration::from_secs(120);

/// An HTTP client that calls the cloud's services as one system. It keeps a connection pool for each service.
pub struct Client {
    endpoints: Endpoints,
    transport: Transport,
    /// The bearer token by which Arrowhead 5 identifies the caller where certificates are not used for that.
    bearer_token: Option<String>,
    pools: Mutex<HashMap<Service, reqwest::Client>>,
    /// For each service, the position among its hosts of the one that has answered last.
    last_answering: Mutex<HashMap<Service, usize>>,
}

/// The outcome of sending a call to one host.
enum Attempt {
    Final(Result<RawResponse>),
    /// The host has failed and the call has had no effect, so another host may be tried.
    Repeatable(Error),
}

impl Attempt {
    fn failed(error: Error, is_repeatable: bool) -> Self {
        if is_repeatable { Self::Repeatable(error) } else { Self::Final(Err(error)) }
    }
}

impl Client {
    /// Creates a client for the cloud at `endpoints`. No connection is opened until the first call.
    pub fn new(endpoints: Endpoints, transport: Transport) -> Self {
        Self { endpoints, transport, bearer_token: None, pools: Mutex::default(), last_answering: Mutex::default() }
    }

    /// Returns this client, set to send `Authorization: Bearer <token>` with every request.
    pub fn with_bearer_token(self, token: String) -> Self {
        Self { bearer_token: Some(token), ..self }
    }

    /// The hosts and ports that this client calls.
    pub fn endpoints(&self) -> &Endpoints {
        &self.endpoints
    }

    /// How this client connects.
    pub fn transport(&self) -> &Transport {
        &self.transport
    }

    /// Calls `operation` with `request`, and returns its response.
    pub async fn call<Req: Request, Res: Response>(
        &self,
        operation: &Operation<Req, Res>,
        request: &Req,
    ) -> Result<Res> {
        let call = PreparedCall::new(operation, request)?;
        let response = self.exchange(&call).await?;
        Res::read(response).map_err(|cause| Error::Unreadable { path: call.path().to_owned(), cause })
    }

    /// Sends a prepared call, and discards the body of its response.
    pub async fn send(&self, call: &PreparedCall) -> Result<()> {
        self.exchange(call).await.map(drop)
    }

    /// Checks that `service` answers at `authority` (`host:port`) within `timeout`, and returns the certificate that it
    /// presents. Over plain HTTP there is none. The call needs no permission.
    pub async fn ping(&self, service: Service, authority: &str, timeout: Duration) -> Result<Option<X509>> {
        // Any response shows that the service is up.
        let request = self.request(service, reqwest::Method::GET, authority, "/")?.timeout(timeout);
        let response = request.send().await.map_err(|error| unreachable(service, authority, error, false))?;
        let presented = response.extensions().get().and_then(TlsInfo::peer_certificate);
        Ok(presented.and_then(|der| X509::from_der(der).ok()))
    }

    /// Sends `call`, and returns the response if its status is a success.
    ///
    /// The call goes to the host that has answered last. If that host fails and the call has had no effect, the other
    /// hosts are tried in turn.
    async fn exchange(&self, call: &PreparedCall) -> Result<RawResponse> {
        let api = call.endpoint.api;
        let authorities = self.endpoints.authorities(api.service(), self.endpoints.offset_port(api.standard_port()));
        let first = self.last_answering.lock().get(&api.service()).copied().unwrap_or(0);
        let mut failures = Vec::new();
        for host in (first..authorities.len()).chain(0..first) {
            match self.attempt(call, &authorities[host]).await {
                Attempt::Final(outcome) => {
                    self.last_answering.lock().insert(api.service(), host);
                    return outcome;
                }
                Attempt::Repeatable(failure) => failures.push(failure),
            }
        }
        // A service's own reason says more than a host that cannot be reached.
        let most_telling = failures.into_iter().min_by_key(|failure| !matches!(failure, Error::Refused(_)));
        Err(most_telling.expect("a service has at least one host"))
    }

    async fn attempt(&self, call: &PreparedCall, authority: &str) -> Attempt {
        let Endpoint { api, method, .. } = call.endpoint;
        let mut request = match self.request(api.service(), http_method(method), authority, &call.target) {
            Ok(request) => request.timeout(CALL_TIMEOUT),
            Err(error) => return Attempt::Final(Err(error)),
        };
        if !call.body.is_empty() {
            request = request.header(CONTENT_TYPE, "application/json").body(call.body.clone());
        }
        let received = async {
            let response = request.send().await?;
            let is_unchanged = response.headers().get(OUTCOME).is_some_and(|outcome| outcome == UNCHANGED);
            reqwest::Result::Ok((response.status(), is_unchanged, response.bytes().await?))
        };
        match received.await {
            Ok((status, _, body)) if status.is_success() => {
                Attempt::Final(Ok(RawResponse { status: status.as_u16(), body: body.into() }))
            }
            Ok((status, is_unchanged, body)) => {
                let reason = serde_json::from_slice(&body)
                    .map_or("no reason given".into(), |error: ErrorView| error.error_message);
                let refusal = RefusedCall { status: status.as_u16(), path: call.path().to_owned(), reason };
                Attempt::failed(refusal.into(), is_unchanged && status.is_server_error())
            }
            Err(error) => {
                let may_have_written = method != Method::Get && !error.is_connect();
                Attempt::failed(unreachable(api.service(), authority, error, may_have_written), !may_have_written)
            }
        }
    }

    fn request(
        &self,
        service: Service,
        method: reqwest::Method,
        authority: &str,
        target: &str,
    ) -> Result<RequestBuilder> {
        let request = self.pool(service)?.request(method, format!("{}://{authority}{target}", self.transport.scheme()));
        Ok(match &self.bearer_token {
            Some(token) => request.bearer_auth(token),
            None => request,
        })
    }

    fn pool(&self, service: Service) -> Result<reqwest::Client, TlsError> {
        match self.pools.lock().entry(service) {
            Entry::Occupied(known) => Ok(known.get().clone()),
            Entry::Vacant(vacant) => {
                let pool = client_builder(&self.transport, service.identity())?.tls_info(true).build()?;
                Ok(vacant.insert(pool).clone())
            }
        }
    }
}

fn http_method(method: Method) -> reqwest::Method {
    match method {
        Method::Get => reqwest::Method::GET,
        Method::Post => reqwest::Method::POST,
        Method::Put => reqwest::Method::PUT,
        Method::Patch => reqwest::Method::PATCH,
        Method::Delete => reqwest::Method::DELETE,
    }
}

fn unreachable(service: Service, authority: &str, error: reqwest::Error, may_have_written: bool) -> Error {
    let cause = anyhow::Error::new(error).root_cause().to_string();
    let cause = if may_have_written { format!("{cause}; {UNKNOWN_OUTCOME}") } else { cause };
    Error::Unreachable { service, authority: authority.to_owned(), cause }
}
