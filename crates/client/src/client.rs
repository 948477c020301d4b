//! The HTTP client that calls a cloud's routes.

use std::collections::HashMap;
use std::collections::hash_map::Entry;
use std::time::Duration;

use fletch_model::core_systems::service::Service;
use openssl::x509::X509;
use parking_lot::Mutex;
use reqwest::tls::TlsInfo;
use serde::de::DeserializeOwned;
use serde_json::Value;

use crate::tls::{TlsError, client_builder};
use crate::{Call, Endpoints, Error, RefusedCall, Result, Transport};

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

    /// [Sends](Self::send) a `GET` of `path`.
    pub async fn get(&self, service: Service, path: &str) -> Result<Value> {
        self.send(&Call::get(service, path)).await
    }

    /// [Sends](Self::send) a `POST` of `body` to `path`.
    pub async fn post(&self, service: Service, path: &str, body: &Value) -> Result<Value> {
        self.send(&Call::post(service, path, body.clone())).await
    }

    /// [Sends](Self::send) a `DELETE` of `path`, and discards the answer.
    pub async fn delete(&self, service: Service, path: &str) -> Result<()> {
        self.send(&Call::delete(service, path)).await.map(drop)
    }

    /// Sends `calls` one after another, and stops at the first failure.
    pub async fn send_all(&self, calls: &[Call]) -> Result<()> {
        for call in calls {
            self.send(call).await?;
        }
        Ok(())
    }

    /// Sends `call` and returns the JSON body of the response. A body that is not JSON is returned as a string.
    pub async fn send(&self, call: &Call) -> Result<Value> {
        let response = self.request(call, CALL_TIMEOUT).await?;
        let status = response.status();
        let path = response.url().path().to_owned();
        let text = response.text().await.map_err(|error| self.unreachable(call, error))?;
        let answer = serde_json::from_str(&text).unwrap_or(Value::String(text));
        if !status.is_success() {
            let reason = answer["errorMessage"].as_str().unwrap_or("no reason given").to_owned();
            return Err(RefusedCall { status: status.as_u16(), path, reason }.into());
        }
        Ok(answer)
    }

    /// Sends `call` and reads the body of the response as a `T`.
    pub async fn send_as<T: DeserializeOwned>(&self, call: &Call) -> Result<T> {
        serde_json::from_value(self.send(call).await?).map_err(Error::Unreadable)
    }

    /// Checks that `service` answers within `timeout`, and returns the certificate that it presents. Over plain HTTP
    /// there is none. The call needs no permission.
    pub async fn ping(&self, service: Service, timeout: Duration) -> Result<Option<X509>> {
        // No service has this route, but any response shows that the service is up.
        let response = self.request(&Call::get(service, "/"), timeout).await?;
        let presented = response.extensions().get().and_then(TlsInfo::peer_certificate);
        Ok(presented.and_then(|der| X509::from_der(der).ok()))
    }

    /// Sends `call`, and returns the response whatever its status.
    async fn request(&self, call: &Call, timeout: Duration) -> Result<reqwest::Response> {
        let url = format!("{}://{}{}", self.transport.scheme(), self.authority(call), call.path);
        let mut request = self.pool(call.service)?.request(call.method.clone(), url).timeout(timeout);
        if let Some(body) = &call.body {
            request = request.json(body);
        }
        if let Some(token) = &self.bearer_token {
            request = request.bearer_auth(token);
        }
        request.send().await.map_err(|error| self.unreachable(call, error))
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

    fn authority(&self, call: &Call) -> String {
        self.endpoints.authority_at(call.service, self.endpoints.offset_port(call.standard_port))
    }

    fn unreachable(&self, call: &Call, error: reqwest::Error) -> Error {
        let cause = anyhow::Error::new(error).root_cause().to_string();
        Error::Unreachable { service: call.service, authority: self.authority(call), cause }
    }
}
