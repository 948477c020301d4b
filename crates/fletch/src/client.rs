//! The HTTP client with which the commands call a cloud's routes.

use std::collections::HashMap;
use std::collections::hash_map::Entry;
use std::path::Path;
use std::time::Duration;

use anyhow::bail;
use fletch_model::core_systems::service::Service;
use fletch_pki::Folder;
use fletch_server::{TlsIdentity, client_builder};
use parking_lot::Mutex;
use reqwest::Method;
use serde_json::Value;

use crate::endpoints::Endpoints;
use crate::failure::Unreachable;

/// The timeout of a call. It is long because a Java cloud is slow to list a large plant.
const CALL_LIMIT: Duration = Duration::from_secs(120);

/// A request to one of the cloud's services, as a value that [`Client::send`] can send later.
#[derive(Clone)]
pub struct Call {
    pub method: Method,
    pub service: Service,
    /// The port to call, before the cloud's port offset is added. The default is the standard port of `service`.
    pub standard_port: u16,
    /// The path, including any query string.
    pub path: String,
    pub body: Option<Value>,
}

impl Call {
    pub fn get(service: Service, path: impl Into<String>) -> Self {
        Self { method: Method::GET, service, standard_port: service.standard_port(), path: path.into(), body: None }
    }

    pub fn delete(service: Service, path: impl Into<String>) -> Self {
        Self { method: Method::DELETE, ..Self::get(service, path) }
    }

    pub fn post(service: Service, path: impl Into<String>, body: Value) -> Self {
        Self { method: Method::POST, body: Some(body), ..Self::get(service, path) }
    }

    pub fn put(service: Service, path: impl Into<String>, body: Value) -> Self {
        Self { method: Method::PUT, ..Self::post(service, path, body) }
    }
}

/// Encodes one parameter of a query string as `name=value`.
pub fn query(name: &str, value: &str) -> String {
    form_urlencoded::Serializer::new(String::new()).append_pair(name, value).finish()
}

/// An HTTP response whose status is not a success, as an error.
#[derive(Debug, thiserror::Error)]
#[error("{path} answered {status}: {reason}")]
pub struct Refusal {
    pub status: u16,
    path: String,
    /// The server's `errorMessage`, or "no reason given".
    pub reason: String,
}

/// An HTTP client that calls the cloud's services as one system. It keeps a connection pool for each service.
pub struct Client {
    pub endpoints: Endpoints,
    pub tls_identity: TlsIdentity,
    /// The bearer token by which Arrowhead 5 identifies the caller where certificates are not used for that.
    bearer: Option<String>,
    connections: Mutex<HashMap<Service, reqwest::Client>>,
}

impl Client {
    pub fn new(endpoints: Endpoints, tls_identity: TlsIdentity) -> Self {
        Self { endpoints, tls_identity, bearer: None, connections: Mutex::default() }
    }

    /// Returns this client, set to send `Authorization: Bearer <bearer>` with every request.
    pub fn bearing(self, bearer: String) -> Self {
        Self { bearer: Some(bearer), ..self }
    }

    pub async fn get(&self, service: Service, path: &str) -> anyhow::Result<Value> {
        self.send(&Call::get(service, path)).await
    }

    pub async fn post(&self, service: Service, path: &str, body: &Value) -> anyhow::Result<Value> {
        self.send(&Call::post(service, path, body.clone())).await
    }

    pub async fn delete(&self, service: Service, path: &str) -> anyhow::Result<()> {
        self.send(&Call::delete(service, path)).await.map(drop)
    }

    /// Sends `calls` one after another, and stops at the first failure.
    pub async fn send_all(&self, calls: &[Call]) -> anyhow::Result<()> {
        for call in calls {
            self.send(call).await?;
        }
        Ok(())
    }

    /// Sends `call` and returns the JSON body of the response. A body that is not JSON is returned as a string.
    ///
    /// The error is a [`Refusal`] if the status is not a success, and [`Unreachable`] if no complete response arrives.
    pub async fn send(&self, call: &Call) -> anyhow::Result<Value> {
        let response = self.exchange(call, CALL_LIMIT).await?;
        let (status, path) = (response.status(), response.url().path().to_owned());
        let text = response.text().await.map_err(|error| self.unreachable(call, error))?;
        let answer = serde_json::from_str(&text).unwrap_or(Value::String(text));
        if !status.is_success() {
            let reason = answer["errorMessage"].as_str().unwrap_or("no reason given").to_owned();
            bail!(Refusal { status: status.as_u16(), path, reason });
        }
        Ok(answer)
    }

    /// Sends `call` with the timeout `limit`, and returns the raw response whatever its status.
    pub async fn exchange(&self, call: &Call, limit: Duration) -> anyhow::Result<reqwest::Response> {
        let authority = self.endpoints.authority_at(call.service, call.standard_port);
        let url = format!("{}://{authority}{}", self.tls_identity.scheme(), call.path);
        let mut request = self.connections_to(call.service)?.request(call.method.clone(), url).timeout(limit);
        if let Some(body) = &call.body {
            request = request.json(body);
        }
        if let Some(bearer) = &self.bearer {
            request = request.bearer_auth(bearer);
        }
        Ok(request.send().await.map_err(|error| self.unreachable(call, error))?)
    }

    fn connections_to(&self, service: Service) -> anyhow::Result<reqwest::Client> {
        Ok(match self.connections.lock().entry(service) {
            Entry::Occupied(known) => known.get().clone(),
            Entry::Vacant(place) => {
                place.insert(client_builder(&self.tls_identity, service.identity())?.tls_info(true).build()?).clone()
            }
        })
    }

    fn unreachable(&self, Call { service, standard_port, .. }: &Call, error: reqwest::Error) -> Unreachable {
        let (place, error) = (self.endpoints.authority_at(*service, *standard_port), anyhow::Error::new(error));
        Unreachable(format!("cannot reach {service} at {place}: {}", error.root_cause()))
    }
}

/// Returns the `curl` command line with which the system `name` calls `url` over mutual TLS.
pub fn curl_example(certs: &Folder, name: &str, key: &Path, url: &str) -> String {
    let [cloud, certificate, key] = [&certs.ca_file(), &certs.certificate_file(name), key].map(shell_word);
    format!("curl --cacert {cloud} --cert {certificate} --key {key} {url}")
}

/// Formats `path` as one word of a shell command, in single quotes if it has special characters.
pub fn shell_word(path: &Path) -> String {
    let text = path.to_string_lossy();
    let is_plain = text.chars().all(|c| c.is_alphanumeric() || "/._-@:".contains(c));
    if is_plain { text.into_owned() } else { format!("'{}'", text.replace('\'', r"'\''")) }
}
