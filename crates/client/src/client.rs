//! The HTTP client that calls a cloud's operations.

use std::collections::HashMap;
use std::collections::hash_map::Entry;
use std::time::Duration;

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
}

impl Client {
    /// Creates a client for the cloud at `endpoints`. No connection is opened until the first call.
    pub fn new(endpoints: Endpoints, transport: Transport) -> Self {
        Self { endpoints, transport, bearer_token: None, pools: Mutex::default() }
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

    /// Returns the scheme, host and port of `service`, such as `https://127.0.0.1:8443`.
    pub fn base_url(&self, service: Service) -> String {
        format!("{}://{}", self.transport.scheme(), self.endpoints.authority(service))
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

    /// Checks that `service` answers within `timeout`, and returns the certificate that it presents. Over plain HTTP
    /// there is none. The call needs no permission.
    pub async fn ping(&self, service: Service, timeout: Duration) -> Result<Option<X509>> {
        // No service has a route at its root, but any response shows that the service is up.
        let authority = self.endpoints.authority(service);
        let request = self.request(service, reqwest::Method::GET, &authority, "/")?.timeout(timeout);
        let response = request.send().await.map_err(|error| unreachable(service, Method::Get, &authority, error))?;
        let presented = response.extensions().get().and_then(TlsInfo::peer_certificate);
        Ok(presented.and_then(|der| X509::from_der(der).ok()))
    }

    /// Sends `call`, and returns the response if its status is a success.
    async fn exchange(&self, call: &PreparedCall) -> Result<RawResponse> {
        let Endpoint { api, method, .. } = call.endpoint;
        let authority = self.endpoints.authority_at(api.service(), self.endpoints.port_for(api.standard_port()));
        let mut request = self.request(api.service(), http_method(method), &authority, &call.target)?;
        if !call.body.is_empty() {
            request = request.header(CONTENT_TYPE, "application/json").body(call.body.clone());
        }
        let unreachable = |error| unreachable(api.service(), method, &authority, error);
        let response = request.timeout(CALL_TIMEOUT).send().await.map_err(unreachable)?;
        let status = response.status();
        let body = response.bytes().await.map_err(unreachable)?;
        if !status.is_success() {
            let reason =
                serde_json::from_slice(&body).map_or("no reason given".into(), |error: ErrorView| error.error_message);
            return Err(RefusedCall { status: status.as_u16(), path: call.path().to_owned(), reason }.into());
        }
        Ok(RawResponse { status: status.as_u16(), body: body.into() })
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

fn unreachable(service: Service, method: Method, authority: &str, error: reqwest::Error) -> Error {
    let may_have_written = method != Method::Get && !error.is_connect();
    let cause = anyhow::Error::new(error).root_cause().to_string();
    let cause = if may_have_written { format!("{cause}; {UNKNOWN_OUTCOME}") } else { cause };
    Error::Unreachable { service, authority: authority.to_owned(), cause }
}
